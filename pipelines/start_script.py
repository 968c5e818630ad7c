"""Makes the first weights of a model for other scripts, from those of a trained one.

    python pipelines/start_script.py --init_from=base_en --languages=ru,el --output=start.keras

It keeps ASCII and the signs, and gives up the accented Latin letters for the languages' own.
"""

import argparse

from keras_str import startup

startup.import_tensorflow()

import keras_str  # noqa: E402
from keras_str.text.languages import language_charset  # noqa: E402
from keras_str.text.scripts import LATIN, LOOK_ALIKES  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("init_from", "languages", "output"):
        parser.add_argument(f"--{name}", required=True)
    arguments = parser.parse_args()

    source = keras_str.load(arguments.init_from)
    kept = [char for char in source.charset.characters if char.isascii() or not LATIN.has(char)]
    charset = "".join(dict.fromkeys([*kept, *language_charset(arguments.languages)]))
    model = keras_str.adapt(source, charset=charset, max_length=110)

    # A letter starts as its Latin look-alike. Any other starts faint, and as likely as "$".
    classifier = model.head.classifier
    kernel, bias = classifier.kernel.numpy(), classifier.bias.numpy()
    latin = {char: group[0] for group in LOOK_ALIKES for char in group if group[0].isascii()}
    for number, char in enumerate(charset, 1):
        if char not in source.charset:
            (like,) = model.charset.encode(latin.get(char, "$"))
            kernel[:, number] = 0.1 * kernel[:, number] + (char in latin) * kernel[:, like]
            bias[number] = bias[like]
    classifier.kernel.assign(kernel)
    classifier.bias.assign(bias)
    model.save(arguments.output)


if __name__ == "__main__":
    main()
