"""The generator's rate on one core, beside that of decoding its images from JPEG.

    python benchmarks/generator.py FONT_FOLDER --style=all
    python benchmarks/generator.py FONT_FOLDER --picture=docs/images/styles.jpg

It draws as the shipped models' training does: the charset latin, 48 rows, and up to 80 characters.
"""

import argparse
import time
from collections.abc import Callable

import cv2
from PIL import Image, ImageDraw, ImageFont

from keras_str import Generator
from keras_str.synth.styles.table import STYLES

# Each font is opened, and each of its glyphs rasterised, when it is first needed.
WARM_UP = 30_000
TIMED = 6_000
HEIGHT = 48


def rate(work: Callable[[int], object], indices: range) -> float:
    start = time.process_time()
    for index in indices:
        work(index)
    return len(indices) / (time.process_time() - start)


def generator_of(style: str, fonts: list[str], seed: int = 0) -> Generator:
    return Generator(
        styles=style, fonts=fonts, charset="latin", height=HEIGHT, max_length=80, seed=seed
    )


def picture(fonts: list[str], width: int = 1100) -> Image.Image:
    """A row of each style's first images."""
    sheet = Image.new("RGB", (width, len(STYLES) * (HEIGHT + 6)), (225, 228, 232))
    for row, style in enumerate(STYLES):
        generator, x, y = generator_of(style, fonts, seed=row + 200), 140, row * (HEIGHT + 6) + 3
        ImageDraw.Draw(sheet).text((8, y + 14), style, "black", ImageFont.load_default(17))
        for image in map(generator.image, range(20)):
            if x + image.shape[1] <= width:
                sheet.paste(Image.fromarray(image), (x, y))
                x += image.shape[1] + 6
    return sheet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fonts", nargs="*", help="Font files or folders.")
    parser.add_argument("--style", default="all")
    parser.add_argument("--picture", help="Save a picture of the styles here, and time nothing.")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    if options.picture:
        picture(options.fonts).save(options.picture, quality=85)
        return
    generator = generator_of(options.style, options.fonts)
    cold = rate(generator.image, range(WARM_UP))
    warm = rate(generator.image, range(WARM_UP, WARM_UP + TIMED))
    files = [cv2.imencode(".jpg", generator.image(index))[1] for index in range(500)]
    decoding = rate(lambda i: cv2.imdecode(files[i % 500], cv2.IMREAD_COLOR), range(TIMED))
    print(f"first {WARM_UP:,} images: {cold:,.0f} a second")
    print(f"after them: {warm:,.0f} a second, or {decoding / warm:.1f} JPEG decodes' time each")


if __name__ == "__main__":
    main()
