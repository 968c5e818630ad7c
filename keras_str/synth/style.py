"""The definition of a style, and the resources that it draws with."""

import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from keras_str.fonts.faces import Font
from keras_str.fonts.library import FontLibrary
from keras_str.synth.surfaces import Surfaces
from keras_str.synth.vocabulary import Recipe


class Studio(NamedTuple):
    """The fonts, backgrounds and settings that every style draws with.

    Attributes:
        height: Rows of the finished image.
        fonts: For small print that is not in the label.
        damage: Scales blur and the loss of resolution. It is 1 for the usual amount.
    """

    height: int
    surfaces: Surfaces
    fonts: FontLibrary
    damage: float = 1.0


class Style(NamedTuple):
    """A kind of text, paired with the way it looks.

    Attributes:
        text: Makes a text. A run of spaces, or a line break, is one space in the label.
        draw: Gives the uint8 RGB pixels of any text that the font can draw.
        font_kind: A key of `fonts.kinds.KINDS`, or None for any font.
        damage: A factor on the studio's.
        shares_words: Whether the user's words are drawn too, when they come with a language.
        labelled: False if the label is empty, whatever is drawn.
        stacked: Whether a text takes several lines.
        accepts: Whether a text suits the style.
    """

    text: Recipe
    draw: Callable[[str, Font, Studio, random.Random], np.ndarray]
    font_kind: str | None = None
    damage: float = 1.0
    shares_words: bool = False
    labelled: bool = True
    stacked: bool = False
    accepts: Callable[[str], bool] = lambda text: True
