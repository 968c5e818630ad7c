"""The styles by name, and the mix of them that is called "all"."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from keras_str.errors import InputError, check_choice
from keras_str.synth.style import Style
from keras_str.synth.styles import line, pixels, plate, printed, segments, signs, unlabelled, worn

ALL = "all"


class NamedStyle(NamedTuple):
    """A style's percentage of "all", and its variants, which are equally likely."""

    share: float
    variants: Sequence[Style]


STYLES = {
    "sign": NamedStyle(22.5, [signs.SIGN]),
    "street": NamedStyle(11, signs.STREET),
    "european": NamedStyle(8.5, [signs.EUROPEAN]),
    "document": NamedStyle(8, [printed.DOCUMENT]),
    "form": NamedStyle(6, [worn.FORM]),
    "table": NamedStyle(2.5, [printed.TABLE]),
    "receipt": NamedStyle(7, [worn.RECEIPT]),
    "screen": NamedStyle(5, pixels.SCREEN),
    "dot_matrix": NamedStyle(2, [pixels.DOT_MATRIX]),
    "seven_segment": NamedStyle(3.5, [segments.STYLE]),
    "plate": NamedStyle(11, plate.STYLES),
    "code": NamedStyle(5.5, [printed.CODE]),
    "character": NamedStyle(1.5, [signs.CHARACTER]),
    "line": NamedStyle(0, line.STYLES),
    "blank": NamedStyle(2, unlabelled.BLANK),
    "upside_down": NamedStyle(2.5, unlabelled.UPSIDE_DOWN),
    "two_lines": NamedStyle(1.5, unlabelled.TWO_LINES),
}


def style_weights(styles: str | Sequence[str] | Mapping[str, float]) -> dict[str, float]:
    """The weight of each style that is asked for, with "all" spread over its parts.

    A string may hold several names, separated by commas, and each may end in ":weight".
    """
    if isinstance(styles, Mapping):
        styles = [f"{name}:{weight}" for name, weight in styles.items()]
    items = ",".join([styles] if isinstance(styles, str) else map(str, styles)).split(",")
    weights = dict.fromkeys(STYLES, 0.0)
    for item in [item for item in items if item.strip()] or ["sign"]:
        name, colon, given = map(str.strip, item.partition(":"))
        check_choice("style", name, [*STYLES, ALL])
        weight = _weight(name, given) if colon else 1
        for part in STYLES if name == ALL else [name]:
            weights[part] += weight * (STYLES[part].share / 100 if name == ALL else 1)
    if not any(weights.values()):
        raise InputError("Every style has a weight of 0. Give at least one a greater weight.")
    return {name: weight for name, weight in weights.items() if weight}


def _weight(name: str, given: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(given) < math.inf:
            return float(given)
    raise InputError(f"The weight of the style {name} must be 0 or more, not {given!r}.")
