"""Crops without a single upright line. Their labels are empty.

That tells a reader that there is no text, or to split the crop, or to try rotating it.
"""

import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth import capture
from keras_str.synth.ornaments import add_borders, emblem
from keras_str.synth.painting import flat, paint, paste, random_colour, roughen
from keras_str.synth.style import Studio, Style
from keras_str.synth.styles import pixels, plate, printed, signs, worn
from keras_str.synth.texts import sentence
from keras_str.synth.typesetting import embolden, set_line, usual_tracking
from keras_str.synth.vocabulary import Recipe, fill, several
from keras_str.synth.writing import Writing

_PLATE_TOPS = "~~|~~~|~~ ##|~~##|~~-~|###|~ ~~|##-~#|####|~~ ## ~"
_PLATE_BOTTOMS = "####|####|###|~~~|~~ ####|### ~~|#####|~###|###.##"
_LINES = (2,) * 6 + (3,)
_SIGN_TEXT: Recipe = [
    (1, several(line, _LINES, "\n"))
    for line in ("{WORD}", "{Word}", "{WORD}|{WORD}|{WORD} {WORD}|^##")
]
# Rotated by 180°, each of these looks like itself or like another character.
_REVERSIBLE = frozenset("01689HIMNOSWXZbdlmnopqsuwxz")


def _canvas(rows: int, rng: random.Random) -> np.ndarray:
    return np.zeros((rows, round(rows * rng.uniform(0.7, rng.choice((3, 5, 9))))), np.uint8)


def _field(_: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """Bare paper, an empty cell, or a line to write on."""
    ink = _canvas(rng.randint(40, 70), rng)
    draw = rng.random()
    if draw < 0.4:
        add_borders(ink, (14, 14, 14, 14), rng)
    # A shorter line would look like an underscore.
    elif draw < 0.7 and ink.shape[1] > 2 * len(ink):
        y, inset = round(len(ink) * rng.uniform(0.65, 0.95)), rng.choice((0, rng.randint(0, 14)))
        rule = ink[y : y + rng.randint(1, 3), inset : ink.shape[1] - inset]
        rule[...] = 255
        if rng.random() < 0.3:
            rule[:, np.arange(rule.shape[1]) % rng.randint(6, 10) > 2] = 0
    for _speck in range(rng.choice((0, 0, 0, 4, 30))):
        ink[rng.randrange(len(ink)), rng.randrange(ink.shape[1])] = 255
    return capture.scan(capture.usual_skew(ink, 0.2, rng), "", studio, rng)


def _clutter(_: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """Railings, windows, foliage or icons, in the colours of a sign."""
    ink = _canvas(studio.height, rng)
    rows, columns = ink.shape
    # In a narrow crop, one bar or icon could not be told from a lone character.
    kind = rng.randrange(5) if columns > 1.5 * rows else rng.choice((2, 4))
    if kind < 2:  # Bars run right through the crop, unlike the letter I.
        pitch, thickness, lean = rng.randint(6, 34), rng.randint(1, 5), round(rng.gauss(0, 6))
        for x in range(-rng.randrange(pitch), columns + pitch, pitch):
            cv2.line(ink, (x + lean, 0), (x, rows), 255, thickness)
        for y in range(rng.randrange(rows // 2), rows * kind, rng.randint(8, 30)):
            cv2.line(ink, (0, y), (columns, y - lean), 255, thickness)
    elif kind == 2:
        leaves = capture.mottle(ink.shape, rng.uniform(2, 9), studio, rng)
        ink = cv2.addWeighted(leaves, 5, leaves, 0, -rng.uniform(500, 700))
    elif kind == 3:
        side = round(rows * rng.uniform(0.55, 0.95))
        for x in range(rng.randint(0, 6), columns, round(side * rng.uniform(1.1, 3))):
            paste(ink, emblem(side, side, rng), x, (rows - side) // 2)
    else:
        for _stroke in range(rng.randint(0, 4)):
            start, end = (0, rng.randint(-rows, 2 * rows)), (columns, rng.randint(-rows, 2 * rows))
            cv2.line(ink, start, end, rng.randint(100, 255), rng.randint(1, rows // 2))
    return paint(ink, 0.6 * rows, studio.surfaces, rng)


def _bricks(_: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """A wall. On its side, its joints look like a row of H's, but they run right through."""
    ink, is_turned = _canvas(studio.height, rng), rng.random() < 0.7
    wall = ink.T if is_turned else ink
    course, joint = rng.randint(8, 24), rng.randint(1, 3)
    length = round(course * rng.uniform(2, 3.5))
    rows, columns = np.indices(wall.shape) + rng.randrange(100)
    stagger = rows // course % 2 * length // 2
    wall[(rows % course < joint) | ((columns + stagger) % length < joint)] = 255
    return paint(ink, 0.6 * len(ink), studio.surfaces, rng)


def _surface(_: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    shape = (*_canvas(studio.height, rng).shape, 3)
    if (photo := studio.surfaces.photo(shape, rng)) is not None:
        return photo
    image = flat(shape, random_colour(rng.uniform(0, 255), rng))
    image = roughen(image, studio.surfaces.texture(shape, rng), rng.choice((0, 5, 20, 45)))
    return capture.finish(image, 1.5, rng.choice((5, 40)), studio, rng)


def _plate_text(words: Writing, rng: random.Random) -> str:
    return fill(_PLATE_TOPS, words, rng) + "\n" + fill(_PLATE_BOTTOMS, words, rng)


def _print_text(words: Writing, rng: random.Random) -> str:
    count = rng.choice((1, 1, 2, 2, 3, 5))
    return "\n".join(sentence(count, words, rng) for _ in range(rng.choice(_LINES)))


def _stack(text: str, font: Font, rng: random.Random) -> np.ndarray:
    """The ink of the lines, with margins. A text without line breaks is broken at a space."""
    texts = text.split("\n")
    if len(texts) == 1:
        words = text.split()
        texts = [" ".join(words[: len(words) // 2]), " ".join(words[len(words) // 2 :])]
    tracking = usual_tracking(rng)
    lines = [set_line(line, font, rng, tracking=tracking).ink for line in texts]
    if rng.random() < 0.3:
        which, scale = rng.randrange(len(lines)), rng.uniform(0.8, 1.25)
        lines[which] = cv2.resize(lines[which], None, fx=scale, fy=scale)
    gap, align = rng.randint(3, rng.choice((10, 22))), rng.choice((0, 0.5, 0.5))
    left, top, right, bottom = (rng.randint(2, rng.choice((8, 20))) for _ in range(4))
    widest = max(line.shape[1] for line in lines)
    rows = top + sum(len(line) + gap for line in lines) - gap + bottom
    ink = np.zeros((rows, left + widest + right), np.uint8)
    if min(left, top, right, bottom) > 4 and rng.random() < 0.5:
        cv2.rectangle(ink, (1, 1), (ink.shape[1] - 2, rows - 2), 255, 2)
    for line in lines:
        paste(ink, line, left + round((widest - line.shape[1]) * align), top)
        top += len(line) + gap
    return capture.usual_skew(embolden(ink, *[int(font.stroke_width < 2.5)] * 2), 0.4, rng)


def _on_paper(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    return capture.scan(_stack(text, font, rng), text, studio, rng, rng.uniform(0.75, 1.1))


def _on_sign(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    ink = _stack(text, font, rng)
    small = capture.resample(ink, studio.height / len(ink), rng.uniform(0.75, 1.2), studio)
    image = paint(small, CAP_HEIGHT * len(small) / len(ink), studio.surfaces, rng)
    return capture.finish(image, 0, 0, studio, rng)


def _has_two_lines(text: str) -> bool:
    return len(text.split()) > 1 and all(line.strip() for line in text.split("\n"))


def _shows_its_orientation(text: str) -> bool:
    """Whether two or more of the text's letters or digits are not characters when upside down."""
    return sum(char.isalnum() and char not in _REVERSIBLE for char in text) >= 2


def _turned(style: Style) -> Style:
    def draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
        upright = style.draw(text, font, studio._replace(damage=0.6 * style.damage), rng)
        return cv2.rotate(upright, cv2.ROTATE_180)

    return style._replace(draw=draw, labelled=False, accepts=_shows_its_orientation)


BLANK = [
    Style(lambda words, rng: "", draw, labelled=False)
    for draw in (_field, _field, _clutter, _clutter, _bricks, _surface)
]
TWO_LINES = [
    Style(text, draw, font_kind, labelled=False, stacked=True, accepts=_has_two_lines)
    for text, draw, font_kind in (
        (_plate_text, _on_paper, "code"),
        (_plate_text, _on_sign, "plate"),
        (_SIGN_TEXT, _on_sign, None),
        (_SIGN_TEXT, _on_sign, "screen"),
        (_print_text, _on_paper, "print"),
        (_print_text, _on_paper, "till"),
    )
]
# Seven-segment digits are left out, since most of them can be read either way up.
_UPRIGHT = [signs.SIGN._replace(font_kind="screen"), signs.SIGN, printed.DOCUMENT] * 3
_UPRIGHT += [signs.EUROPEAN, worn.FORM, worn.RECEIPT, worn.RECEIPT, pixels.SCREEN[0], printed.CODE]
_UPRIGHT += [printed.TABLE, pixels.DOT_MATRIX, plate.STYLES[0], plate.STYLES[-2]]
UPSIDE_DOWN = [_turned(style) for style in _UPRIGHT]
