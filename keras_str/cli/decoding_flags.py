"""The flags that steer decoding, which `read` and `evaluate` share."""

from typing import TYPE_CHECKING, Any

from absl import flags

from keras_str import console
from keras_str.cli import app
from keras_str.files import StrPath

if TYPE_CHECKING:
    from keras_str.reading.reader import Reader

_NAMES = ("beam_width", "lexicon", "allowlist", "pattern", "language", "rotate", "plain", "vote")


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_integer(
        "beam_width",
        None,
        "How many candidate texts the beam search keeps. By default 1, which is greedy decoding, "
        "or 32 with --lexicon, --pattern or --language.",
        flag_values=values,
    )
    flags.DEFINE_string(
        "lexicon",
        None,
        "A file with one word on each line. Each crop is read as the likeliest of these words.",
        values,
    )
    flags.DEFINE_string(
        "allowlist",
        None,
        "Read only these characters. Give the characters themselves, or a charset's name such as "
        "digits.",
        values,
    )
    flags.DEFINE_string(
        "pattern", None, "A regular expression that the whole text must match.", values
    )
    flags.DEFINE_string(
        "language",
        None,
        "A language code, such as ru, ar or zh. Without --model, it picks the shipped model for "
        "the language's script. Any other model prefers its common words.",
        values,
    )
    flags.DEFINE_bool(
        "rotate",
        True,
        "Also try a tall crop rotated by 90 degrees each way. A model with second looks, such as "
        "base_en, also tries a doubtful crop upside down.",
        values,
    )
    flags.DEFINE_bool(
        "plain",
        False,
        "Read each crop exactly once, as the papers do. It is not rotated, cut into windows or "
        "read again when in doubt.",
        values,
    )
    flags.DEFINE_bool(
        "vote",
        False,
        "For a SCATTER model: take the reading that most of its decoders agree on.",
        values,
    )
    flags.DEFINE_bool(
        "keras",
        None,
        "Run the shipped models in TensorFlow, which uses a GPU if there is one. Without it, read "
        "and scan run them on the CPU as 8-bit ONNX files, which start far sooner.",
        values,
    )


def options(values: flags.FlagValues) -> dict[str, Any]:
    """The options that were changed. They are checked here, before a model takes time to load."""
    from keras_str.reading.options import Options
    from keras_str.text.files import read_words

    changed = {n: values[n].value for n in _NAMES if values[n].value != values[n].default}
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
