"""Letters made of dots: screenshots and web graphics, and the codes of ink-jet and pin printers."""

import functools
import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth import capture
from keras_str.synth.painting import paint, random_colour
from keras_str.synth.style import Studio, Style
from keras_str.synth.texts import sentence
from keras_str.synth.typesetting import Line, cut_out, set_line, usual_tracking
from keras_str.synth.vocabulary import Recipe
from keras_str.synth.writing import Writing

_WIDGETS = """
    {time}|{time}|{time}|^#%|^#%|v^.#.#|^.#.^#|v^.^#|^#.# MB|^## KB|^.# GB|{date}|{money}|{money}
    {number}|{number}|{measure}|{web}|{web}|{Word}|{Word}|{Word}|{Word}...|{Word} {Word}
    {Word} (^#)|{Word}:|{Word} >|Ctrl+~|{word}.txt|{word}.png|/{word}/{word}|^##.^##.#.^#|^/^#|^.#k
    {word}{Word}|{word}()|{WORD}|{WORD}|{WORD}|{WORD}!|{Word}!|{name}|{NAME}|^ min
    ^##x^##|{Word} {word}
"""
_ON_SCREENS: Recipe = [
    (55, _WIDGETS),
    (38, lambda words, rng: sentence(rng.choice((1, 1, 1, 1, 1, 2, 2, 3)), words, rng)),
    (7, Writing.european),
]
_CODES = """
    EXP {date}|EXP {mm}/{year}|EXP:{mm}/##|BB {dd}.{mm}.##|BEST BY|USE BY {dd}{MON}|MFG {mm}/##
    {date}|{date}|{date}|{dd} {MON} ##|{dd}{MON}{year}|LOT ~####|LOT:######|LOT {x}{x}{x}{x}{x}
    L#### {time}|L~###~|{time}|~~### ##|######|########|####|B.No. ~~###|{amount}|{money}|{WORD}
    {WORD}|{WORD}|{WORD} ^#|{Word}|{Word} {word}|{x}{x}{x}{x}{x}{x}|{number}|~#-###
    ~######|~#####|~~######|~###~##|~ ####|{x}{x}{x}{x}{x}{x}{x}|{x}{x}{x}{x} {x}{x}{x}|##/##/##
"""
# Seven rows of five dots. Each row is a digit in base 32, whose highest bit is the left dot.
_BITMAPS = """
    0ehhhhhe 0ehjlphe 06999996 14c4444e 14c44444 2eh1248v 2eh168gv 3v2421he 3eh161he 426aiv22
    5vgu11he 668guhhe 6ehguhhe 7v124888 7v122444 8ehhehhe 9ehhf12c 9ehhf1he Aehhvhhh A4ahhvhh
    Buhhuhhu Cehggghe Dsihhhis Duhhhhhu Evgguggv Fvgguggg Gehgnhhf Gehggjhf Hhhhvhhh Ie44444e
    J72222ic Khikokih Lggggggv Mhrllhhh Nhhpljhh Oehhhhhe Puhhuggg Qehhhlid Ruhhukih Sfgge11u
    Sehge1he Tv444444 Uhhhhhhe Vhhhhha4 Whhhllla Whhhllrh Xhha4ahh Yhha4444 Zv1248gv .00000cc
    .0000004 :0cc0cc0 :0040400 /01248g0 /11248gg -000v000 -000e000 ,0000c48 $4fke5u4 +044v440
    a00e1fhf bggmphhu c00egghe d11djhhf e00ehvge f698s888 g0fhhf1e hggmphhh i40c444e kggikoki
    lc44444e m00qllhh n00mphhh o00ehhhe p00uhugg r00mpggg s00ege1u t88s8896 u00hhhjd v00hhha4
    w00hhlla x00ha4ah y00hhf1e z00v248v Bu99e99u Du99999u Ev98e89v Fv98e88s Gehggnhe J1111hhe
    Jf222iic Ls88889v Mhrlhhhh Nhpljhhh Pu99e88s Ru99ea9p Tvl4444e Urhhhhhe Vhhhaa44 Yhhha444
"""


def _screen(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    if rng.random() < 0.5:
        ground, colour = capture.paper_and_ink(rng, inverted=0.3)
    else:
        contrast = rng.uniform(70, 220)
        dark = rng.uniform(0, 255 - contrast)
        ground, colour = (random_colour(at, rng) for at in rng.sample((dark, dark + contrast), 2))
    # Only the style's own kind of font is hinted, since each size of each font takes a cache.
    if rng.random() < 0.5 and 2.5 < font.stroke_width < 7 and font.plainness > 0.8:
        size = capture.letter_size(5.3, 11, text, studio, rng)
        tracking = rng.choice((0, 0, 0, 0.4))
        line = set_line(text, font, rng, cap_height=round(size), tracking=tracking)
        extra = (rng.randint(0, 2), rng.randint(0, 2), 1, 1)
        image = capture.tint(cut_out(line, rng, crowding=0.1, extra=extra).ink, ground, colour)
    else:
        line = set_line(text, font, rng, tracking=usual_tracking(rng))
        ink = cut_out(line, rng, crowding=0.2).ink
        size = capture.letter_size(6.5 if font.stroke_width > 3 else 9, 24, text, studio, rng)
        stretch = rng.choice((1, rng.uniform(0.75, 1.15)))
        if rng.random() < 0.25:  # Sub-pixel antialiasing samples each colour at its own place.
            thirds = cv2.blur(capture.resample(ink, size / CAP_HEIGHT, 3 * stretch, studio), (3, 1))
            wide = capture.tint(thirds[:, : thirds.shape[1] // 3 * 3], ground, colour)
            image = np.dstack([wide[:, channel::3, channel] for channel in range(3)])
        else:
            ink = capture.resample(ink, size / CAP_HEIGHT, stretch, studio)
            image = capture.tint(ink, ground, colour)
    if rng.random() < 0.15:
        image = capture.light_unevenly(image, 0.7, rng)
    if rng.random() < 0.08:  # Enlarged without smoothing.
        image = cv2.resize(image, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)
    return capture.finish(image, 0.04 * size, 0, studio, rng)


@functools.cache
def _bitmaps() -> dict[str, list[np.ndarray]]:
    """Each character's forms, with a column of space after them."""
    forms: dict[str, list[np.ndarray]] = {" ": [np.zeros((7, 6), np.uint8)]}
    for entry in _BITMAPS.split():
        rows = np.array([int(digit, 32) for digit in entry[1:8]])
        dots = (2 * rows[:, None] >> np.arange(5, -1, -1)) & 1
        forms.setdefault(entry[0], []).append((255 * dots).astype(np.uint8))
    return forms


def _grid(text: str, font: Font, rng: random.Random) -> tuple[np.ndarray, int]:
    """A pixel for each dot, and the rows that a capital takes."""
    bitmaps = _bitmaps()
    if bitmaps.keys() >= set(text) and rng.random() < 0.6:
        forms = {char: rng.choice(bitmaps[char]) for char in dict.fromkeys(text)}
        gap = np.zeros((7, rng.choice((0, 0, 1))), np.uint8)
        return np.hstack([part for char in text for part in (forms[char], gap)]), 7
    ink = set_line(text, font, rng, tracking=rng.uniform(2, 5)).ink
    rows = rng.randint(8 if text.isupper() or text.isdigit() else 9, 13) + 2 * (not text.isascii())
    size = [max(round(side * rows / CAP_HEIGHT), 1) for side in ink.shape[::-1]]
    grid = cv2.resize(ink, size, interpolation=cv2.INTER_AREA)
    level = min(font.stroke_width * rows / CAP_HEIGHT * 105, 120, grid.max() / 2)
    return cv2.threshold(grid, level, 255, cv2.THRESH_BINARY)[1], rows


@functools.cache
def _dot(pitch: int, fill: float) -> np.ndarray:
    away = np.arange(pitch) - (pitch - 1) // 2
    cover = np.clip(fill * pitch / 2 + 0.5 - np.hypot(away, away[:, None]), 0, 1)
    return (255 * cover).astype(np.uint8)


def _dot_matrix(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    grid, rows = _grid(text, font, rng)
    if rng.random() < 0.5:  # Some nozzles print more weakly than others.
        grid = cv2.multiply(grid, studio.surfaces.grain(grid.shape, rng), scale=1 / 135)
    pitch = 5 if rows < 9 else 4 if rows < 11 else 3
    ink = cv2.resize(grid, None, fx=pitch, fy=pitch, interpolation=cv2.INTER_NEAREST)
    dots = cv2.repeat(_dot(pitch, rng.choice((0.6, 0.7, 0.8, 0.9, 1.1))), *grid.shape)
    ink = cv2.multiply(ink, dots, scale=1 / 255)
    line = Line(ink, (0, 0, ink.shape[1], len(ink)), len(ink), cap_height=rows * pitch)
    ink = cut_out(line, rng, crowding=0.15).ink
    ink, stretch = capture.usual_skew(ink, 0.5, rng), rng.uniform(0.7, 1.15)
    if rng.random() < 0.6:
        return capture.scan(ink, text, studio._replace(damage=0.25), rng, stretch)
    ink = cv2.convertScaleAbs(capture.resample(ink, 9, stretch, studio), alpha=1.4)
    return capture.finish(paint(ink, 14, studio.surfaces, rng), 0, 0, studio, rng)


# Web graphics use any font.
SCREEN = [Style(_ON_SCREENS, _screen, kind, shares_words=True) for kind in ["screen"] * 3 + [None]]
DOT_MATRIX = Style(_CODES, _dot_matrix, "code")
