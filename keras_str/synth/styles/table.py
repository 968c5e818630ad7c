"""The styles by name, and the mix of them that is called "all"."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from keras_str.errors import InputError, check_choice
from keras_str.synth.style import Style
from keras_str.synth.styles import (
    blank,
    character,
    code,
    document,
    dot_matrix,
    european,
    form,
    line,
    plate,
    receipt,
    screen,
    seven_segment,
    sign,
    street,
    table_cell,
    two_lines,
    upside_down,
)

ALL = "all"


class NamedStyle(NamedTuple):
    """A style's percentage of "all", and its variants, which are equally likely."""

    share: float
    variants: Sequence[Style]


STYLES = {
    "sign": NamedStyle(22.5, [sign.STYLE]),
    "street": NamedStyle(11, street.STYLES),
    "european": NamedStyle(8.5, [european.STYLE]),
    "document": NamedStyle(8, [document.STYLE]),
    "form": NamedStyle(6, [form.STYLE]),
    "table": NamedStyle(2.5, [table_cell.STYLE]),
    "receipt": NamedStyle(7, [receipt.STYLE]),
    "screen": NamedStyle(5, screen.STYLES),
    "dot_matrix": NamedStyle(2, [dot_matrix.STYLE]),
    "seven_segment": NamedStyle(3.5, [seven_segment.STYLE]),
    "plate": NamedStyle(11, plate.STYLES),
    "code": NamedStyle(5.5, [code.STYLE]),
    "character": NamedStyle(1.5, [character.STYLE]),
    "line": NamedStyle(0, line.STYLES),
    "blank": NamedStyle(2, blank.STYLES),
    "upside_down": NamedStyle(2.5, upside_down.STYLES),
    "two_lines": NamedStyle(1.5, two_lines.STYLES),
}


def style_weights(styles: str | Sequence[str] | Mapping[str, float]) -> dict[str, float]:
    """The weight of each style that is asked for, with "all" spread over its parts.

    A string may hold several names, separated by commas, and each may end in ":weight".
    """
    asked: Sequence[tuple[str, object]]
    if isinstance(styles, Mapping):
        asked = list(styles.items())
    else:
        items = ",".join([styles] if isinstance(styles, str) else map(str, styles)).split(",")
        parts = [item.partition(":") for item in items if item.strip()]
        asked = [(name.strip(), weight if colon else 1) for name, colon, weight in parts]
    weights = dict.fromkeys(STYLES, 0.0)
    for name, given in asked or [("sign", 1)]:
        check_choice("style", name, [*STYLES, ALL])
        weight = _weight(name, given)
        for part in STYLES if name == ALL else [name]:
            weights[part] += weight * (STYLES[part].share / 100 if name == ALL else 1)
    if not any(weights.values()):
        raise InputError("Every style has a weight of 0. Give at least one a greater weight.")
    return {name: weight for name, weight in weights.items() if weight}


def _weight(name: str, given: object) -> float:
    try:
        weight = float(str(given))
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise InputError(f"The weight of the style {name} must be 0 or more, not {given!r}.")
    return weight
