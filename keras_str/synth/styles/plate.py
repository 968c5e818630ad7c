"""Licence plates as the Americas and Europe lay them out. Only the serial is in the label."""

import itertools
import random
from collections.abc import Sequence

import cv2
import numpy as np

from keras_str.fonts.dies import choose_dies, has_dies
from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth import capture
from keras_str.synth.ornaments import emblem, figure
from keras_str.synth.painting import Colour, flat, paste, random_colour, roughen
from keras_str.synth.style import Studio, Style
from keras_str.synth.typesetting import Box, embolden, set_line, small_print
from keras_str.synth.vocabulary import choices, fill
from keras_str.synth.writing import Writing

_AMERICAN = """
    ~~~ ####|~~~ ####|~~~-####|~~~ ###|~~~ ###|### ~~~|### ~~~|###-~~~|~~~-###|^~~~###|^~~~###
    ~~~####|~~~###|######|### ###|~~-####|~~ ####|~~# ~###|^~~ ~##|~## ~~~|#####|~~#####|^~ ~####
    {x}{x}{x} {x}{x}{x}|{x}{x}{x}{x}{x}{x}|{x}{x}{x}{x}{x}{x}{x}|{x}{x}{x}{x}|{WORD}|~~~~~~|^ #####
"""
_EUROPEAN = """
    ~~ ###~~|~~ ###~~|~~-###~~|~~-###-~~|~~## ~~~|~ ~~ ####|~~ ~ ###|~~~ ~~ ##|#### ~~~|~~ #####
    ^~# ####|##-~~~-#|~~~ ###|~~~-###|~~ ####~|^-~~~-###|~~ ## ~~~|~~~ {x}{x}{x}{x}|~~-##-~~
"""
_BRAZILIAN = "~~~-####|~~~-####|~~~ ####|~~~#~##"
_CAPTIONS = choices("""
    California|TEXAS|NEW YORK|Florida|OHIO|Illinois|VIRGINIA|Washington|Oregon|MICHIGAN|Georgia|IOWA
    ARIZONA|Colorado|New Jersey|NEVADA|Maryland|KANSAS|Minnesota|ALASKA|Pennsylvania|UTAH|MONTANA
    The Lake State|LAND OF RIVERS|Visit the Coast|www.state.gov|COUNTY|MOTORS INC.|SP - CAMPINAS
""")
_WITHOUT_LOOK_ALIKES = str.maketrans("IOQ", "AKB")
_ROWS = 64
_PALE = [(240, 240, 240)] * 6 + [(200, 200, 200), (235, 230, 205), (200, 220, 240), (245, 200, 50)]
_DARK = [(20, 20, 25), (20, 20, 25), (20, 30, 90), (25, 50, 130), (160, 25, 35), (20, 90, 60)]
_PICTURES = [(90, 150, 220), (60, 110, 190), (235, 140, 50), (210, 70, 60), (240, 210, 80)]
_PICTURES += [(80, 160, 90), (140, 140, 150), (150, 110, 80)]


def _paint(palette: Sequence[Colour], rng: random.Random) -> Colour:
    return tuple(level + rng.uniform(-14, 14) for level in rng.choice(palette))


def _ground(
    shape: tuple[int, ...], colour: Colour, pictorial: bool, studio: Studio, rng: random.Random
) -> np.ndarray:
    if not pictorial:
        return flat(shape, colour)
    plain = flat((1, 1, 3), colour)
    sky, land = (
        cv2.addWeighted(plain, 1 - share, flat((1, 1, 3), _paint(_PICTURES, rng)), share, 0)
        for share in (rng.random(), rng.random())
    )
    image = cv2.resize(np.concatenate([sky, plain, plain, land]), shape[1::-1])
    if rng.random() < 0.6:  # A landscape, or a seal behind the serial.
        picture = rng.choice((emblem, figure))(rng.randint(30, 60), rng.randint(20, 70), rng)
        picture = cv2.convertScaleAbs(picture, alpha=rng.uniform(0.3, 0.85))
        x, y = rng.randint(0, shape[1] - 30), rng.randint(0, 30)
        paste(image, picture, x, y, _paint(_PICTURES, rng))
    return roughen(image, studio.surfaces.texture(shape, rng), rng.uniform(0, 14))


def _caption(
    image: np.ndarray, top: int, room: int, colour: Colour, studio: Studio, rng: random.Random
) -> None:
    """A state's name or slogan, centred in a strip that is `room` rows high."""
    text = rng.choice(_CAPTIONS)
    # A bold caption that all but touches the serial must not be read as its accents.
    rows = min(round(room * rng.uniform(0.5, 1.1)), 16)
    ink = small_print(text, studio.fonts.pick(text, rng), rows, rng)
    ink = cv2.convertScaleAbs(ink, alpha=rng.uniform(1, 2))
    ink = cv2.resize(ink, (min(ink.shape[1], int(0.8 * image.shape[1])), len(ink)))
    if rng.random() < 0.25:  # On a band, or on a dealer's frame.
        band = rng.choice((rng.uniform(0, 70), 240))
        image[top : top + room - 1] = np.clip(random_colour(band, rng), 0, 255)
        colour = random_colour(255 - band, rng)
    y = top + round((room - rows) * rng.random())
    paste(image, ink, (image.shape[1] - ink.shape[1]) // 2, y, colour)


def _lettering(text: str, font: Font, rng: random.Random) -> tuple[np.ndarray, list[int], int]:
    """The serial's ink, the column at which each of its spaces starts, and the spaces' width."""
    if has_dies(text) and rng.random() < 0.55:
        dies = choose_dies(text, rng)
        rows, cell = next(iter(dies.values())).shape
        parts = [np.hstack([dies[char] for char in part]) for part in text.split()]
    else:
        lines = [set_line(part, font, rng, tracking=3.5, pitch=14) for part in text.split()]
        above = max(CAP_HEIGHT, *(line.baseline for line in lines))
        rows = above + max(0, *(len(line.ink) - line.baseline for line in lines))
        cell = max(round(font.glyph("0").advance), 14) + 3
        bolder = round(min(max(cell * rng.uniform(0.13, 0.25) - font.stroke_width, 0), 3))
        parts = [np.zeros((rows, line.ink.shape[1] + 4), np.uint8) for line in lines]
        for part, line in zip(parts, lines, strict=True):
            paste(part, line.ink, 2, above - line.baseline)
        parts = [embolden(part, bolder, bolder // 2) for part in parts]
    gap = round(cell * rng.uniform(0.5, rng.choice((1.1, 1.1, 1.9))))
    ends = itertools.accumulate(part.shape[1] + gap for part in parts[:-1])
    spaced = [piece for part in parts for piece in (part, np.zeros((rows, gap), np.uint8))]
    return np.hstack(spaced[:-1]), [end - gap for end in ends], gap


def _emboss(
    image: np.ndarray, text: str, font: Font, box: Box, colour: Colour, rng: random.Random
) -> None:
    """Centres the serial in `box`, with an emblem or a gap for each space."""
    left, top, right, bottom = box
    rows = bottom - top
    ink, spaces, gap = _lettering(text, font, rng)
    widest = rng.uniform(0.5, 0.62) if len(image) == _ROWS else rng.uniform(0.62, 0.9)
    columns = min(right - left, round(rows * widest * len(text)))
    scale, left = columns / ink.shape[1], (left + right - columns) // 2
    ink = cv2.resize(cv2.blur(ink, (2, 2)) if scale < 0.7 else ink, (columns, rows))
    for space in spaces:
        if rng.random() < 0.55:
            shape, largest = rng.choice(((emblem, 0.65), (emblem, 0.9), (figure, 1.2)))
            badge = shape(round(rows * rng.uniform(0.25, largest)), int(gap * scale) - 1, rng)
            shade = rng.choice((colour, _paint(_PICTURES, rng)))
            paste(image, badge, left + round(space * scale), top + (rows - len(badge)) // 2, shade)
    if rng.random() < 0.4:  # The raised edge catches the light, or casts a shadow.
        edge = rng.choice((130, 130, 245))
        paste(image, ink, left + rng.choice((-1, 1)), top + rng.choice((-1, 1)), (edge,) * 3)
    paste(image, ink, left, top, colour)


def _add_country_band(image: np.ndarray, font: Font, rng: random.Random) -> int:
    """Europe's blue band, or an older coat of arms, over a country's code. Gives its width."""
    width, blue = rng.randint(15, 21), rng.random() < 0.7
    if blue:
        cv2.rectangle(image, (0, 0), (width, len(image)), (10, rng.uniform(40, 100), 180), -1)
    paste(image, emblem(15, width - 6, rng), 4, 6, (220, 200, 60) if blue else (170, 50, 60))
    code = rng.choice(("D", "F", "E", "I", "PL", "NL", "GB", "CZ", "SK", "RO", "S", "B"))
    letters = small_print(code, font if font.can_draw(code) else None, 10, rng)
    letters = cv2.resize(letters, (min(letters.shape[1], width - 5), len(letters)))
    paste(image, letters, 4, 27, (240, 240, 240) if blue else (30, 30, 30))
    return width


def _add_fittings(image: np.ndarray, colour: Colour, rng: random.Random) -> None:
    """Bolts, and stickers with the month or the year."""
    rows, columns = image.shape[:2]
    for x in (rng.randint(3, 6), columns - 22):
        if rng.random() < 0.45:
            y = rng.choice((3, 3, rows - 13))
            cv2.rectangle(image, (x, y), (x + 16, y + 9), _paint(_PICTURES, rng), -1)
            year = str(rng.randint(10, 99))
            cv2.putText(image, year, (x + 2, y + 8), cv2.FONT_HERSHEY_PLAIN, 0.6, colour)
    for x in (columns // 5, columns - columns // 5):
        for y in (6, rows - 6)[: rng.randint(1, 2)]:
            cv2.circle(image, (x, y), 2, (rng.uniform(30, 200),) * 3, -1)


def _add_side_badge(
    image: np.ndarray, box: Box, font: Font, colour: Colour, rng: random.Random
) -> Box:
    """A club's emblem, or two small stacked letters, beside the serial. Gives the room left."""
    left, top, right, bottom = box
    pair = rng.choices("ABCDMPRSTW", k=2)
    stacked = rng.random() < 0.3 and font.can_draw("".join(pair))
    width = rng.randint(7, 11) if stacked else rng.randint(18, 30)
    x = left if rng.random() < 0.65 else right - width
    if stacked:
        rows = (bottom - top) // 2 - 2
        for letter, y in zip(pair, (top, bottom - rows), strict=True):
            paste(image, cv2.resize(font.glyph(letter).ink, (width, rows)), x, y, colour)
    else:
        badge = rng.choice((emblem, figure))(rng.randint(22, 36), width, rng)
        paste(image, badge, x, top, rng.choice((colour, _paint(_PICTURES, rng))))
    return (x + width + 2, top, right, bottom) if x == left else (left, top, x - 2, bottom)


def _plate(text: str, font: Font, aspect: float, studio: Studio, rng: random.Random) -> np.ndarray:
    american, european = aspect < 2.5, aspect > 4
    rows = _ROWS if american else 44
    columns = round(rows * max(aspect, len(text) * 0.24))
    ground = _paint(_PALE, rng)
    colour = _paint(_DARK, rng) if american else (rng.uniform(0, 50),) * 3
    if rng.random() < (0.13 if american else 0.05):
        ground, colour = colour, ground
    image = _ground((rows, columns, 3), ground, american and rng.random() < 0.6, studio, rng)
    tall = round(rows * (rng.uniform(0.62, 0.78) if european else rng.uniform(0.42, 0.56)))
    top = (rows - tall) // 2 + (0 if european else rng.randint(-2, 4) if american else 4)
    band = _add_country_band(image, font, rng) if european and rng.random() < 0.85 else 0
    box = (band + rng.randint(3, 10), top, columns - rng.randint(3, 10), top + tall)
    if american:
        _caption(image, 1, top - 2, rng.choice((colour, _paint(_DARK, rng))), studio, rng)
        if rng.random() < 0.8:
            _caption(image, top + tall + 2, rows - top - tall - 2, colour, studio, rng)
        if len(text) < 7 and rng.random() < 0.45:
            box = _add_side_badge(image, box, font, colour, rng)
        _add_fittings(image, colour, rng)
    elif not european:
        _caption(image, 2, top - 4, colour, studio, rng)
    _emboss(image, text, font, box, colour, rng)
    if rng.random() < 0.7:
        rim = rng.choice((colour, (rng.uniform(0, 120),) * 3))
        cv2.rectangle(image, (0, 0), (columns - 1, rows - 1), rim, rng.randint(1, 3))
    return image


def _photograph(plate: np.ndarray, studio: Studio, rng: random.Random) -> np.ndarray:
    rows, columns = plate.shape[:2]
    slack = rng.choice((0.02, 0.06, 0.06, 0.16)) * rows
    rise, lean = (rng.gauss(0, rng.choice((0.01, 0.02, 0.06))) * rows for _ in "rl")
    corners = np.array([(0, 0), (columns, 0), (columns, rows), (0, rows)], np.float32)
    moved = corners + np.array([(lean, rise), (lean, -rise), (-lean, -rise), (-lean, rise)])
    moved += [(rng.uniform(-1.5, 1.5), rng.uniform(-1.5, 1.5)) for _ in range(4)]
    moved -= moved.min(0) - (rng.uniform(-2, slack), rng.uniform(-3, slack))
    size = np.add(moved.max(0), (rng.uniform(-2, slack), rng.uniform(-3, slack))).astype(int)
    matrix = cv2.getPerspectiveTransform(corners, moved.astype(np.float32))
    car = random_colour(rng.uniform(10, 200), rng)
    image = cv2.warpPerspective(plate, matrix, size.tolist(), borderValue=car)
    height = (rng.uniform(26, 70) if rows == _ROWS else rng.uniform(16, 50)) / studio.damage
    image = capture.resample(image, height / len(image), rng.uniform(0.85, 1.1), studio)
    if rng.random() < 0.45:
        image = cv2.convertScaleAbs(image, alpha=rng.uniform(0.35, 0.9), beta=rng.uniform(0, 35))
    if rng.random() < 0.4:
        image = capture.light_unevenly(image, 0.55, rng)
    return capture.finish(image, len(image) * (0.022 if rows == _ROWS else 0.045), 7, studio, rng)


def _layout(serials: str, aspect: float) -> Style:
    def text(words: Writing, rng: random.Random) -> str:
        serial = fill(serials, words, rng)[:12]
        # Many countries leave out the letters that look like digits.
        return serial.translate(_WITHOUT_LOOK_ALIKES) if rng.random() < 0.55 else serial

    def draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
        return _photograph(_plate(text, font, aspect, studio, rng), studio, rng)

    return Style(text, draw, "plate")


STYLES = (_layout(_AMERICAN, 2),) * 6 + (_layout(_EUROPEAN, 4.6),) * 3 + (_layout(_BRAZILIAN, 3.1),)
