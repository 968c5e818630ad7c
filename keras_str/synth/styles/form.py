"""Typed and printed forms, after a fax machine or a photocopier."""

import functools
import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth import capture
from keras_str.synth.style import Studio, Style
from keras_str.synth.styles.document import sentence
from keras_str.synth.typesetting import (
    Cutting,
    cut_out,
    embolden,
    set_line,
    spare_marks,
    usual_margins,
    usual_tracking,
)
from keras_str.synth.vocabulary import Vocabulary, choices

_FIELDS = choices("""
    {Word}:|{Word}:|{WORD}:|{WORD}:|{WORD}|{WORD}|{WORD}|{NAME}|{name}|{name},|{Word} {Word}:
    {Word}: {name}|Date: {date}|{date}|{date}|{phone}|(^##)|^##-####|{number}|{number}|{money}|~.|~.
    ~.~.|~. ~. {name}|No.|NO.|{hash}|{hash}^###|&|^.|^)|(^)|(~)|########|^#|^##|^####|{year}|^#,
    {Word}(s)|{WORD}/{WORD}|{quantity}|Mr.|Dr.|Inc.|Co.|cc:|TO:|RE:|FROM:|Fax|P.O.|N/A|X|%|^#:
""")


def _text(words: Vocabulary, rng: random.Random) -> str:
    if rng.random() < 0.45:
        return words.fill(_FIELDS, rng)
    return sentence(rng.choice((1,) * 10 + (2, 2, 3, 4)), words, rng)


def _add_rules(cutting: Cutting, text: str, rng: random.Random) -> None:
    """An underline or a dotted line to write on, and the sides of a box."""
    ink, (left, _, right, bottom), _ = cutting
    rows, columns = ink.shape
    # An underline that touched a full stop would hide it.
    y = bottom + rng.randint(4 if cutting.marks else -1, 6)
    if y < rows and rng.random() < 0.3 and "_" not in text:
        thickness = rng.randint(1, 3)
        # Dots on the baseline would look like full stops.
        if rng.random() < 0.25 and y > bottom + 1:
            pitch = rng.randint(5, 10)
            for x in range(rng.randint(2, pitch - 2)):
                ink[y : y + thickness + 1, x::pitch] = 255
        else:
            start, end = rng.choice(((0, columns), (0, columns), (left, right)))
            cv2.line(ink, (start, y), (end, y + rng.randint(-1, 1)), 255, thickness)
    if cutting.box[1] > 4 and rng.random() < 0.08:
        ink[: rng.randint(1, 2)] = 255
    if left > 6 and rng.random() < 0.1:
        ink[:, : rng.randint(1, 3)] = 255
    if columns - right > 6 and rng.random() < 0.1:
        ink[:, -rng.randint(1, 3) :] = 255


def photocopy(cutting: Cutting, stroke: float, studio: Studio, rng: random.Random) -> np.ndarray:
    """Black and white ink whose strokes have bled or broken, with specks of toner."""
    soft = cv2.GaussianBlur(cutting.ink, (5, 5), rng.uniform(0.7, 1.5))
    roughness = rng.uniform(0.2, 1.25) * studio.damage
    noise = capture.mottle(soft.shape, rng.uniform(1.5, 4), studio, rng)
    # The noise scales the ink, so that it frays the strokes and leaves the paper clean.
    noise = cv2.addWeighted(noise, roughness, noise, 0, 128 * (1 - roughness))
    soft = cv2.multiply(soft, noise, scale=1 / 128)
    level = rng.uniform(30 if stroke < 4.5 else 80, min(45 + 25 * stroke, 165))
    ink = spare_marks(cv2.threshold(soft, level, 255, cv2.THRESH_BINARY)[1], cutting)
    if rng.random() < 0.25:  # Specks are smaller than a full stop.
        for _ in range(rng.randint(1, ink.size // 250 + 1)):
            y, x = int(rng.random() * len(ink)), int(rng.random() * ink.shape[1])
            ink[y : y + rng.choice((1, 2)), x : x + rng.choice((1, 2))] = 255
    if rng.random() < 0.25:  # A fax has coarse square dots, and sometimes half the rows.
        coarse = capture.resample(ink, rng.uniform(0.45, 0.65), rng.choice((1, 1.4)), studio)
        coarse = cv2.threshold(coarse, 90, 255, cv2.THRESH_BINARY)[1]
        coarse = cv2.resize(coarse, ink.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
        ink = spare_marks(coarse, cutting)
    return ink


def _add_underline(cutting: Cutting, baseline: int, rng: random.Random) -> None:
    """A rule that runs under letters and spaces alike, and so is no row of underscores."""
    ink, (left, top, right, _), _ = cutting
    rule, columns, y = np.zeros_like(ink), ink.shape[1], top + baseline + rng.randint(1, 8)
    start, end = rng.choice((0, 0, left)), rng.choice((columns, columns, right))
    cv2.line(rule, (start, y), (end, y + rng.randint(-2, 2)), 255, rng.randint(1, 3))
    if rng.random() < 0.25:  # A typewriter's rule is made of dashes.
        pitch = rng.randint(10, 22)
        rule[:, np.arange(columns) % pitch < rng.uniform(0.1, 0.4) * pitch] = 0
    np.maximum(ink, rule, out=ink)


def draw(
    text: str, font: Font, studio: Studio, rng: random.Random, underlined: bool = False
) -> np.ndarray:
    line = set_line(text, font, rng, tracking=usual_tracking(rng), jitter=rng.choice((0, 0, 0.8)))
    left, top, right, bottom = usual_margins(line, rng)
    if underlined:
        left, right, bottom = (margin + rng.randint(1, 8) for margin in (left, right, bottom))
    cutting = cut_out(line, (left, top, right, bottom), rng, crowding=0.15)
    thin = int(font.stroke_width < 2.4)
    cutting = cutting._replace(ink=embolden(cutting.ink, thin, thin))
    if underlined and "_" not in text:
        _add_underline(cutting, line.baseline, rng)
    else:
        _add_rules(cutting, text, rng)
    ink = capture.usual_skew(photocopy(cutting, font.stroke_width + thin, studio, rng), 0.2, rng)
    stretch = rng.uniform(0.8, 1.2)
    if rng.random() < 0.25:
        return capture.scan(ink, text, studio, rng, stretch)
    size = capture.letter_size(6.5, 16, text, studio, rng)
    ink = capture.resample(ink, size / CAP_HEIGHT, stretch, studio)
    ink = cv2.convertScaleAbs(ink, alpha=rng.uniform(0.9, 1.4))
    image = cv2.cvtColor(cv2.bitwise_not(ink), cv2.COLOR_GRAY2RGB)
    return capture.finish(image, 0.045 * size, 0, studio, rng)


STYLE = Style(_text, draw, "form", shares_words=True)
FILLED_IN = Style(
    lambda words, rng: " ".join(_text(words, rng) for _ in range(rng.choice((1, 2, 2, 3, 4)))),
    functools.partial(draw, underlined=True),
    "form",
)
