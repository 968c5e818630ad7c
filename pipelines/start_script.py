"""Makes the first weights of a model for other scripts, from those of a trained one.

    python pipelines/start_script.py --init_from=base_en --languages=ru,el --output=start.keras

It keeps ASCII and the signs, and gives up the accented Latin letters for the languages' own. With
--extend it keeps every character and its class number, and adds these too.
"""

import argparse
import unicodedata

from keras_str import startup

startup.import_tensorflow()

import keras_str  # noqa: E402
from keras_str.heads.attention import StepwiseHead  # noqa: E402
from keras_str.models.recognizer import Recognizer  # noqa: E402
from keras_str.text.languages import language_charset  # noqa: E402
from keras_str.text.look_alikes import LOOK_ALIKES  # noqa: E402
from keras_str.text.scripts import LATIN  # noqa: E402

# Beside characters that are still read, a new one starts this far below its like, in logits.
HANDICAP = 2.0


def nearest(char: str, known: list[str]) -> str | None:
    """A known character that looks like this one, or that lacks only some of its accents."""
    parts = unicodedata.normalize("NFKD", char)
    plainer = [unicodedata.normalize("NFC", parts[0] + accent) for accent in [*parts[1:], ""]]
    alike = [group[0] for group in LOOK_ALIKES if char in group]
    return next((like for like in alike + plainer if like in known), None)


def start_from_likes(
    model: Recognizer, source: Recognizer, kept: list[str], handicap: float
) -> None:
    """Starts each new class of a CTC head from that of the nearest kept character."""
    classifier = model.head.classifier
    kernel, bias = classifier.kernel.numpy(), classifier.bias.numpy()
    for number, char in enumerate(model.charset.characters, 1):
        if char not in source.charset:
            # A character that is like none starts faint, and as likely as "$".
            known = nearest(char, kept)
            (like,) = model.charset.encode(known or "$")
            kernel[:, number] = 0.1 * kernel[:, number] + bool(known) * kernel[:, like]
            bias[number] = bias[like] - handicap
    classifier.kernel.assign(kernel)
    classifier.bias.assign(bias)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("init_from", "languages", "output"):
        parser.add_argument(f"--{name}", required=True)
    parser.add_argument("--extend", default="")
    arguments = parser.parse_args()

    source = keras_str.load(arguments.init_from)
    kept = [
        char
        for char in source.charset.characters
        if arguments.extend or char.isascii() or not LATIN.has(char)
    ]
    added = language_charset(arguments.languages) + arguments.extend
    charset = "".join(dict.fromkeys([*kept, *added]))
    if isinstance(source.head, StepwiseHead):
        model = keras_str.adapt(source, charset=charset)
    else:
        model = keras_str.adapt(source, charset=charset, max_length=110)
        start_from_likes(model, source, kept, HANDICAP * bool(arguments.extend))
    model.save(arguments.output)


if __name__ == "__main__":
    main()
