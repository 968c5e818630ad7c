"""`keras_str.Scanner`: reads whole photos with a detector and a recogniser."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from keras_str.detection.exported import open_exported_detector
from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.images.loading import ImageLike
from keras_str.models.detector_files import DEFAULT_DETECTOR, is_detector, locate_detector
from keras_str.models.locating import DEFAULT_MODEL, locate
from keras_str.reading.reader import Reader
from keras_str.reading.requests import is_one_image
from keras_str.scanning.page import Page
from keras_str.scanning.page_reader import PageReader
from keras_str.scanning.settings import ScanSettings
from keras_str.serving import formats
from keras_str.serving.runtimes import open_exported


class Scanner:
    """Finds the words in whole photos, reads them, and puts them in reading order.

    ```python
    scanner = keras_str.Scanner()
    ```

    Args:
        recognizer: A shipped model's name, a run folder, a model file, or anything with a
            recogniser's `stream`, such as a loaded model or a `Client`. A `Client` turns each
            word upright by itself, so an upside-down page then comes out in reverse order.
        detector: The shipped detector's name, a run folder, or a `.keras` or `.onnx` file. If
            both networks are ONNX files, TensorFlow is not imported.
        min_confidence: Words that are read with less confidence are left out. By default the
            threshold is one that was chosen on validation photos, and is lower for a word that
            the detector is sure of.
    """

    def __init__(
        self,
        recognizer: Any = DEFAULT_MODEL,
        detector: StrPath = DEFAULT_DETECTOR,
        *,
        min_confidence: float | None = None,
    ) -> None:
        self._settings = ScanSettings.with_min_confidence(min_confidence)
        self._detector = locate_detector(detector)
        self._recognizer = _open_recognizer(recognizer)
        self._network = open_detector(self._detector)

    def scan(self, image: ImageLike, **options: Any) -> Page:
        """Scans one photo.

        ```python
        page = scanner.scan("photo.jpg")
        print(page.text)
        prices = scanner.scan("photo.jpg", allowlist="0123456789.,")
        ```

        Args:
            image: A path, a file's bytes, a Pillow image or an array.
            **options: The decoding options of `Recognizer.read`, which apply to each word.

        Returns:
            The page, which is empty if the photo holds no text.

        Raises:
            InputError: The image cannot be opened, or the options cannot be met.
        """
        if not is_one_image(image):
            raise InputError("`scan` takes one photo. Give several to `stream`.")
        page = self._reader(options).scan(image)
        if page.error:
            name = image if isinstance(image, str | os.PathLike) else "the image"
            raise InputError(f"Cannot scan {name}: {page.error}.")
        return page

    def stream(self, images: Iterable[ImageLike], **options: Any) -> Iterator[Page]:
        """Scans any number of photos, holding at most two in memory.

        Given a list and a Keras detector, it works on two photos at once, which is faster.

        ```python
        texts = [page.text for page in scanner.stream(["photo.jpg", "word.jpg"])]
        ```

        Args:
            images: Paths, files' bytes, Pillow images or arrays.
            **options: The decoding options of `Recognizer.read`.

        Returns:
            A page for each photo, in order. One that cannot be opened has an `error`.
        """
        if is_one_image(images):
            raise InputError("`stream` takes several photos. Give one to `scan`.")
        return self._reader(options).stream(images)

    def _reader(self, options: dict[str, Any]) -> PageReader:
        rotate = options.pop("rotate", True) and not options.get("plain")
        reader = getattr(self._recognizer, "reader", self._recognizer)
        if isinstance(reader, Reader):  # A lexicon is then prepared once, not for each photo.
            reader = reader.using(**options, rotate=False)
        elif options:
            raise InputError(f"A {type(reader).__name__} takes no decoding options.")
        in_tensorflow = self._detector.suffix == ".keras"
        return PageReader(self._network, reader.stream, self._settings, rotate, in_tensorflow)


def open_detector(detector: StrPath) -> Callable[[np.ndarray], np.ndarray]:
    """Opens a detector of any form, as the function from one image's pixels to its maps."""
    path = locate_detector(detector)
    if formats.of(path) in formats.SUFFIXES:
        return open_exported_detector(path)
    from keras_str.models.detector import load_detector  # It imports TensorFlow.

    return load_detector(path).predict_maps


def _open_recognizer(recognizer: Any) -> Any:
    if not isinstance(recognizer, str | os.PathLike):
        if not hasattr(recognizer, "stream"):
            raise InputError(
                f"A {type(recognizer).__name__} is not a recogniser, or a path to one."
            )
        return recognizer
    if is_detector(recognizer):
        raise InputError(f"{recognizer} is a detector. Pass it as `detector`.")
    path: Path = locate(recognizer)
    if formats.of(path) in formats.SUFFIXES:
        return open_exported(path)
    from keras_str.models.loading import load  # It imports TensorFlow.

    return load(path)
