"""Draws the sample crops in docs/samples, and the tests' line of text in each language.

python pipelines/draw_samples.py FONT_FOLDER SCRIPT_FONT_FOLDER
"""

import sys
from pathlib import Path

from PIL import Image

import keras_str

SAMPLES = Path(__file__).parents[1] / "docs/samples"
LINES = Path(__file__).parents[1] / "tests/models/languages"
TEXTS = (
    *("Bakery", "OPEN", "Main Street", "$12.99", "PHARMACY", "coffee"),
    *("Platform 9", "EXIT", "Welcome!", "KX-4071", "Library", "MARKET"),
)


def main() -> None:
    for number, text in enumerate(TEXTS, 1):
        generator = keras_str.Generator(words=[text], fonts=sys.argv[1:2], height=48, seed=number)
        Image.fromarray(generator.image(0)).save(SAMPLES / f"{number:02}.jpg", quality=92)
    for row in (LINES / "labels.tsv").read_text("utf-8").splitlines():
        name, text = row.split("\t")
        generator = keras_str.Generator(
            words=[text], styles="code", fonts=sys.argv[2:], height=48, max_length=40
        )
        Image.fromarray(generator.image(0)).convert("L").save(LINES / name, optimize=True)


if __name__ == "__main__":
    main()
