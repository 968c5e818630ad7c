"""Print that a machine has spoilt: faxed or photocopied forms, and faded till receipts."""

import functools
import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth import capture
from keras_str.synth.painting import roughen
from keras_str.synth.style import Studio, Style
from keras_str.synth.texts import sentence
from keras_str.synth.typesetting import Line, cut_out, embolden, set_line, usual_tracking
from keras_str.synth.vocabulary import Recipe, fill, several
from keras_str.synth.writing import Writing

_FIELDS = """
    {Word}:|{Word}:|{WORD}:|{WORD}:|{WORD}|{WORD}|{WORD}|{NAME}|{name}|{name},|{Word} {Word}:
    {Word}: {name}|Date: {date}|{date}|{date}|{phone}|(^##)|^##-####|{number}|{number}|{money}|~.|~.
    ~.~.|~. ~. {name}|No.|NO.|{hash}|{hash}^###|&|^.|^)|(^)|(~)|########|^#|^##|^####|{year}|^#,
    {Word}(s)|{WORD}/{WORD}|{quantity}|Mr.|Dr.|Inc.|Co.|cc:|TO:|RE:|FROM:|Fax|P.O.|N/A|X|%|^#:
"""
_FORM: Recipe = [
    (45, _FIELDS),
    (55, lambda words, rng: sentence(rng.choice((1,) * 10 + (2, 2, 3, 4)), words, rng)),
]
_FIGURES = """
    {amount}|{amount}|{amount}|{amount}|{amount}|{amount}|{amount}|{amount}|{money}|{money}|${amount}
    -{amount}|{amount} ~|{amount} ~~|{amount}-|RM{amount}|RM {amount}|^|1|^ x|^ X {amount}|^x|.##
    ^ @ {amount}|@{amount}|{date}|{date}|{time}|{date} {time}|{phone}|######|#############|0000####
    {quantity}|^%|(^%)|^.00%|~~^#####|~~-####|(######-~)|{hash}^###|****####|XXXXXXXX####|*|:|=|~
    0.### kg|^.000|: {amount}|: ######|A000000####
"""
_HEADINGS = """
    Total|Total|Subtotal|Sub Total|Sub-Total|Tax|Sales Tax|VAT|GST|Cash|Change|Tip|Amount|Qty|Price
    Item|Description|Discount|Disc|Rounding|Balance Due|Net|Paid|Visa|Card|Debit|Auth Code|Ref|Date
    Time|Cashier|Server|Table|Guests|Order|Check|Invoice No|Receipt|Tel|Fax|Tax ID|Reg. No.|Terminal
    Store|Trans|Unit|Amt|Service|Thank you|Summe|MwSt|TVA|IVA|Totale|Total Incl. Tax|U/Price
"""
_AFTER_HEADING = """
    :|:|: {amount}|: {money}|: ^#|: ######|: {name}|: {date}|:######|: {phone}|: ~~#######|{hash}^##
    {amount}|{money}|({WORD})|^%|@ ^%|(~~)|{hash}: ^###|{Word}|{Word}:
"""
_ITEMS = """
    {Word}|{name}|{Word} {Word}|{Word} {name}|^ {Word} {Word}|^ {name}|{name} {quantity}|^x {Word}
    {Word} {Word} {Word}|{Word}/{Word}|{Word} & {Word}|{Word} ({word})|~~ {Word} ^#~|##### {Word}
    ^## {name} St.|No. ^#, {name} ^/^#,|{name}, ~~ #####|##### {name},|{name} {Word} Ltd|{web}
    *** {Word} ***|{Word} {word} {word} {word}.|{name} {Word}  {amount}|{Word}!|~/~ {name}
"""


def _till_text(words: Writing, rng: random.Random) -> str:
    draw = rng.random()
    if draw < 0.43:
        return fill(_FIGURES, words, rng)
    if draw < 0.7:
        text = fill(_HEADINGS, words, rng)
        if rng.random() < 0.6:
            rest = fill(_AFTER_HEADING, words, rng)
            gaps = (0, 0, 0, 1, 2) if rest[0] == ":" else (1, 1, 1, 2, 4)
            text += " " * rng.choice(gaps) + rest
    elif draw < 0.75:
        return words.european(rng, rng.randint(1, 2))
    else:
        text = fill(_ITEMS, words, rng)
        if rng.random() < 0.15:  # Tills shorten names by dropping vowels.
            text = text[0] + "".join(c for c in text[1:] if c not in "aeiou" or rng.random() < 0.3)
    return text.upper() if rng.random() < 0.5 else text


def _spare_marks(damaged: np.ndarray, cutting: Line) -> np.ndarray:
    """Restores most of the ink of points and accents, because the label still holds them."""
    for left, top, right, bottom in cutting.marks:
        region = damaged[top:bottom, left:right]
        whole = cutting.ink[top:bottom, left:right]
        np.maximum(region, whole - (whole >> 2), out=region)
    return damaged


def _coarsen(small: np.ndarray, ink: np.ndarray) -> np.ndarray:
    """Enlarges a small copy of the ink again, in square dots."""
    dots = cv2.threshold(small, 90, 255, cv2.THRESH_BINARY)[1]
    return cv2.resize(dots, ink.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)


def _underline(cutting: Line, y: int, tilt: int, rng: random.Random) -> None:
    """A rule that runs under letters and spaces alike, and so is no row of underscores."""
    ink, (left, _, right, bottom) = cutting.ink, cutting.box
    rule, columns = np.zeros_like(ink), ink.shape[1]
    start, end = rng.choice((0, 0, left)), rng.choice((columns, columns, right))
    cv2.line(rule, (start, y), (end, y + rng.randint(-tilt, tilt)), 255, rng.randint(1, 3))
    if rng.random() < 0.25:
        # Dots on the baseline would look like full stops, so there it has a typewriter's dashes.
        dotted = y > bottom + 1 and rng.random() < 0.7
        pitch = rng.randint(5, 10) if dotted else rng.randint(10, 22)
        gap = pitch * (rng.uniform(0.25, 0.6) if dotted else rng.uniform(0.1, 0.4))
        rule[:, np.arange(columns) % pitch < gap] = 0
    np.maximum(ink, rule, out=ink)


def _add_rules(cutting: Line, text: str, rng: random.Random) -> None:
    """A line to write on, and the sides of a box."""
    ink, (left, top, right, bottom) = cutting.ink, cutting.box
    if rng.random() < 0.3 and "_" not in text:
        # An underline that touched a full stop would hide it.
        _underline(cutting, bottom + rng.randint(4 if cutting.marks else -1, 6), 1, rng)
    if top > 4 and rng.random() < 0.08:
        ink[: rng.randint(1, 2)] = 255
    for side, margin in ((ink, left), (ink[:, ::-1], ink.shape[1] - right)):
        if margin > 6 and rng.random() < 0.1:
            side[:, : rng.randint(1, 3)] = 255


def _photocopy(cutting: Line, stroke: float, studio: Studio, rng: random.Random) -> np.ndarray:
    """Black and white ink whose strokes have bled or broken, with specks of toner."""
    soft = cv2.GaussianBlur(cutting.ink, (5, 5), rng.uniform(0.7, 1.5))
    roughness = rng.uniform(0.2, 1.25) * studio.damage
    noise = capture.mottle(soft.shape, rng.uniform(1.5, 4), studio, rng)
    # The noise scales the ink, so that it frays the strokes and leaves the paper clean.
    noise = cv2.addWeighted(noise, roughness, noise, 0, 128 * (1 - roughness))
    soft = cv2.multiply(soft, noise, scale=1 / 128)
    level = rng.uniform(30 if stroke < 4.5 else 80, min(45 + 25 * stroke, 165))
    ink = _spare_marks(cv2.threshold(soft, level, 255, cv2.THRESH_BINARY)[1], cutting)
    if rng.random() < 0.25:  # Specks are smaller than a full stop.
        for _ in range(rng.randint(1, ink.size // 250 + 1)):
            y, x = int(rng.random() * len(ink)), int(rng.random() * ink.shape[1])
            ink[y : y + rng.choice((1, 2)), x : x + rng.choice((1, 2))] = 255
    if rng.random() < 0.25:  # A fax has coarse square dots, and sometimes half the rows.
        coarse = capture.resample(ink, rng.uniform(0.45, 0.65), rng.choice((1, 1.4)), studio)
        ink = _spare_marks(_coarsen(coarse, ink), cutting)
    return ink


def _form(
    text: str, font: Font, studio: Studio, rng: random.Random, underlined: bool = False
) -> np.ndarray:
    line = set_line(text, font, rng, tracking=usual_tracking(rng), jitter=rng.choice((0, 0, 0.8)))
    left, right, bottom = (rng.randint(1, 8) if underlined else 0 for _ in range(3))
    cutting = cut_out(line, rng, crowding=0.15, extra=(left, 0, right, bottom))
    thin = int(font.stroke_width < 2.4)
    cutting = cutting._replace(ink=embolden(cutting.ink, thin, thin))
    if underlined and "_" not in text:
        _underline(cutting, cutting.baseline + rng.randint(1, 8), 2, rng)
    else:
        _add_rules(cutting, text, rng)
    ink = capture.usual_skew(_photocopy(cutting, font.stroke_width + thin, studio, rng), 0.2, rng)
    stretch = rng.uniform(0.8, 1.2)
    if rng.random() < 0.25:
        return capture.scan(ink, text, studio, rng, stretch)
    size = capture.letter_size(6.5, 16, text, studio, rng)
    ink = capture.resample(ink, size / CAP_HEIGHT, stretch, studio)
    ink = cv2.convertScaleAbs(ink, alpha=rng.uniform(0.9, 1.4))
    image = cv2.cvtColor(cv2.bitwise_not(ink), cv2.COLOR_GRAY2RGB)
    return capture.finish(image, 0.045 * size, 0, studio, rng)


def _print_thermally(cutting: Line, studio: Studio, rng: random.Random) -> np.ndarray:
    ink = cutting.ink
    rows, columns = ink.shape
    if rng.random() < 0.4:  # The print head's dots are coarse.
        scale = rng.uniform(0.45, 0.7)
        ink = _coarsen(cv2.resize(ink, (int(columns * scale) + 1, int(rows * scale) + 1)), ink)
    if rng.random() < 0.5:
        fading = capture.mottle(ink.shape, rng.choice((1.5, 2.5, 4, 14)), studio, rng)
        depth = rng.uniform(0.5, 2) * studio.damage
        fading = cv2.addWeighted(fading, depth, fading, 0, 215 - 128 * depth)
        ink = cv2.multiply(ink, fading, scale=1 / 240)
    ink = ink.copy()
    if rng.random() < 0.2:  # Dead dots in the print head leave pale columns.
        for _ in range(rng.randint(1, columns // 25 + 1)):
            x = rng.randrange(columns)
            ink[:, x : x + rng.randint(1, 2)] >>= rng.randint(1, 3)
    if rng.random() < 0.12:  # An impact printer's pins leave rows.
        ink[rng.randrange(3) :: rng.choice((3, 4))] >>= 2
    return _spare_marks(ink, cutting)


def _crumple(ink: np.ndarray, rng: random.Random) -> np.ndarray:
    """Moves each column up or down along a smooth curve."""
    rows, columns = ink.shape
    knots = np.array([[rng.uniform(-5, 0) for _ in range(columns // 90 + 2)]], np.float32)
    y = cv2.resize(knots, (columns, 1)) + np.arange(rows + 5, dtype=np.float32)[:, None]
    x = cv2.repeat(np.arange(columns, dtype=np.float32)[None], rows + 5, 1)
    return cv2.remap(ink, x, y, cv2.INTER_LINEAR)


def _receipt(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    pitch = font.glyph("0").advance if rng.random() < 0.25 else 0
    line = set_line(text, font, rng, tracking=rng.uniform(-1, 3), pitch=pitch)
    cutting = cut_out(line, rng, crowding=0.2)
    # Tills print narrow letters, whatever the font's own width.
    stretch = min(rng.uniform(12.5, 23) / max(font.glyph("0").advance, 12), 1.1)
    stretch *= 1.7 if len(text) < 12 and rng.random() < 0.06 else 1
    thin = int(font.stroke_width < 2.4)
    across = thin + (rng.choice((0, 0, 1, 2)) if font.stroke_width < 4 else 0)
    cutting = cutting._replace(ink=embolden(cutting.ink, across, thin))
    if len(cutting.ink) - cutting.box[3] > 6 and rng.random() < 0.15:
        for x in range(9):  # A row of dashes divides the receipt.
            cutting.ink[-2:, x::14] = 255
    ink = _print_thermally(cutting, studio, rng)
    photographed = rng.random() < 0.55
    if photographed and rng.random() < 0.2:
        ink = _crumple(ink, rng)
    ink = capture.usual_skew(ink, 0.5 if photographed else 0.15, rng)
    size = capture.letter_size(9.5 if photographed else 13, 32, text, studio, rng)
    ink = capture.resample(ink, size / CAP_HEIGHT, stretch, studio)
    paper = rng.triangular(100, 255, 220) if photographed else min(rng.uniform(230, 275), 255)
    dark = paper * rng.uniform(0, 0.62)
    warmth = rng.gauss(0.05, 0.07) * paper if photographed else 0
    blue = 40 if rng.random() < 0.06 else 0
    image = capture.tint(ink, (paper + warmth, paper, paper - warmth), (dark, dark, dark + blue))
    if photographed:
        texture = studio.surfaces.texture(image.shape, rng)
        image = roughen(image, texture, (paper - dark) * rng.uniform(0, 0.05))
        image = capture.light_unevenly(image, rng.uniform(0.6, 1), rng)
    blur = size * min(stretch + 0.2, 1) * (0.075 if photographed else 0.04)
    return capture.finish(image, blur, 0.05 * (paper - dark), studio, rng)


FORM = Style(_FORM, _form, "form", shares_words=True)
_ENTRIES = several(_FORM, (1, 2, 2, 3, 4))
FILLED_IN = Style(_ENTRIES, functools.partial(_form, underlined=True), "form")
RECEIPT = Style(_till_text, _receipt, "till", shares_words=True)
