"""Other styles' images, rotated by 180°. The empty label tells a reader to try rotating them."""

import random

import cv2
import numpy as np

from keras_str.fonts.faces import Font
from keras_str.synth.style import Studio, Style
from keras_str.synth.styles import (
    code,
    document,
    dot_matrix,
    european,
    form,
    plate,
    receipt,
    screen,
    sign,
    table_cell,
)

# Rotated by 180°, each of these looks like itself or like another character.
_REVERSIBLE = frozenset("01689HIMNOSWXZbdlmnopqsuwxz")


def shows_its_orientation(text: str) -> bool:
    """Whether two or more of the text's letters or digits are not characters when upside down."""
    return sum(char.isalnum() and char not in _REVERSIBLE for char in text) >= 2


def _turned(style: Style) -> Style:
    def draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
        upright = style.draw(text, font, studio._replace(damage=0.6), rng)
        return cv2.rotate(upright, cv2.ROTATE_180)

    return style._replace(draw=draw, labelled=False, accepts=shows_its_orientation)


# Seven-segment digits are left out, since most of them can be read either way up.
_UPRIGHT = [sign.STYLE._replace(font_kind="screen"), sign.STYLE, document.STYLE] * 3
_UPRIGHT += [european.STYLE, form.STYLE, receipt.STYLE, receipt.STYLE, screen.STYLES[0], code.STYLE]
_UPRIGHT += [table_cell.STYLE, dot_matrix.STYLE, plate.STYLES[0], plate.STYLES[-2]]
STYLES = tuple(map(_turned, _UPRIGHT))
