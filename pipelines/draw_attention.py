"""Draws docs/images/attention.png: what scatter_en does with a few generated words.

python pipelines/draw_attention.py [FONT_FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import keras_str

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "attention.png"
# Each word has a seed and an image's number, chosen to show curves and slants.
WORDS = {"BAKERY": (0, 5), "Market": (3, 9), "COFFEE": (2, 0), "Harbour": (1, 0)}
TITLES = ("input, with the TPS's points", "rectified", "attention, for each character")


def main() -> None:
    model = keras_str.load("scatter_en")
    crops = [
        keras_str.Generator(words=[word], fonts=sys.argv[1:], styles="street", seed=seed).image(n)
        for word, (seed, n) in WORDS.items()
    ]
    pixels = np.stack([model.preprocessing(Image.fromarray(crop)) for crop in crops])
    assert model.reader.internals is not None
    points, rectified, attention = model.reader.internals.inspect(pixels)
    assert points is not None and rectified is not None and attention is not None
    rows, columns = pixels.shape[1:3]

    figure = Figure(figsize=(8, 1.3 * len(WORDS)), layout="constrained")
    grid = figure.subplots(len(WORDS), len(TITLES))
    for n, reading in enumerate(model.read(crops, plain=True)):
        source, straight, looks = grid[n]
        source.imshow(pixels[n, ..., 0], "gray", extent=(-1, 1, 1, -1), aspect=rows / columns)
        source.plot(*points[n].T, ".", color="orangered")
        straight.imshow(rectified[n, ..., 0], "gray")
        looks.imshow(attention[n, : len(reading.text)], "Blues", aspect="auto")
        looks.set_yticks(range(len(reading.text)), reading.text)
        looks.set_xticks([])
        source.axis("off")
        straight.axis("off")
    for axes, title in zip(grid[0], TITLES, strict=True):
        axes.set_title(title, fontsize=10)
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    main()
