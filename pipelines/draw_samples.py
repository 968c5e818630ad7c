"""Draws the sample crops in docs/samples.

python pipelines/draw_samples.py [FONT_FOLDER]
"""

import sys
from pathlib import Path

from PIL import Image

import keras_str

DOCS = Path(__file__).parents[1] / "docs"
TEXTS = (
    *("Bakery", "OPEN", "Main Street", "$12.99", "PHARMACY", "coffee"),
    *("Platform 9", "EXIT", "Welcome!", "KX-4071", "Library", "MARKET"),
)


def main() -> None:
    (DOCS / "samples").mkdir(exist_ok=True)
    for number, text in enumerate(TEXTS, 1):
        generator = keras_str.Generator(words=[text], fonts=sys.argv[1:], height=48, seed=number)
        path = DOCS / "samples" / f"{number:02}.jpg"
        Image.fromarray(generator.image(0)).save(path, quality=92)


if __name__ == "__main__":
    main()
