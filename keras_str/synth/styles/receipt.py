"""Lines of till receipts, on thermal paper that has faded and creased."""

import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth import capture
from keras_str.synth.painting import roughen
from keras_str.synth.style import Studio, Style
from keras_str.synth.typesetting import (
    Cutting,
    cut_out,
    embolden,
    set_line,
    spare_marks,
    usual_margins,
)
from keras_str.synth.vocabulary import Vocabulary, choices

_FIGURES = choices("""
    {amount}|{amount}|{amount}|{amount}|{amount}|{amount}|{amount}|{amount}|{money}|{money}|${amount}
    -{amount}|{amount} ~|{amount} ~~|{amount}-|RM{amount}|RM {amount}|^|1|^ x|^ X {amount}|^x|.##
    ^ @ {amount}|@{amount}|{date}|{date}|{time}|{date} {time}|{phone}|######|#############|0000####
    {quantity}|^%|(^%)|^.00%|~~^#####|~~-####|(######-~)|{hash}^###|****####|XXXXXXXX####|*|:|=|~
    0.### kg|^.000|: {amount}|: ######|A000000####
""")
_HEADINGS = choices("""
    Total|Total|Subtotal|Sub Total|Sub-Total|Tax|Sales Tax|VAT|GST|Cash|Change|Tip|Amount|Qty|Price
    Item|Description|Discount|Disc|Rounding|Balance Due|Net|Paid|Visa|Card|Debit|Auth Code|Ref|Date
    Time|Cashier|Server|Table|Guests|Order|Check|Invoice No|Receipt|Tel|Fax|Tax ID|Reg. No.|Terminal
    Store|Trans|Unit|Amt|Service|Thank you|Summe|MwSt|TVA|IVA|Totale|Total Incl. Tax|U/Price
""")
_AFTER_HEADING = choices("""
    :|:|: {amount}|: {money}|: ^#|: ######|: {name}|: {date}|:######|: {phone}|: ~~#######|{hash}^##
    {amount}|{money}|({WORD})|^%|@ ^%|(~~)|{hash}: ^###|{Word}|{Word}:
""")
_ITEMS = choices("""
    {Word}|{name}|{Word} {Word}|{Word} {name}|^ {Word} {Word}|^ {name}|{name} {quantity}|^x {Word}
    {Word} {Word} {Word}|{Word}/{Word}|{Word} & {Word}|{Word} ({word})|~~ {Word} ^#~|##### {Word}
    ^## {name} St.|No. ^#, {name} ^/^#,|{name}, ~~ #####|##### {name},|{name} {Word} Ltd|{web}
    *** {Word} ***|{Word} {word} {word} {word}.|{name} {Word}  {amount}|{Word}!|~/~ {name}
""")


def _text(words: Vocabulary, rng: random.Random) -> str:
    draw = rng.random()
    if draw < 0.43:
        return words.fill(_FIGURES, rng)
    if draw < 0.7:
        text = rng.choice(_HEADINGS)
        if rng.random() < 0.6:
            rest = words.fill(_AFTER_HEADING, rng)
            gaps = (0, 0, 0, 1, 2) if rest[0] == ":" else (1, 1, 1, 2, 4)
            text += " " * rng.choice(gaps) + rest
    elif draw < 0.75:
        return words.european(rng.randint(1, 2), rng)
    else:
        text = words.fill(_ITEMS, rng)
        if rng.random() < 0.15:  # Tills shorten names by dropping vowels.
            text = text[0] + "".join(c for c in text[1:] if c not in "aeiou" or rng.random() < 0.3)
    return text.upper() if rng.random() < 0.5 else text


def _print_thermally(cutting: Cutting, studio: Studio, rng: random.Random) -> np.ndarray:
    ink = cutting.ink
    rows, columns = ink.shape
    if rng.random() < 0.4:  # The print head's dots are coarse.
        scale = rng.uniform(0.45, 0.7)
        dots = cv2.resize(ink, (int(columns * scale) + 1, int(rows * scale) + 1))
        dots = cv2.threshold(dots, 90, 255, cv2.THRESH_BINARY)[1]
        ink = cv2.resize(dots, (columns, rows), interpolation=cv2.INTER_NEAREST_EXACT)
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
    return spare_marks(ink, cutting)


def _crumple(ink: np.ndarray, rng: random.Random) -> np.ndarray:
    """Moves each column up or down along a smooth curve."""
    rows, columns = ink.shape
    knots = np.array([[rng.uniform(-5, 0) for _ in range(columns // 90 + 2)]], np.float32)
    y = cv2.resize(knots, (columns, 1)) + np.arange(rows + 5, dtype=np.float32)[:, None]
    x = cv2.repeat(np.arange(columns, dtype=np.float32)[None], rows + 5, 1)
    return cv2.remap(ink, x, y, cv2.INTER_LINEAR)


def draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    pitch = font.glyph("0").advance if rng.random() < 0.25 else 0
    line = set_line(text, font, rng, tracking=rng.uniform(-1, 3), pitch=pitch)
    cutting = cut_out(line, usual_margins(line, rng), rng, crowding=0.2)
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


STYLE = Style(_text, draw, "till", shares_words=True)
