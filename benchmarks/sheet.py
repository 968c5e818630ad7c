"""The sheet on which page_kinds.py draws, with plain Pillow."""

import random
import string
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import wordfreq
from PIL import Image, ImageDraw, ImageFont

SANS = ("LiberationSans-Regular", "NotoSans-Regular", "DejaVuSans")
PROPORTIONAL = (*SANS, "LiberationSerif-Regular", "DejaVuSerif", "Carlito-Regular")
WORDS = [w for w in wordfreq.top_n_list("en", 4000)[300:] if w.isalpha() and len(w) > 3]
SHORT_WORDS = ("the", "of", "a", "I", "to", "in", "and", "is", "for", "we", "it", "on", "at")


def bounds(mask: Image.Image) -> tuple[int, int, int, int]:
    return mask.getbbox() or (0, 0, *mask.size)


class Sheet(random.Random):
    """A page that is being drawn, its true text, and the dice that decide both."""

    def start(self, fonts: dict[str, Path]) -> None:
        self.fonts, self.size = fonts, self.randint(14, 24)
        self.lines: list[str] = []
        self.use(*PROPORTIONAL)
        self.paper(1400, 1400)

    def paper(self, width: int, height: int, is_dark: bool = False) -> None:
        self.image = Image.new("RGB", (width, height), "#202124" if is_dark else "white")
        self.pen, self.ink = ImageDraw.Draw(self.image), "#dddddd" if is_dark else "black"

    def use(self, *names: str) -> None:
        self.font = ImageFont.truetype(self.fonts[self.choice(names)], self.size)

    def put(self, text: str, x: float, y: float, scale: float = 1, **style: Any) -> float:
        font = self.font.font_variant(size=round(scale * self.size))
        self.pen.text((x, y), text, self.ink, font, **{"anchor": "ls", **style})
        return x + font.getlength(text)

    def write(
        self, lines: Sequence[str], x: float = 16, y: float = 8, leading: float = 1.5
    ) -> None:
        for number, line in enumerate(lines, 1):
            self.put(line, x, y + number * leading * self.size)
        self.lines += lines

    def trim(self, margin: int = 16) -> None:
        ground = self.image.convert("L").getpixel((0, 0))
        left, top, right, bottom = bounds(self.image.convert("L").point(lambda v: v != ground))
        box = max(left - margin, 0), max(top - margin, 0), right + margin, bottom + margin
        self.image = self.image.crop(box)

    def words(self, count: int = 1, joint: str = " ") -> str:
        return joint.join(self.choices(WORDS, k=count))

    def name(self, count: int = 1) -> str:
        return self.words(count).capitalize()

    def code(self, count: int, characters: str = "ABCDEFGHJKLMNPRSTUVWXYZ0123456789") -> str:
        return "".join(self.choices(characters, k=count))

    def digits(self, count: int = 1) -> str:
        return self.code(count, string.digits)

    def price(self) -> str:
        return f"{self.uniform(1, 900):.2f}"

    def prose(self, count: int, ems: float) -> list[str]:
        lines = [self.name()]
        while len(lines) <= count:
            word = self.choice(SHORT_WORDS) if self.random() < 0.4 else self.words()
            word = word.capitalize() if lines[-1].endswith(".") else word
            word += self.choice([""] * 12 + [",", "."])
            fits = self.font.getlength(f"{lines[-1]} {word}") <= ems * self.size
            lines[-1:] = [f"{lines[-1]} {word}"] if fits else [lines[-1], word]
        return lines[:count]

    def table(self, rows: list[list[str]], ems: Sequence[float], ruled: bool = False) -> None:
        step, anchor = self.uniform(1.7, 2.8) * self.size, self.choice(("lm", "rm"))
        for number, row in enumerate(rows):
            x, y = 20.0, 20 + number * step
            for column, (text, width) in enumerate(zip(row, ems, strict=True)):
                end = x + width * self.size
                is_left = anchor == "lm" or (len(text) > 6 or (column == 0 and len(text) > 1))
                where = (x + 6, "lm") if is_left else (end - 6, "rm")
                self.put(text, where[0], y + step / 2, anchor=where[1])
                if ruled:
                    self.pen.rectangle((x, y, end, y + step), outline="grey")
                x = end
        self.lines += map(" ".join, rows)
        self.trim()
