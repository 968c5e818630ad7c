"""Opens a recogniser, or names a server, as the flags that steer decoding say."""

from typing import TYPE_CHECKING, Any

from absl import flags

from keras_str import console, startup
from keras_str.cli import app, shared_flags
from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.reading.options import Options
from keras_str.text.files import read_words

if TYPE_CHECKING:  # --help does not wait for NumPy.
    from keras_str.reading.reader import Reader


def options(values: flags.FlagValues) -> dict[str, Any]:
    """The options that were changed. They are checked here, before a model takes time to load."""
    given = (values[name] for name in shared_flags.DECODING)
    changed = {flag.name: flag.value for flag in given if flag.value != flag.default}
    if "lexicon" in changed:
        app.require(values, "lexicon")
        changed["lexicon"] = read_words(values.lexicon, values.encoding)
    Options().updated(**changed)
    return changed


def open_reader(
    model: StrPath | None,
    changed: dict[str, Any],
    checkpoint_charset: str | None = None,
    keras: bool = True,
) -> "Reader":
    """The model under these options. Words of the lexicon that it can never read are reported."""
    from keras_str.models import opening

    changed = dict(changed)
    language = changed.pop("language", None)
    reader = opening.open_reader(model, language=language, keras=keras, charset=checkpoint_charset)
    reader = reader.using(**changed)
    lexicon = reader.decoder.lexicon
    if lexicon and lexicon.left_out:
        console.say(
            f"keras-str: {len(lexicon.left_out):,} words of the lexicon, such as "
            f"{lexicon.left_out[0]!r}, hold characters that cannot be read, and are left out."
        )
    return reader


def server(values: flags.FlagValues, *more: str) -> str:
    """The URL of --server. The flags of a local model, and `more`, are refused beside it."""
    local = [n for n in ("model", "checkpoint_charset", "keras", *more) if values[n].present]
    if refused := [*options(values), *local]:
        raise InputError(
            f"--{refused[0]} cannot be used with --server, which has its own model and decoding."
        )
    if values.server.startswith("grpc"):  # TF Serving's protos import TensorFlow.
        startup.import_tensorflow()
    return values.server
