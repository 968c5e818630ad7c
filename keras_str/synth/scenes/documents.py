"""Printed pages, faxed forms, tables, diagrams, receipts, screens and subtitles."""

import dataclasses
import itertools
import random
import string

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT
from keras_str.synth.ornaments import bar_code, icon, matrix_code, scribble
from keras_str.synth.painting import roughen
from keras_str.synth.scenes.canvas import Canvas, Pen, any_color, contrasting
from keras_str.synth.scenes.lettering import BASELINE
from keras_str.synth.scenes.supplies import Supplies, Voice

SIDE = 640
_LONE = 4 * string.digits + "1111-+=$&%xIABC"
_BETWEEN_WORDS = "----**||+=/:~<>^&11I"


def page(supplies: Supplies, rng: random.Random) -> Canvas:
    """Headings and paragraphs of prose or code, in any script, in one or two columns."""
    is_code = rng.random() < 0.3
    pen = _pen_on_paper(supplies, rng, typewriter=0.6 if is_code else 0.1)
    say: Voice = supplies.code if is_code else supplies.prose
    closest = 1.3
    if not is_code and rng.random() < 0.45 and (foreign := supplies.foreign(rng)):
        (pen.face, say), closest = foreign, 1.65
    columns, leading = rng.choice((1, 1, 2)), (closest + 1.2 * rng.random() ** 2) * pen.cap_height
    gutter, signs = rng.uniform(1.5, 4) * pen.cap_height, rng.choice((0, 0.1, 0.3))
    for left in np.arange(columns) * SIDE / columns + gutter / 2:
        right, y = left + SIDE / columns - gutter, rng.uniform(10, 60)
        while y < SIDE - 40:
            if rng.random() < 0.3:
                heading = dataclasses.replace(pen, cap_height=pen.cap_height * rng.uniform(1, 2.4))
                y += 1.8 * heading.cap_height
                heading.write(say(rng, 12), left, right, y, rng.choice((0, 0.5)))
                y += 0.5 * heading.cap_height
            if rng.random() < 0.12:
                y = _illustrate(pen, left, y + leading / 2, rng)
            markup = rng.choice(("",) * 7 + ("underline", "strike", "bullet", "leader", "leader"))
            for _ in range(rng.randint(2, 7)):
                y += leading
                length = pen.characters_in(right - left) // (3 if markup == "leader" else 1)
                text = _with_signs(say(rng, length), signs, rng)
                _marked_up(pen, text, markup, left, right, y, rng)
            y += rng.uniform(0, 2) * leading
    if rng.random() < 0.15:  # A stamp lies across the text, and is no part of it.
        stamp = supplies.print_face(rng).set(supplies.phrase(rng).upper(), rng.uniform(28, 75))
        if rng.random() < 0.4:
            cv2.rectangle(stamp.ink, (0, 0), stamp.ink.shape[::-1], (255,), 6)
        ink = stamp.turned(rng.uniform(-20, 45)).ink
        ink = cv2.convertScaleAbs(ink, alpha=rng.uniform(0.2, 0.7))
        pen.canvas.paint(ink, rng.randint(0, 250), rng.randint(50, 350), any_color(rng))
        return pen.canvas
    return _faxed(pen, supplies, rng) if rng.random() < 0.35 else pen.canvas


def grid(supplies: Supplies, rng: random.Random) -> Canvas:
    """Tables of lone digits and signs, or a few labels and bar codes on an empty sheet."""
    pen, y = _pen_on_paper(supplies, rng, typewriter=0.2), rng.uniform(5, 40)
    pen.cap_height *= rng.choice((0.8, 1, 1, 1.5, 2.2))
    is_sparse = rng.random() < 0.4
    while y < SIDE - 60:
        x, draw = rng.uniform(10, 400), rng.random()
        if not is_sparse:
            y = _table(pen, supplies, y, rng, lone=rng.choice((0.4, 0.7, 1)))
        elif draw < 0.35:
            y = _numbered_bars(pen, x, y, rng)
        else:
            lone, turn = rng.choice(_LONE + string.ascii_uppercase), rng.choice((0, 0, 90, -90))
            text, turn = (lone, 0) if draw < 0.6 else (supplies.phrase(rng, 3), turn)
            label = pen.face.set(text, pen.cap_height).turned(turn)
            pen.canvas.write(label, x, y, pen.color)
            y += len(label.ink)
        y += rng.uniform(10, 120 if is_sparse else 40)
    return _faxed(pen, supplies, rng) if rng.random() < 0.2 else pen.canvas


def diagram(supplies: Supplies, rng: random.Random) -> Canvas:
    """Short labels among lines, as on a chart or a plan. Half of them lie on their sides."""
    pen = _pen_on_paper(supplies, rng, typewriter=0.2)
    pen.cap_height *= rng.choice((0.8, 1, 1.3, 1.8))
    step = round(pen.cap_height * rng.uniform(6, 9))
    for x, y in itertools.product(range(10, SIDE - step, step), repeat=2):
        letters = "".join(rng.choices(string.ascii_uppercase, k=rng.choice((0, 1, 1, 2))))
        code = letters + str(rng.randrange(10, 10 ** rng.randint(2, 3)))
        text = rng.choice((code, code, supplies.phrase(rng, 1), rng.choice(_LONE)))
        turn = rng.choice((0, 0, 90, -90)) if text[1:] else 0
        label = pen.face.set(text, pen.cap_height).turned(turn)
        room = step - max(label.ink.shape)
        if room > 4 and rng.random() < 0.8:
            pen.canvas.write(label, x + rng.uniform(2, room), y + rng.uniform(2, room), pen.color)
        if rng.random() < 0.15:
            pen.canvas.box(x, y, *rng.choice(((x + step, y), (x, y + step))), pen.color, -1)
    return _faxed(pen, supplies, rng) if rng.random() < 0.2 else pen.canvas


def subtitles(supplies: Supplies, rng: random.Random) -> Canvas:
    """Pale lines with a dark edge, on a picture."""
    canvas, face = Canvas(supplies.background(rng, SIDE, SIDE)), supplies.print_face(rng, 0)
    size, edge = rng.uniform(12, 26), np.ones((rng.choice((3, 3, 5)),) * 2, np.uint8)
    for top in np.arange(0, SIDE - 2 * size, size * rng.uniform(1.6, 2.2)):
        if rng.random() < 0.5:
            line = face.set(rng.choice(("", "- ")) + supplies.prose(rng, 25), size)
            left = (SIDE - line.ink.shape[1]) // 2
            canvas.paint(cv2.dilate(line.ink, edge), left, round(top), (0, 0, 0))
            canvas.write(line, left, top, (255, 255, rng.choice((255, 255, 60))))
    return canvas


def form(supplies: Supplies, rng: random.Random) -> Canvas:
    """Labelled fields, check boxes and tables, as they come out of a fax machine."""
    printed = _pen_on_paper(supplies, rng, typewriter=0.2)
    size = printed.cap_height * rng.uniform(0.9, 1.3)
    typed = Pen(printed.canvas, supplies.print_face(rng, 0.55), size, printed.color)
    y = rng.uniform(10, 50)
    while y < SIDE - 30:
        draw = rng.random()
        if draw < 0.22:
            y = _table(rng.choice((printed, typed)), supplies, y + size, rng)
        elif draw < 0.36:
            small = dataclasses.replace(printed, cap_height=max(8, 0.7 * printed.cap_height))
            for _ in range(rng.randint(1, 3)):
                y += 1.65 * small.cap_height
                small.write(supplies.prose(rng, 90), 20, SIDE - 20, y + size / 2)
            y += size / 2
        elif draw < 0.44:
            y = _illustrate(printed, rng.uniform(0, 400), y + size, rng)
        else:
            y += size * rng.uniform(1.7, 3.6)
            _fields(printed, typed, supplies, y, rng)
    if rng.random() < 0.3:  # A file number, stamped along the margin.
        stamp = typed.face.set(str(rng.randrange(10**7, 10**10)), 1.4 * size).turned(-90)
        paper = printed.canvas.pixels[0, 0].tolist()
        printed.canvas.pixels = cv2.copyMakeBorder(
            printed.canvas.pixels, 0, 0, 0, round(3 * size) + 10, cv2.BORDER_CONSTANT, value=paper
        )
        printed.canvas.write(stamp, SIDE + 4, rng.uniform(0, 400), printed.color)
    return _faxed(printed, supplies, rng)


def receipt(supplies: Supplies, rng: random.Random) -> Canvas:
    """A till roll with items and prices, lying on a background."""
    pen = _pen_on_paper(supplies, rng, typewriter=0.7)
    width = min(SIDE - 40, pen.cap_height * rng.uniform(22, 40))
    left = (SIDE - width) / 2
    right, leading, y = left + width, pen.cap_height * rng.uniform(1.35, 2), 10.0
    case = rng.choice((str.upper, str.upper, str.title))
    while (y := y + leading) < SIDE:
        draw = rng.random()
        if draw < 0.12:
            pen.rule(left, right, y - pen.cap_height / 2, "--..=*_", rng)
        elif draw < 0.16:
            y = _illustrate(pen, left + width / 4, y, rng)
        elif draw < 0.23:  # Tills double a line's height or its width.
            height, stretch = rng.choice(((2, 0.5), (1, 2), (1.5, 1)))
            face = dataclasses.replace(pen.face, stretch=pen.face.stretch * stretch)
            y += (height - 1) * leading
            large = Pen(pen.canvas, face, height * pen.cap_height, pen.color)
            large.write(case(supplies.phrase(rng)), left, right, y, 0.5)
        elif draw < 0.45:
            pen.write(case(supplies.phrase(rng, 4)), left, right, y, rng.choice((0, 0.5)))
        elif draw < 0.93:
            count = rng.choice(("", "", "1 ", "2 x ", f"{rng.randrange(10**9)} "))
            name = count + case(supplies.phrase(rng)) + rng.choice(("", "", "", ":", " :"))
            end = pen.write(name, left, left + 0.7 * width, y)
            if rng.random() < 0.4:  # A quantity.
                end = pen.write(rng.choice("1111234"), end + pen.cap_height, right, y, 0.3)
            prices = " ".join(_price(rng) for _ in range(rng.choice((1, 1, 2))))
            pen.write(prices + rng.choice(("", "", " A", " *")), end + pen.cap_height, right, y, 1)
    if rng.random() < 0.3:  # Worn pins of the print head.
        step = rng.randint(3, 14)
        pen.canvas.pixels[:, ::step] = pen.canvas.pixels[0, 0]
    table, edge = supplies.background(rng, SIDE, SIDE), max(1, round(left) - rng.randint(4, 18))
    for side in (np.s_[:, :edge], np.s_[:, -edge:]):
        pen.canvas.pixels[side] = table[side]
    shade = supplies.surfaces.texture(table.shape, rng)
    pen.canvas.pixels = cv2.addWeighted(pen.canvas.pixels, 1, shade, 0.25, -40)
    return pen.canvas


def screen(supplies: Supplies, rng: random.Random) -> Canvas:
    """Bars of menus, buttons, icons and text, in light and dark themes."""
    canvas, face, y = Canvas.blank(SIDE, SIDE, (0, 0, 0)), supplies.print_face(rng, 0.15), 0.0
    theme = rng.choice(((255, 255, 255), (243, 244, 246), (30, 31, 36), any_color(rng)))
    while y < SIDE:
        ground = theme if rng.random() < 0.7 else any_color(rng)
        size = rng.choice((8, 9, 10, 11, 13, 16, 24))
        pen, lines = Pen(canvas, face, size, contrasting(ground, rng, 90)), rng.choice((1, 1, 1, 3))
        canvas.box(0, y, SIDE, SIDE, ground, -1)
        y += size * rng.uniform(1.8, 3)
        x = rng.uniform(4, 80)
        while lines == 1 and x < SIDE - 60:
            if rng.random() < 0.35:
                ink = icon(round(1.6 * size), rng)
                canvas.paint(ink, round(x), round(y - 1.3 * size), any_color(rng))
                x += 2.1 * size
            end = pen.write(supplies.phrase(rng).capitalize(), x, SIDE, y)
            if rng.random() < 0.3:
                canvas.box(x - size / 2, y - 1.6 * size, end + size / 2, y + 0.6 * size, pen.color)
            x = end + size * rng.uniform(1.5, 12)
        for _ in range(lines if lines > 1 else 0):
            pen.write(supplies.prose(rng, pen.characters_in(SIDE - x)), x, SIDE, y)
            y += 1.9 * size
        y += size * rng.uniform(0.8, 2)
    return canvas


def _pen_on_paper(supplies: Supplies, rng: random.Random, typewriter: float) -> Pen:
    white, black = rng.choice((255, 255, 255, rng.randint(190, 250))), rng.choice((0, 0, 40, 90))
    canvas = Canvas.blank(SIDE, SIDE, tuple(white - rng.randint(0, 10) for _ in range(3)))
    return Pen(canvas, supplies.print_face(rng, typewriter), rng.uniform(10, 17), (black,) * 3)


def _faxed(pen: Pen, supplies: Supplies, rng: random.Random) -> Canvas:
    """Breaks or clots the strokes, as a fax machine does, and lowers the resolution."""
    canvas = pen.canvas
    for _ in range(rng.choice((0, 30, 300))):  # The dust of a copier.
        x, y = rng.randrange(canvas.pixels.shape[1]), rng.randrange(SIDE)
        canvas.box(x, y, x + rng.choice((0, 1, 1, 3)), y + rng.choice((0, 1, 2)), pen.color, -1)
    if rng.random() < 0.8:
        grey = cv2.GaussianBlur(canvas.pixels[..., 1], (3, 3), rng.uniform(0.4, 1))
        noise = rng.uniform(3.2, 19.2)
        grey = roughen(grey, supplies.surfaces.grain(grey.shape, rng), noise)
        black, white = pen.color[1], float(np.median(grey[::16, ::16]))
        level = black + (white - black) * rng.uniform(0.52, 0.76)
        grey = cv2.addWeighted(grey, 6, grey, 0, 128 - 6 * level)
        canvas.pixels = cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)
    canvas.resize(rng.uniform(0.58, 0.95))
    return canvas


def _with_signs(text: str, share: float, rng: random.Random) -> str:
    """Puts a sign that has little ink, as in "1 - 5" or "a * b", after a share of the words."""
    return " ".join(
        f"{word} {rng.choice(_BETWEEN_WORDS)}" if rng.random() < share else word
        for word in text.split()
    )


def _marked_up(
    pen: Pen, text: str, markup: str, left: float, right: float, y: float, rng: random.Random
) -> None:
    """Writes a line. Its rules, its bullet and its leader are no words."""
    size = pen.cap_height
    if markup == "bullet":
        x, middle, radius = left + size, y - 0.4 * size, rng.uniform(0.14, 0.33) * size
        stroke, centre = rng.choice((-1, -1, 1)), (round(x), round(middle))
        if rng.random() < 0.65:
            cv2.circle(pen.canvas.pixels, centre, round(radius), pen.color, stroke, cv2.LINE_AA)
        else:
            pen.canvas.box(
                x - radius, middle - radius, x + radius, middle + radius, pen.color, stroke
            )
        left += size * rng.uniform(1.8, 3)
    end = pen.write(text, left, right - 4 * size * (markup == "leader"), y)
    if markup == "leader":
        number = str(rng.randrange(10 ** rng.randint(1, 2)))
        pen.write(number, right - 2.6 * size, right + size, y)
        dots = pen.face.set(rng.choice((".", ".", ". ")) * 200, size).ink
        dots = dots[:, : max(1, round(right - end - 2.8 * size))]
        pen.canvas.paint(dots, round(end), round(y - BASELINE * size / CAP_HEIGHT), pen.color)
    elif markup in ("underline", "strike"):
        y += size * (rng.uniform(0.05, 0.25) if markup == "underline" else -rng.uniform(0.3, 0.5))
        pen.canvas.box(left, y, end, y + rng.choice((0, 0, 1)), pen.color, -1)


def _numbered_bars(pen: Pen, x: float, y: float, rng: random.Random) -> float:
    """Draws a bar code whose guard bars part its digits, and returns the row under it."""
    number = f"{rng.randrange(10)} {rng.randrange(10**5, 10**6)} {rng.randrange(10**5, 10**6)}"
    digits = pen.face.set(number, pen.cap_height)
    lefts, rights = digits.outlines[:, 0, 0], digits.outlines[:, 1, 0]
    bars = cv2.resize(bar_code(9, rng), (round(rights[2] - lefts[1]), rng.randint(30, 90)))
    pen.canvas.paint(bars, round(x + lefts[1]), round(y), pen.color)
    foot = y + len(bars)
    for guard in (lefts[1] - 2, (rights[1] + lefts[2]) / 2, rights[2] + 2):
        for left in (x + guard - 2, x + guard + 1):
            pen.canvas.box(left, y, left + 1, foot + pen.cap_height, pen.color, -1)
    pen.canvas.write(digits, x, foot - pen.cap_height * rng.uniform(0, 0.3), pen.color)
    return foot + len(digits.ink)


def _price(rng: random.Random) -> str:
    amount = f"{10 ** rng.uniform(-0.5, 3.2):,.2f}"
    return rng.choice(("", "", "", "$", "-")) + amount.replace(".", rng.choice("...,"))


def _illustrate(pen: Pen, x: float, y: float, rng: random.Random) -> float:
    """Draws a code, a logo or a signature, and returns the row under it."""
    pattern = rng.choice((bar_code, matrix_code, icon, scribble))
    ink = pattern(rng.randint(24, 70), rng)
    pen.canvas.paint(ink, round(x), round(y), pen.color)
    return y + len(ink)


def _fields(printed: Pen, typed: Pen, supplies: Supplies, y: float, rng: random.Random) -> None:
    """A row of captions, each with a check box or a line to fill in."""
    x, size = rng.uniform(10, 90), printed.cap_height
    case = rng.choice((str.upper, str.title))
    while x < SIDE - 120:
        if rng.random() < 0.2:
            printed.canvas.box(x, y - size, x + size, y, printed.color, rng.randint(1, 2))
            x = printed.write(case(supplies.phrase(rng, 1)), x + 1.5 * size, SIDE, y) + 2 * size
            continue
        caption = case(supplies.phrase(rng)) + rng.choice((":", ":", ""))
        start = printed.write(caption, x, SIDE, y) + size * rng.uniform(0.3, 2)
        x = min(SIDE, start + rng.uniform(80, 320))
        if rng.random() < 0.7:
            printed.rule(start, x, y + rng.uniform(0, 3), "._", rng)
        if rng.random() < 0.8:
            entry = supplies.phrase(rng, 3)
            typed.write(entry, start + rng.uniform(0, 30), x, y - rng.uniform(-1, 4))
        x += size * rng.uniform(1, 5)


def _table(
    pen: Pen, supplies: Supplies, top: float, rng: random.Random, lone: float = 0.15
) -> float:
    """Draws a table whose share `lone` of cells hold one character. Returns the row under it."""
    count = rng.randint(3, 7 + round(100 * lone / pen.cap_height))
    widths = np.array([rng.uniform(1, 3 - 2 * lone) for _ in range(count)])
    edges = 15 + np.concatenate([[0], np.cumsum(widths)]) * (SIDE - 30) / widths.sum()
    height, ruled = pen.cap_height * rng.uniform(1.55, 2.8 + lone), rng.random() < 0.6
    align, thickness = rng.choice((0, 0.5, 1)), rng.randint(1, 2)
    for row in range(rng.randint(2, 6)):
        for column in range(len(widths)):
            left, right = edges[column : column + 2]
            if ruled:
                pen.canvas.box(left, top, right, top + height, pen.color, thickness)
            if rng.random() < 0.8:
                number = rng.choice((_price(rng), str(rng.randrange(10 ** rng.randint(1, 4)))))
                text = number if row and column and rng.random() < 0.7 else supplies.phrase(rng)
                text = rng.choice(_LONE) if rng.random() < lone else text
                pen.write(text, left + 2, right - 2, top + (height + pen.cap_height) / 2, align)
        top += height
    return top
