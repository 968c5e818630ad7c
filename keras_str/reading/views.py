"""Turns a crop into the network's inputs, for each way of looking at it."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from PIL import Image

from keras_str.errors import SampleError
from keras_str.images.loading import load_image
from keras_str.images.preprocessing import Preprocessing
from keras_str.reading import second_looks, wide
from keras_str.reading.second_looks import Array, Look

TOO_LONG = "image too long for one line"
QUARTER_TURNS = {Look.ANTICLOCKWISE: 1, Look.UPSIDE_DOWN: 2, Look.CLOCKWISE: 3}
# To save memory, a crop with more pixels than this has all its views made at once, and is then
# freed. A smaller one is kept, and its other views are made only if they are needed. Only a
# smaller one is framed, which takes several copies of it.
KEPT_PIXELS = 250_000


class View(NamedTuple):
    """The network's inputs for one look at a crop.

    Attributes:
        aspect: The width over the height of what is shown.
        inputs: The whole crop, followed by its windows if it needs them. For `Look.TWO_LINES`, the
            upper line and the lower one.
    """

    look: Look
    aspect: float
    inputs: list[np.ndarray]


@dataclasses.dataclass(frozen=True)
class Viewing:
    """Decides which views of a crop a model reads, in Python and in an exported graph.

    Attributes:
        sliding: A wide crop is read in windows too.
        looks: The ways in which a crop may be read again.
        pads_narrow: Framing does not only trim margins, but gives one to a narrow crop.
    """

    preprocessing: Preprocessing
    sliding: bool = False
    looks: tuple[Look, ...] = ()
    pads_narrow: bool = False

    def is_too_long(self, aspect: Array) -> Array:
        lying, standing = (wide.is_too_long(a, self.preprocessing) for a in (aspect, 1 / aspect))
        is_limited = self.sliding or self.preprocessing.varies
        return is_limited & (lying | (standing & (Look.CLOCKWISE in self.looks)))

    def wanted(self, log_merit: Array, aspect: Array, is_faint: Array) -> dict[Look, Array]:
        """For each of `looks`, whether a crop's upright view and reading call for it."""
        is_squeezed = wide.is_wide(aspect, self.preprocessing) & (not self.sliding)
        is_doubtful = (log_merit < 0) | is_faint | is_squeezed
        is_tall = (is_doubtful & (aspect < 1)) | (aspect * second_looks.VERY_TALL_RATIO < 1)
        sideways = (Look.ANTICLOCKWISE, Look.CLOCKWISE)
        return {look: is_tall if look in sideways else is_doubtful for look in self.looks}


class CropViews:
    """Makes a crop's upright view at once, and its other views on demand.

    The constructor raises `SampleError` if the crop is too long to read.
    """

    def __init__(self, image: Image.Image, viewing: Viewing) -> None:
        if viewing.is_too_long(image.width / image.height):
            raise SampleError(TOO_LONG, f"{image.width}x{image.height}")
        self._image, self._viewing, self._settings = image, viewing, viewing.preprocessing
        self._views: dict[Look, View | None] = {}
        self.upright = self._whole(Look.UPRIGHT, image)
        if image.width * image.height > KEPT_PIXELS:
            self._views[Look.FRAMED] = None
            self.others(-math.inf)
            del self._image

    def others(self, log_merit: float) -> list[View]:
        """The views that are worth reading, given the upright reading's merit."""
        is_faint = second_looks.is_faint(self.upright.inputs[0])
        wanted = self._viewing.wanted(log_merit, self.upright.aspect, is_faint)
        looks = [look for look in wanted if wanted[look]]
        self._views |= {look: self._make(look) for look in looks if look not in self._views}
        return [view for look in looks if (view := self._views[look])]

    def _make(self, look: Look) -> View | None:
        image, settings = self._image, self._settings
        aspect, upright = self.upright.aspect, self.upright.inputs[0]
        if look in QUARTER_TURNS:
            return self._whole(look, image.rotate(90 * QUARTER_TURNS[look], expand=True))
        if look is Look.FRAMED:
            whole = np.atleast_3d(np.asarray(image))
            pixels, helps = second_looks.framed(whole, self._viewing.pads_narrow)
            return self._whole(look, load_image(pixels)) if helps else None
        if look is Look.COLOUR:
            if image.mode == "L":
                return None
            rgb = dataclasses.replace(settings, channels=3).resize(image, upright.shape[:2])
            pixels, helps = second_looks.colour_contrast(rgb, upright)
            return View(look, aspect, [pixels]) if helps else None
        cut, helps = map(int, second_looks.find_gap(upright, image.height))  # For Pillow's `crop`.
        boxes = (0, 0, image.width, cut), (0, cut, image.width, image.height)
        return View(look, aspect, [settings.fit(image.crop(b)) for b in boxes]) if helps else None

    def _whole(self, look: Look, image: Image.Image) -> View:
        settings, aspect = self._settings, image.width / image.height
        inputs = [settings.fit(image)]
        if self._viewing.sliding and wide.is_wide(aspect, settings):
            starts = wide.window_starts(aspect, settings).tolist()
            line = settings(image, starts[-1] + settings.width)
            inputs += [line[:, start : start + settings.width] for start in starts]
        return View(look, aspect, inputs)
