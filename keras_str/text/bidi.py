"""Converts right-to-left text between its natural (logical) order and its visual order.

A CTC head reads from left to right, so it learns Hebrew and Arabic labels in the order in which
they are seen, and its readings are put back in their natural order. This follows the Unicode
bidirectional algorithm for one line without explicit direction marks: the line is reversed, except
inside numbers and left-to-right words, and brackets are mirrored.
"""

import re
import unicodedata
from collections.abc import Iterable

MIRRORED = dict(zip("()[]{}<>«»", ")(][}{><»«", strict=True))

# One letter for each of Unicode's bidirectional classes that matters here. The rest are neutral.
_KINDS = {"L": "L", "R": "R", "AL": "A", "EN": "1", "AN": "2", "CS": ",", "ES": "-", "ET": "%"}
# Letters that end a Hebrew or Arabic word, and never begin one.
_FINAL_LETTERS = tuple("ךםןףץةى")


def kind(char: str) -> str:
    """L for left-to-right, R or A for a Hebrew or Arabic letter, 1 or 2 for a digit, and so on."""
    return _KINDS.get(unicodedata.bidirectional(char), " ")


def has_right_to_left(characters: Iterable[str]) -> bool:
    """Whether any of the characters is a letter of a right-to-left script."""
    return any(kind(char) in "RA" for char in characters)


def unit_pattern(arabic: bool) -> str:
    """A regex over `kind` letters. It matches a run that is not reversed, or one character."""
    words = "L(?:[^RA]*[L1]%*)?"
    # After Arabic letters, a dash or a per cent sign is no part of a number.
    number = "[12](?:,?[12])*" if arabic else "%*[12](?:[,-]?[12])*%*"
    return f"{number}(?:{words})?|{words}|."


def visual_order(text: str) -> str:
    """A text in the order in which it is seen. Each of the two orders is the other's inverse."""
    return natural_order(text)[0]


def from_the_left(text: str) -> str:
    """Likewise, in a line that runs from left to right, as on a sign in two languages."""
    seen = list(text)
    for run in re.finditer("[RA](?:[^L]*[RA12]%*)?", "".join(map(kind, text))):
        seen[run.start() : run.end()] = visual_order(text[run.start() : run.end()])
    return "".join(seen)


def directed(text: str) -> str:
    """Adds a mark that makes Raqm lay a text out in `visual_order`, whatever its first letter."""
    return "\N{RIGHT-TO-LEFT MARK}" + text if has_right_to_left(text) else text


def natural_order(seen: str) -> tuple[str, list[int]]:
    """A line in the order in which it is written, and where in `seen` each character was.

    A line with any right-to-left letter is taken to run from right to left.
    """
    kinds = "".join(map(kind, seen))
    if not re.search("[RA]", kinds):
        return seen, list(range(len(seen)))
    units = [unit.span() for unit in re.finditer(unit_pattern("A" in kinds), kinds)][::-1]
    text = "".join(MIRRORED.get(seen[start:end], seen[start:end]) for start, end in units)
    return text, [place for start, end in units for place in range(start, end)]


def looks_visual(texts: Iterable[str]) -> bool:
    """Whether labels are already in visual order, judged by where final letter forms occur."""
    words = [word for text in texts for word in text.split() if len(word) > 2]
    backwards = sum(word.startswith(_FINAL_LETTERS) for word in words)
    return backwards > 2 + 4 * sum(word.endswith(_FINAL_LETTERS) for word in words)
