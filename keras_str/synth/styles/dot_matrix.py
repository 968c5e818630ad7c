"""Dates and lot codes from ink-jet and pin printers, and dotted displays."""

import functools
import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth import capture
from keras_str.synth.painting import paint
from keras_str.synth.style import Studio, Style
from keras_str.synth.typesetting import TypesetLine, cut_out, set_line, usual_margins
from keras_str.synth.vocabulary import Vocabulary, choices

_CODES = choices("""
    EXP {date}|EXP {mm}/{year}|EXP:{mm}/##|BB {dd}.{mm}.##|BEST BY|USE BY {dd}{MON}|MFG {mm}/##
    {date}|{date}|{date}|{dd} {MON} ##|{dd}{MON}{year}|LOT ~####|LOT:######|LOT {x}{x}{x}{x}{x}
    L#### {time}|L~###~|{time}|~~### ##|######|########|####|B.No. ~~###|{amount}|{money}|{WORD}
    {WORD}|{WORD}|{WORD} ^#|{Word}|{Word} {word}|{x}{x}{x}{x}{x}{x}|{number}|~#-###
    ~######|~#####|~~######|~###~##|~ ####|{x}{x}{x}{x}{x}{x}{x}|{x}{x}{x}{x} {x}{x}{x}|##/##/##
""")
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


def draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    grid, rows = _grid(text, font, rng)
    if rng.random() < 0.5:  # Some nozzles print more weakly than others.
        grid = cv2.multiply(grid, studio.surfaces.grain(grid.shape, rng), scale=1 / 135)
    pitch = 5 if rows < 9 else 4 if rows < 11 else 3
    ink = cv2.resize(grid, None, fx=pitch, fy=pitch, interpolation=cv2.INTER_NEAREST)
    dots = cv2.repeat(_dot(pitch, rng.choice((0.6, 0.7, 0.8, 0.9, 1.1))), *grid.shape)
    line = TypesetLine(cv2.multiply(ink, dots, scale=1 / 255), len(ink), [], rows * pitch)
    ink = cut_out(line, usual_margins(line, rng), rng, crowding=0.15).ink
    ink, stretch = capture.usual_skew(ink, 0.5, rng), rng.uniform(0.7, 1.15)
    if rng.random() < 0.6:
        return capture.scan(ink, text, studio._replace(damage=0.25), rng, stretch)
    ink = cv2.convertScaleAbs(capture.resample(ink, 9, stretch, studio), alpha=1.4)
    return capture.finish(paint(ink, 14, studio.surfaces, rng), 0, 0, studio, rng)


def _text(words: Vocabulary, rng: random.Random) -> str:
    return words.fill(_CODES, rng)


STYLE = Style(_text, draw, "code")
