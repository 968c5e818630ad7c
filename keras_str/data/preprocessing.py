"""How a crop becomes a network's input. A model file carries these settings."""

import dataclasses
import math

import numpy as np
from PIL import Image

from keras_str.errors import InputError, check_choice


@dataclasses.dataclass(frozen=True)
class Preprocessing:
    """The size and colours of a network's input.

    Attributes:
        height: Rows of the input.
        width: Columns of the input.
        channels: 1 for grey, 3 for RGB.
        keep_aspect_ratio: Pad a narrow crop on the right with its last column, not stretch it.
    """

    height: int = 32
    width: int = 100
    channels: int = 1
    keep_aspect_ratio: bool = False

    def __post_init__(self) -> None:
        check_choice("number of channels", self.channels, (1, 3))
        if min(self.height, self.width) < 8:
            raise InputError(f"An input of {self.height}x{self.width} is too small.")

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.height, self.width, self.channels

    def __call__(self, image: Image.Image, width: int | None = None) -> np.ndarray:
        """uint8 pixels [height, width, channels] of an image that `load_image` returned."""
        width = width or self.width
        mode = "L" if self.channels == 1 else "RGB"
        columns = width
        if self.keep_aspect_ratio:
            columns = min(width, math.ceil(image.width * self.height / image.height))
        if image.mode != mode:
            image = image.convert(mode)
        resized = image.resize((columns, self.height), Image.Resampling.BILINEAR)
        pixels = np.frombuffer(resized.tobytes(), np.uint8).reshape(
            self.height, columns, self.channels
        )
        if columns < width:
            pixels = np.pad(pixels, ((0, 0), (0, width - columns), (0, 0)), mode="edge")
        return pixels
