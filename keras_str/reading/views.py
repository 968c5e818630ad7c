"""Turns a crop into the network's inputs, for each way of looking at it."""

import dataclasses
from typing import NamedTuple

import numpy as np
from PIL import Image

from keras_str.images.loading import load_image
from keras_str.images.preprocessing import Preprocessing
from keras_str.reading import second_looks, wide
from keras_str.reading.second_looks import Look

_ROTATIONS = {
    Look.ANTICLOCKWISE: Image.Transpose.ROTATE_90,
    Look.CLOCKWISE: Image.Transpose.ROTATE_270,
    Look.UPSIDE_DOWN: Image.Transpose.ROTATE_180,
}
# To save memory, a crop with more pixels than this has all its views made at once, and is then
# freed. A smaller one is kept, and its other views are made only if they are needed. Only a
# smaller one is framed, which takes several copies of it.
KEPT_PIXELS = 250_000


class View(NamedTuple):
    """The network's inputs for one look at a crop.

    Attributes:
        inputs: The whole crop, followed by its windows if it needs them. For `Look.TWO_LINES`, the
            upper line and the lower one.
        squeeze: The crop's `wide.squeeze`.
    """

    look: Look
    inputs: list[np.ndarray]
    squeeze: float


@dataclasses.dataclass(frozen=True)
class Viewing:
    """The settings that decide which views of a crop a model reads.

    Attributes:
        sliding: A wide crop is read in windows too.
        rotate: A tall crop may be read rotated by 90°.
        second_looks: A doubtful crop is read in the other ways that `Look` lists.
        joins_lines: The head's output for two lines can be joined, as CTC's can.
        frames: A doubtful crop may be read with other margins.
    """

    preprocessing: Preprocessing
    sliding: bool = False
    rotate: bool = False
    second_looks: bool = False
    joins_lines: bool = False
    frames: bool = False


class CropViews:
    """Makes a crop's upright view at once, and its other views on demand.

    The constructor raises `SampleError` if the crop is too long to read.
    """

    def __init__(self, image: Image.Image, viewing: Viewing) -> None:
        self._image, self._viewing = image, viewing
        self._aspect = image.width / image.height
        self._views: dict[Look, View | None] = {}
        if viewing.sliding or viewing.preprocessing.varies:
            width, height = sorted(image.size, reverse=True) if viewing.rotate else image.size
            wide.check_length(width, height, viewing.preprocessing)
        self.upright = self._view(Look.UPRIGHT, image)
        if image.width * image.height > KEPT_PIXELS:
            self.others(length=0, confidence=0.0)
            del self._image

    def others(self, length: int, confidence: float) -> list[View]:
        """The views that are worth reading, given the upright reading."""
        viewing, looks = self._viewing, []
        doubtful = (
            second_looks.log_merit(length, confidence) < 0
            or second_looks.is_faint(self.upright.inputs[0])
            or (self.upright.squeeze > wide.WIDE_SQUEEZE and not viewing.sliding)
        )
        if viewing.rotate and self._aspect * (1 if doubtful else second_looks.VERY_TALL_RATIO) < 1:
            looks += [Look.ANTICLOCKWISE, Look.CLOCKWISE]
        if doubtful:
            wanted = {
                Look.UPSIDE_DOWN: viewing.second_looks and viewing.rotate,
                Look.COLOUR: viewing.second_looks,
                Look.FRAMED: viewing.frames,
                Look.TWO_LINES: viewing.second_looks and viewing.joins_lines,
            }
            looks += filter(wanted.get, wanted)
        for look in looks:
            if look not in self._views:
                self._views[look] = self._make(look)
        return [view for look in looks if (view := self._views[look])]

    def _make(self, look: Look) -> View | None:
        if look in _ROTATIONS:
            return self._view(look, self._image.transpose(_ROTATIONS[look]))
        if look is Look.FRAMED:
            return self._framed()
        return self._in_colour() if look is Look.COLOUR else self._in_two_lines()

    def _view(self, look: Look, image: Image.Image) -> View:
        settings = self._viewing.preprocessing
        windows = wide.windows(image, settings) if self._viewing.sliding else []
        return View(look, [settings.fit(image), *windows], wide.squeeze(image, settings))

    def _in_colour(self) -> View | None:
        settings = self._viewing.preprocessing
        if settings.channels == 3 or self._image.mode == "L":
            return None
        grey = self.upright.inputs[0]
        rgb = dataclasses.replace(settings, channels=3).resize(self._image, grey.shape[:2])
        pixels = second_looks.colour_contrast(rgb, grey)
        return None if pixels is None else View(Look.COLOUR, [pixels], self.upright.squeeze)

    def _framed(self) -> View | None:
        if self._image.width * self._image.height > KEPT_PIXELS:
            return None
        whole = np.atleast_3d(np.asarray(self._image))
        pixels = second_looks.framed(whole, self._viewing.second_looks)
        return None if pixels is None else self._view(Look.FRAMED, load_image(pixels))

    def _in_two_lines(self) -> View | None:
        width, height = self._image.size
        place, share = second_looks.find_gap(self.upright.inputs[0])
        cut = int(place * height + 0.5)
        if not (share < second_looks.GAP_SHARE and 0 < cut < height):
            return None
        lines = (self._image.crop((0, top, width, end)) for top, end in ((0, cut), (cut, height)))
        inputs = [self._viewing.preprocessing.fit(line) for line in lines]
        return View(Look.TWO_LINES, inputs, self.upright.squeeze)
