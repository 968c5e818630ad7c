"""A picture of many crops with their labels, for checking data by eye."""

import functools
import random
from collections.abc import Iterable, Sequence

from PIL import Image, ImageDraw, ImageFont, features

from keras_str.fonts.library import FontLibrary
from keras_str.images.saving import picture_kind
from keras_str.text.bidi import directed, visual_order

_WIDTH = 1400
_CROP_HEIGHT = 48
_CAPTION_HEIGHT = 24
_CAPTION_LENGTH = 80
_GAP = 10

CONTACT_SHEET = picture_kind("a contact sheet")
_library = functools.cache(FontLibrary)


def contact_sheet(
    samples: Iterable[tuple[Image.Image, str]], width: int = _WIDTH, fonts: Sequence[str] = ()
) -> Image.Image:
    """Lays (crop, caption) pairs out in rows. `fonts` serve where the system's lack letters."""
    placed = []
    x = y = _GAP
    for image, caption in samples:
        columns = min(max(1, round(image.width * _CROP_HEIGHT / image.height)), width - 2 * _GAP)
        caption = "".join(c if c.isprintable() else " " for c in caption[:_CAPTION_LENGTH])
        font = caption_font(caption, 14, fonts)
        # Without Raqm, Pillow draws every text from left to right.
        caption = directed(caption) if features.check("raqm") else visual_order(caption)
        cell = max(columns, round(font.getlength(caption)))
        if x > _GAP and x + cell > width - _GAP:
            x, y = _GAP, y + _CROP_HEIGHT + _CAPTION_HEIGHT
        placed.append((image.resize((columns, _CROP_HEIGHT)), caption, font, x, y))
        x += cell + _GAP
    sheet = Image.new("RGB", (width, y + _CROP_HEIGHT + _CAPTION_HEIGHT), "white")
    draw = ImageDraw.Draw(sheet)
    for image, caption, font, x, y in placed:
        sheet.paste(image, (x, y))
        draw.text((x, y + _CROP_HEIGHT + 16), caption, "black", font, anchor="ls")
    return sheet


def caption_font(
    caption: str, size: int, fonts: Sequence[str] = ()
) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Pillow's own font or, if the caption needs other letters, one of the system's or `fonts`."""
    picks = (_library(paths).pick(caption, random.Random(0)) for paths in ((), tuple(fonts)))
    if caption.isascii() or not (font := next(filter(None, picks), None)):
        return ImageFont.load_default(size)
    # Raqm joins letters and lays out right-to-left text.
    layout = ImageFont.Layout.RAQM if features.check("raqm") else ImageFont.Layout.BASIC
    return font.face.font_variant(size=size, layout_engine=layout)
