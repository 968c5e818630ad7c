"""Lines as a scanner cuts them from pages and screens: code, addresses, sums and old books."""

import itertools
import random

import cv2
import numpy as np
import regex

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth import capture
from keras_str.synth.style import Studio, Style
from keras_str.synth.styles import printed, worn
from keras_str.synth.texts import sentence, token
from keras_str.synth.typesetting import cut_out, set_line
from keras_str.synth.vocabulary import fill, several
from keras_str.synth.writing import Writing

_NAMES = """
    {word}|{word}|{word}_{word}|{word}_{word}|_{word}|__{word}__|{WORD}_{WORD}|{word}{Word}|{Word}
    {word}.{word}|{word}#|^#|#.#|"{word}"|'{word}'|i|x|n
    {word}[]|{word}0|^000|^0000000|0|-{x}
"""
# Each @ stands for a name.
_STATEMENTS = r"""
    @ = @(@, @)~def @(@, @=@):~if @[@] != @:~for (@ = 0; @ < @; @++) {~return @ * (@ - @);~@ += @
    ~@: [@, @],~{@: @}~<@ @=@>~</@>~@->@(&@);~@ || !@~@ && @~# @ @~// @~@ <= @ % @~`@`~@\@\@
    ~$ @ --@=@ -@~@ | @ > @~./@/@~@::@<@>()~@[:-1]~});~@ == @ ? @ : @~${@}~@ ^ @
    ~\@{@}~\@ \@~@("@\n")~@[][] @~@ | @
"""
_ADDRESSES = """
    https://www.{word}.com/{word}/{word}-{word}?{word}=^##&{word}={x}{x}|/{word}/{word}/{word}_#.txt
    {word}.{word}_^#@{word}-{word}.org|http://{word}.{word}.net:^###/{word}{hash}{word}
    --{word}={word}|{word}={x}|{word}_{word}_{word}
    C:\\{Word}\\{Word}\\{word}.exe|^##.^#.#.^##/^#|{x}{x}:{x}{x}:{x}{x}:{x}{x}
    {date} {time} [{WORD}]
"""
_SUMS = """
    ^ @ # @ #|{word} = ^# @ ^|{word} @ {word}|{Word} @ ^#|^# @ ^#|{amount} @ {amount}|@ {amount}
    {word} @ ^# {word}|^# @ {word}|{Mon} ^ - ^#|x @ ^ = ^#
"""
_SERIALS = """
    ~########~~~#######~#######|~~#######<#~~~######|I<~~~#########<#|#~~~<<<<#|P<~~~{WORD}<<{WORD}
    {x}{x}{x}{x}{x}-{x}{x}{x}{x}{x}-{x}{x}{x}{x}|#~~~~##~#~~######|~~## ~~~~ #### ##|~~~####~~#
"""
_SIGNS = "---++==&/*x$€%<>#@:||IIa"
_IN_BOOKS = """
    1###|1###,|1###.|^#|^#,|^##|^.|^|^#th|(1###)|{word};|{word}:|{word}-{word}|1#|1#.|1.|^1st
    '{word}'|'{Word} {word}',|"{Word}|"{Word} {word}."|{word},"
"""
_BOOK = several([(3, _IN_BOOKS), (7, token)], range(1, 8))
_PRODUCT_CODES = "# ###### ######|# ##### ##### #|#### ####|###### ######"
_OLD_FORMS = {"ffi": "ﬃ", "fi": "ﬁ", "fl": "ﬂ", "ff": "ﬀ", "-": "—"}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def _code(words: Writing, rng: random.Random) -> str:
    draw = rng.random()
    if draw < 0.3:
        return fill(_ADDRESSES, words, rng)
    if draw < 0.36:
        prompt = rng.choice(("{word}@{word}:", "$ {word} ", "{word} -{x} "))
        path = rng.choice(("/{word}$ {word}", "$", "/{word}_{word}", "/.{word}"))
        return fill(prompt + "{tilde}" + path, words, rng)
    if draw < 0.4:  # A listing of files.
        modes = "".join(rng.choice((mode, "-")) for mode in "drwxrwxrwx")
        return fill(modes + " ^ {word} ^### {Mon} {dd} {time}", words, rng)
    first, *rest = rng.choice(_STATEMENTS.split("~")).strip().split("@")
    return first + "".join(fill(_NAMES, words, rng) + part for part in rest)


def _serial(words: Writing, rng: random.Random) -> str:
    """A long code, in which only its shape tells an O from a zero, or an I from a one."""
    text = fill(_SERIALS, words, rng)
    text = regex.sub("[A-Z]", lambda m: rng.choice(7 * m[0] + "OOI"), text)
    text = regex.sub(r"\d", lambda m: rng.choice(8 * m[0] + "01"), text)
    return text + "<" * rng.randint(0, 14) * ("<" in text)


def _prose(words: Writing, rng: random.Random) -> str:
    """Words and figures, with lone signs between them and the marks of footnotes after them."""
    parts = []
    for _ in range(rng.randint(2, 7)):
        draw = rng.random()
        figure = fill("{amount}|{amount}|#", words, rng)
        part = figure if draw < 0.22 else token(words, rng)
        parts.append(part + str(rng.randint(1, 12)).translate(_RAISED) * (draw > 0.95))
        parts += [rng.choice(_SIGNS)] * (rng.random() < 0.25)
    return " ".join(["-"] * (rng.random() < 0.1) + parts)


def _narrow(words: Writing, rng: random.Random) -> str:
    """Prose that is rich in what takes the least room: ligatures, and words such as "I" or "it"."""
    parts = []
    for _ in range(rng.randint(2, 6)):
        tokens = [token(words, rng) for _ in range(rng.choice((1, 1, 12, 30)))]
        wanted = rng.choice(("f[fil]", "f[fil]", r"^[Iijl].?\b"))
        parts.append(next((t for t in tokens if regex.search(wanted, t)), tokens[0]))
    return " ".join(parts)


def _sum(words: Writing, rng: random.Random) -> str:
    """Signs with spaces around them, and as often without, so that the gap decides."""
    text = regex.sub("@", lambda _: rng.choice(_SIGNS[:-3]), fill(_SUMS, words, rng))
    return regex.sub(r" ?([^\w .,]) ?", lambda m: rng.choice((m[0], m[0], m[1])), text)


def _item(words: Writing, rng: random.Random) -> str:
    return "• " + sentence(rng.randint(1, 3), words, rng)


def _entry(words: Writing, rng: random.Random) -> str:
    page = str(rng.randint(1, 150))
    return page if rng.random() < 0.3 else sentence(rng.randint(1, 3), words, rng)


def _captured(ink: np.ndarray, text: str, studio: Studio, rng: random.Random) -> np.ndarray:
    """Sharp, and often pale on dark as in a terminal."""
    ink = capture.usual_skew(ink, 0.15, rng)
    image = capture.scan(ink, text, studio._replace(damage=0.6 * studio.damage), rng)
    return 255 - image if rng.random() < 0.2 else image


def _close(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """With the font's own spacing, and cut so close that an underscore lies on the edge."""
    cutting = cut_out(set_line(text, font, rng, space=font.glyph(" ").advance), rng, crowding=0.1)
    rows = cutting.box[3] + rng.choice((0, 1, len(cutting.ink)))
    return _captured(cutting.ink[:rows], text, studio, rng)


def _bulleted(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """Every bullet is labelled "•", whether it is round or square, and full or hollow."""
    if not text.startswith("• "):
        return _close(text, font, studio, rng)
    radius = rng.randint(3, 9)
    indent = 2 * radius + rng.randint(10, 40)
    ink, box, baseline, *_ = cut_out(set_line(text[2:], font, rng), rng, extra=(indent, 4, 0, 2))
    x, y = box[0] - indent + radius, max(baseline - rng.randint(9, 14), radius)
    edge = rng.choice((cv2.FILLED, 1, 2))
    if rng.random() < 0.6:
        cv2.circle(ink, (x, y), radius, 255, edge, cv2.LINE_AA)
    else:
        cv2.rectangle(ink, (x - radius, y - radius), (x + radius, y + radius), 255, edge)
    return _captured(ink, text, studio, rng)


def _under_bars(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """The digits of a bar code, with its guard bars between their groups."""
    line = set_line(text.replace(" ", "  "), font, rng, tracking=rng.uniform(0, 5))
    ink, (_, top, _, _), *_ = cut_out(line, rng, extra=(4, 4, 4, 4))
    bar, depth = rng.randint(1, 3), top + round(rng.uniform(0.3, 1) * len(line.ink))
    inked = np.flatnonzero(ink.any(0))
    for start, end in itertools.pairwise(inked):
        if end - start > 0.7 * CAP_HEIGHT:
            for x in ((start + end) // 2 - 2 * bar, (start + end) // 2 + bar):
                ink[:depth, x : x + bar] = 255
    stripes = rng.choices((0, 255), k=ink.shape[1])
    ink[: max(top - rng.randint(2, 9), 0)] = np.repeat(stripes, bar + 1)[: ink.shape[1]]
    return _captured(ink, text, studio, rng)


def _printed_long_ago(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """With ligatures, long dashes and old-style figures, and often in black and white only."""
    for plain, old in _OLD_FORMS.items():
        if rng.random() < 0.7 and font.can_draw(old):
            text = text.replace(plain, old)
    line = set_line(text, font, rng, antique=rng.random() < 0.7)
    ink = cut_out(line, rng, crowding=0.2).ink
    if rng.random() < 0.5 and font.stroke_width > 2:
        ink = cv2.threshold(ink, rng.uniform(50, 150), 255, cv2.THRESH_BINARY)[1]
    return capture.scan(ink, text, studio._replace(damage=0.6 * studio.damage), rng)


def _ruled(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """Underlined or struck through, wholly or in part."""
    cutting = cut_out(set_line(text, font, rng), rng, crowding=0.1, extra=(0, 0, 0, 4))
    left, _, right, _ = cutting.box
    height = rng.choice((rng.uniform(0.25, 0.45), rng.uniform(-0.2, -0.05)))
    row = max(cutting.baseline - round(height * CAP_HEIGHT), 0)
    start, end = (int(rng.choice((0, 0, rng.random())) * (right - left) / 2) for _ in range(2))
    cutting.ink[row : row + rng.randint(1, 3), left + start : right - end - 1] = 255
    return capture.scan(cutting.ink, text, studio._replace(damage=0.6 * studio.damage), rng)


def _led_by_dots(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """An entry of a table of contents. Its leader, which a space sets apart, is no text."""
    count = rng.choice((1, 1, 2, rng.randint(5, 12)))  # Three or four dots are an ellipsis.
    dots = (rng.choice((".", ". ")) * count).strip()
    if text[-1].isalnum() and text[0].isalnum() and font.can_draw("."):
        text = f"{dots} {text}" if text.isdigit() else f"{text} {dots}"
    return rng.choice((printed.draw, _close))(text, font, studio, rng)


def _outlined(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """A subtitle: pale letters with a dark edge, on a ground of any tone."""
    line = set_line(text, font, rng, tracking=rng.uniform(0, 2))
    ink = cut_out(line, rng, extra=(3, 3, 3, 3)).ink
    pen = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (rng.choice((3, 5, 7)),) * 2)
    ground = capture.mottle(ink.shape, rng.uniform(20, 200), studio, rng) * rng.uniform(0.2, 1.9)
    grey = np.maximum(ground.clip(0, 255) * (1 - cv2.dilate(ink, pen) / 255), ink).astype(np.uint8)
    size = capture.letter_size(12, 30, text, studio, rng)
    image = cv2.cvtColor(capture.resample(grey, size / CAP_HEIGHT, 1, studio), cv2.COLOR_GRAY2RGB)
    return capture.finish(image, 0.03 * size, 4, studio, rng)


_CODE, _PROSE = Style(_code, printed.draw, "code"), Style(_prose, printed.draw, "print")
STYLES = (
    *(_CODE, _PROSE, _PROSE._replace(draw=_close)),
    *(Style(_code, _close, "code"), Style(_code, _close, "till")) * 2,
    *(Style(_sum, _close, "print"),) * 3,
    *(Style(_item, _bulleted, "print"), Style(_PRODUCT_CODES, _under_bars, "code")),
    *(Style(_BOOK, _printed_long_ago, "book"), _PROSE._replace(draw=_ruled)) * 2,
    _PROSE._replace(draw=_outlined, font_kind="screen"),
    *(worn.FILLED_IN,) * 3,
    *(Style(_narrow, _close, "print"), Style(_narrow, _printed_long_ago, "book")) * 2,
    *(Style(_serial, _close, "code"), Style(_serial, printed.draw, "code")),
    *(Style(_entry, _led_by_dots, "print"),) * 2,
)
