"""Scores recognisers on the kinds of clean crop that such models often get wrong.

    pipelines/fonts.sh fonts
    python benchmarks/awkward_crops.py fonts --models base_en tiny_en

The crops are drawn here with plain Pillow, so they share no code with the generator that the models
were trained on. A reading must be exact, in its case, spaces and punctuation too.
"""

import argparse
import dataclasses
import io
import random
import string
from collections.abc import Callable
from pathlib import Path

import numpy as np
import wordfreq
from PIL import Image, ImageDraw, ImageFont, ImageOps

from keras_str.models.opening import open_reader

Crop = tuple[Image.Image, str]
Colour = tuple[int, int, int]

PRINT_FONTS = (
    "LiberationSans-Regular.ttf",
    "LiberationSans-Bold.ttf",
    "LiberationSerif-Regular.ttf",
    "LiberationMono-Regular.ttf",
    "OpenSans-Regular.ttf",
    "Roboto-Bold.ttf",
    "Carlito-Regular.ttf",
)
BLACK, WHITE = (15, 15, 15), (250, 250, 250)
SURE = 0.9


@dataclasses.dataclass
class Printer:
    """Makes random texts, and prints them in the fonts of a folder."""

    fonts: dict[str, Path]
    rng: random.Random

    def word(self, language: str = "en") -> str:
        """A common word. In another language than English, it has an accented letter."""
        while True:
            word = self.rng.choice(wordfreq.top_n_list(language, 5000))
            if len(word) > 3 and word.isalpha() and word.isascii() == (language == "en"):
                return self.rng.choice((word, word.title(), word.upper()))

    def fill(self, *templates: str) -> str:
        """One of the templates, with a digit for each # and a capital for each A."""
        pools = {"#": string.digits, "A": string.ascii_uppercase}
        return "".join(self.rng.choice(pools.get(c, c)) for c in self.rng.choice(templates))

    def print(
        self, text: str, ink: Colour = BLACK, paper: Colour = WHITE, font: str = "", size: int = 0
    ) -> Crop:
        size = size or self.rng.randint(22, 40)
        face = ImageFont.truetype(self.fonts[font or self.rng.choice(PRINT_FONTS)], size)
        measure = ImageDraw.Draw(Image.new("L", (1, 1)))
        left, top, right, bottom = map(round, measure.textbbox((0, 0), text, face))
        margin = max(2, round(size * self.rng.uniform(0.1, 0.25)))
        image = Image.new("RGB", (right - left + 2 * margin, bottom - top + 2 * margin), paper)
        ImageDraw.Draw(image).text((margin - left, margin - top), text, ink, face, align="center")
        return image, " ".join(text.split())

    def in_cell(self, text: str, border: int, aspect: float) -> Crop:
        printed, rows = self.print(text, size=24)[0], self.rng.randint(36, 48)
        cell = Image.new("RGB", (max(round(aspect * rows), printed.width + 4), rows), WHITE)
        room = cell.width - printed.width
        cell.paste(
            printed, (self.rng.choice((2, room // 2, room - 2)), (rows - printed.height) // 2)
        )
        return ImageOps.expand(cell, border, BLACK), text


def blank_field(printer: Printer) -> Crop:
    rng = printer.rng
    shape = (rng.randint(24, 44), rng.randint(60, 260))
    paper = np.random.default_rng(rng.getrandbits(32)).normal(rng.uniform(190, 245), 3, shape)
    image = Image.fromarray(paper.clip(0, 255).astype(np.uint8))
    return ImageOps.expand(image, rng.randint(0, 2), 20), ""


def dot_matrix(printer: Printer) -> Crop:
    """A dot for each pixel of a small, unsmoothed font."""
    text, pitch = printer.fill("LOT ####", "A######", "##/##/##"), printer.rng.randint(4, 6)
    grid = Image.new("1", (6 * len(text) + 2, 12))
    ImageDraw.Draw(grid).text((1, 0), text, 1, ImageFont.load_default_imagefont())
    image = Image.new("RGB", (grid.width * pitch, grid.height * pitch), (225, 220, 205))
    radius = pitch * printer.rng.uniform(0.3, 0.45)
    for y, x in (np.argwhere(np.asarray(grid)) + 0.5) * pitch:
        ImageDraw.Draw(image).ellipse((x - radius, y - radius, x + radius, y + radius), BLACK)
    return image, text


def hue_only(printer: Printer) -> Crop:
    """Ink and paper of very different colours, and within two grey levels of each other."""
    while True:
        ink, paper = (np.array(printer.rng.choices(range(256), k=3)) for _ in range(2))
        if abs((ink - paper) @ (0.299, 0.587, 0.114)) < 2 and abs(ink - paper).max() > 120:
            break
    image, text = printer.print(printer.word(), tuple(ink), tuple(paper))
    stored = io.BytesIO()
    image.save(stored, printer.rng.choice(("PNG", "JPEG")), quality=90)
    return Image.open(stored), text


def long_repeats(printer: Printer) -> Crop:
    run = printer.fill("#") * printer.rng.randint(4, 9)
    return printer.print(printer.fill("#", "##") + run + printer.fill("", "#", "##"))


def look_alike_code(printer: Printer) -> Crop:
    pool = 3 * "0O1I" + string.ascii_uppercase + string.digits
    return printer.print("".join(printer.rng.choices(pool, k=8)))


def passport_line(printer: Printer) -> Crop:
    names = f"{printer.word()}<<{printer.word()}".upper()
    return printer.print(names.ljust(printer.rng.randint(26, 36), "<"), font="OCRB.otf")


def seven_segment(printer: Printer) -> Crop:
    colours = printer.rng.choice((((30, 35, 30), (165, 180, 155)), ((250, 40, 30), (20, 5, 5))))
    font = printer.rng.choice(("DSEG7Classic-Regular.ttf", "DSEG7Modern-BoldItalic.ttf"))
    return printer.print(printer.fill("##.#", "###.#", "##.##", "###.##"), *colours, font)


def small_screen_text(printer: Printer) -> Crop:
    figure = printer.fill("##:##", "##%", "##/###")
    text = printer.rng.choice((figure, printer.word(), f"{printer.word().lower()}.txt"))
    ink, paper = printer.rng.sample((BLACK, WHITE), 2)
    return printer.print(text, ink, paper, size=printer.rng.randint(10, 13))


def two_lines(printer: Printer) -> Crop:
    paper = printer.rng.choice((WHITE, (245, 205, 40)))
    font = printer.rng.choice(("Roboto-Bold.ttf", "LiberationSans-Bold.ttf"))
    return printer.print(printer.fill("AA##\nAAA", "AA##\n####"), BLACK, paper, font)


def upside_down(printer: Printer) -> Crop:
    image, text = printer.print(printer.word())
    return image.rotate(180), text


KINDS: dict[str, Callable[[Printer], Crop]] = {
    "accents": lambda p: p.print(p.word(p.rng.choice(("fr", "de", "es", "pt", "sv")))),
    "€, £ and ¥": lambda p: p.print(p.fill("€###.##", "£##.##", "¥###.##", "###.##€")),
    "degrees": lambda p: p.print(p.fill("##°", "##°C", "##°F", "#°")),
    "upside down": upside_down,
    "two lines": two_lines,
    "seven segments with a point": seven_segment,
    "hue only": hue_only,
    "dot matrix": dot_matrix,
    "codes with 0, O, 1 and I": look_alike_code,
    "passport lines": passport_line,
    "long repeats": long_repeats,
    "a lone sign": lambda p: p.in_cell(p.rng.choice("+-=%&#?$"), 0, 1),
    "table cells": lambda p: p.in_cell(p.fill("###", "##.##", "###.##"), 2, p.rng.uniform(2, 6)),
    "one digit in a wide cell": lambda p: p.in_cell(p.fill("#"), 0, p.rng.uniform(2, 5)),
    "blank fields": blank_field,
    "groups of digits": lambda p: p.print(p.fill("## ##", "### ###", "#### ## ####", "## ### ##")),
    "phrases": lambda p: p.print(" ".join(p.word() for _ in range(p.rng.randint(2, 4))).title()),
    "small screen text": small_screen_text,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fonts", type=Path, help="the folder that pipelines/fonts.sh made")
    parser.add_argument("--models", nargs="+", default=["base_en"])
    parser.add_argument("--count", type=int, default=100, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mistakes", action="store_true", help="also print each wrong reading")
    options = parser.parse_args()
    fonts = {path.name: path for path in options.fonts.rglob("*.[ot]tf")}
    printer = Printer(fonts, random.Random(options.seed))
    crops = [draw(printer) for draw in KINDS.values() for _ in range(options.count)]

    columns = []
    for model in options.models:
        readings = list(open_reader(model).stream(image for image, _ in crops))
        right = np.array([r.text == text for r, (_, text) in zip(readings, crops, strict=True)])
        sure = np.array([reading.confidence >= SURE for reading in readings])
        columns.append(
            [*right.reshape(len(KINDS), -1).mean(1), right.mean(), np.mean(sure & ~right)]
        )
        for index in np.flatnonzero(~right) if options.mistakes else ():
            reading = readings[index]
            print(f"{model}: {crops[index][1]!r} as {reading.text!r}, {reading.confidence:.2f}")
    print("| kind |", " | ".join(options.models), "|")
    print("|---" * (1 + len(columns)) + "|")
    names = [*KINDS, "all", f"wrong at a confidence of {SURE} or more"]
    for name, *shares in zip(names, *columns, strict=True):
        print(f"| {name} |", " | ".join(f"{100 * share:.1f}" for share in shares), "|")


if __name__ == "__main__":
    main()
