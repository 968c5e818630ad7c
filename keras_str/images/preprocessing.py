"""How a crop becomes a network's input. A model file carries these settings."""

import bisect
import dataclasses
import functools
import math

import numpy as np
from PIL import Image

from keras_str.errors import InputError, check_choice

Size = tuple[int, int]  # Rows and columns.

# A crop may be squeezed to this fraction of its natural width before it gets the next width.
_LEAST_STRETCH = 0.9
_FILTERS = {"bilinear": Image.Resampling.BILINEAR, "bicubic": Image.Resampling.BICUBIC}


@dataclasses.dataclass(frozen=True)
class Preprocessing:
    """How a crop is resized for a network: the size and the colours of its input.

    A model file stores these settings, so training, reading and every export resize alike.

    ```python
    fixed = keras_str.Preprocessing(32, 100)
    lines = keras_str.Preprocessing(32, 96, max_width=1024)  # 96, 128, 160, 192, 256, ... columns
    ```

    Attributes:
        height: The height of the input, in pixels.
        width: The width of the input, in pixels. With `max_width`, it is the smallest width.
        channels: 1 for grey, 3 for RGB.
        keep_aspect_ratio: Pad a narrow crop on the right by repeating its last column, instead of
            stretching it.
        max_width: Give each crop a width that suits its shape, from `width` up to this. By default
            every crop gets `width`.
        max_height: With `max_width`, the height for crops that get less than twice `width`. Such a
            crop often holds a slanted or curved word, whose letters fill only part of its height.
        width_step: With `max_width`, the difference between one width and the next. By default the
            steps grow with the width.
        resample: The filter that resizes a crop: "bilinear" or "bicubic", as in Pillow.
    """

    height: int = 32
    width: int = 100
    channels: int = 1
    keep_aspect_ratio: bool = False
    max_width: int | None = None
    max_height: int | None = None
    width_step: int | None = None
    resample: str = "bilinear"

    def __post_init__(self) -> None:
        check_choice("number of channels", self.channels, (1, 3))
        if min(self.height, self.width) < 8:
            raise InputError(f"An input of {self.height}x{self.width} is too small.")
        if self.max_width is not None and self.max_width < self.width:
            raise InputError(f"max_width, {self.max_width}, is less than the width, {self.width}.")
        if self.max_height is not None and self.max_width is None:
            raise InputError("max_height needs a max_width too.")
        if self.width_step is not None and (self.max_width is None or self.width_step < 1):
            raise InputError("width_step must be 1 or more, and needs a max_width too.")
        check_choice("resampling filter", self.resample, _FILTERS)

    @property
    def shape(self) -> tuple[int, int, int]:
        """(height, width, channels) of the default input, which the network always accepts."""
        return self.height, self.width, self.channels

    @property
    def varies(self) -> bool:
        """Whether crops of different shapes get different sizes."""
        return self.max_width is not None

    @property
    def open_shape(self) -> tuple[int | None, int | None, int]:
        """`shape`, with None for each side that varies."""
        rows = None if self.max_height else self.height
        return rows, None if self.varies else self.width, self.channels

    @functools.cached_property
    def sizes(self) -> tuple[Size, ...]:
        """Every size that a crop can get, narrowest first. By default every third width doubles."""
        widest = self.max_width or self.width
        doublings = range(math.ceil(math.log2(widest / self.width)))
        widths = [thirds * self.width * 2**n // 3 for n in doublings for thirds in (3, 4, 5)]
        if self.width_step:
            widths = list(range(self.width, widest, self.width_step))
        tall = max(self.height, self.max_height or 0)
        return tuple(
            (tall if width < 2 * self.width else self.height, width)
            for width in (*(width for width in widths if width < widest), widest)
        )

    @functools.cached_property
    def aspect_limits(self) -> tuple[float, ...]:
        """For each of `sizes` except the last, the largest aspect ratio that gets that size."""
        stretch = 1 if self.keep_aspect_ratio else _LEAST_STRETCH
        return tuple(width / self.height / stretch for _, width in self.sizes[:-1])

    def size_for(self, aspect: float) -> Size:
        """The size that suits a crop whose width over height is `aspect`."""
        return self.sizes[bisect.bisect_left(self.aspect_limits, aspect)]

    def __call__(self, image: Image.Image, width: int | None = None) -> np.ndarray:
        """uint8 pixels [height, width, channels] of an image that `load_image` returned."""
        return self.resize(image, (self.height, width or self.width))

    def fit(self, image: Image.Image) -> np.ndarray:
        """The pixels at the size that suits the image."""
        return self.resize(image, self.size_for(image.width / image.height))

    def resize(self, image: Image.Image, size: Size) -> np.ndarray:
        rows, width = size
        mode = "L" if self.channels == 1 else "RGB"
        columns = width
        if self.keep_aspect_ratio:
            columns = min(width, math.ceil(image.width * self.height / image.height))
        if image.mode != mode:
            image = image.convert(mode)
        resized = image.resize((columns, rows), _FILTERS[self.resample])
        pixels = np.frombuffer(resized.tobytes(), np.uint8).reshape(rows, columns, self.channels)
        if columns < width:
            pixels = np.pad(pixels, ((0, 0), (0, width - columns), (0, 0)), mode="edge")
        return pixels
