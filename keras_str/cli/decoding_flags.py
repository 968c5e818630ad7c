"""The flags that steer decoding, which `read` and `evaluate` share."""

from typing import TYPE_CHECKING, Any

from absl import flags

from keras_str import console
from keras_str.cli import app

if TYPE_CHECKING:
    from keras_str.reading.reader import Reader

_NAMES = ("beam_width", "lexicon", "allowlist", "pattern", "language", "rotate", "vote")


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_integer(
        "beam_width",
        None,
        "Texts kept at each step. By default 1, or 32 with --lexicon, --pattern or --language.",
        flag_values=values,
    )
    flags.DEFINE_string("lexicon", None, "A word list. Its likeliest word is the reading.", values)
    flags.DEFINE_string(
        "allowlist", None, "The characters that may be read, or a charset's name.", values
    )
    flags.DEFINE_string("pattern", None, "A regular expression that the text must match.", values)
    flags.DEFINE_string(
        "language", None, "A language, such as en, whose common words are preferred.", values
    )
    flags.DEFINE_bool(
        "rotate", True, "Read a tall crop turned both ways too. --norotate does not.", values
    )
    flags.DEFINE_bool("vote", False, "Take the commonest reading of SCATTER's decoders.", values)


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


def open_reader(model: str, changed: dict[str, Any]) -> "Reader":
    """The model under these options. Words of the lexicon that it can never read are reported."""
    from keras_str.cli import readers

    reader = readers.open_reader(model).using(**changed)
    lexicon = reader.decoder.lexicon
    if lexicon and lexicon.left_out:
        console.say(
            f"keras-str: {len(lexicon.left_out):,} words of the lexicon, such as "
            f"{lexicon.left_out[0]!r}, hold characters that cannot be read, and are left out."
        )
    return reader
