"""`keras_str.Scanner`: reads whole photos with a detector and a recogniser."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.images.documents import page_images
from keras_str.images.loading import ImageLike
from keras_str.models.detector_files import DEFAULT_DETECTOR, is_detector, locate_detector
from keras_str.models.opening import open_detector, open_reader
from keras_str.reading.reader import Reader
from keras_str.reading.requests import is_one_image
from keras_str.scanning.page import Page
from keras_str.scanning.page_reader import PageReader
from keras_str.scanning.settings import ScanSettings


class Scanner:
    """Finds the words in whole photos, reads them, and puts them in reading order.

    ```python
    scanner = keras_str.Scanner()
    ```

    Args:
        recognizer: A shipped model's name, a run folder, a model file, or anything with a
            recogniser's `stream`, such as a loaded model or a `Client`. By default it is the
            shipped model for `language`, or else "base_en".
        detector: The shipped detector's name, a run folder, or a `.keras` or `.onnx` file.
            TensorFlow is not imported for shipped models or ONNX files.
        language: A language code, such as "ru" or "zh". A recogniser that cannot write it is
            refused.
        min_confidence: Words that are read with less confidence are left out. By default a word
            is judged by its own reading and by those around it.
        keras: Run the shipped models in TensorFlow, and not as their 8-bit ONNX files.
    """

    def __init__(
        self,
        recognizer: Any = None,
        detector: StrPath = DEFAULT_DETECTOR,
        *,
        language: str | None = None,
        min_confidence: float | None = None,
        keras: bool = False,
    ) -> None:
        self._settings = ScanSettings.with_min_confidence(min_confidence)
        locate_detector(detector)  # A wrong name is refused before a recogniser takes time to load.
        self._recognizer = _open_recognizer(recognizer, language, keras)
        self._network = open_detector(detector, keras=keras)

    def scan(self, image: ImageLike, **options: Any) -> Page:
        """Scans one photo, or a document of one page.

        ```python
        page = scanner.scan("photo.jpg")
        print(page.text)
        prices = scanner.scan("photo.jpg", allowlist="0123456789.,")
        ```

        Args:
            image: A path, a file's bytes, a Pillow image or an array.
            **options: The decoding options of `Recognizer.read`, which apply to each word. A
                pattern or a lexicon can also match several words of a line together.

        Returns:
            The page, which is empty if the photo holds no text.

        Raises:
            InputError: The file cannot be opened or has several pages, or the options cannot be
                met.
        """
        if not is_one_image(image):
            raise InputError("`scan` takes one photo. Give several to `stream`.")
        reader, sheet = self._reader(options), next(page_images(image))
        name = image if isinstance(image, str | os.PathLike) else "the image"
        if sheet.count > 1:
            raise InputError(
                f"`scan` gives one page, and {name} has {sheet.count}. Use `stream([document])`."
            )
        if sheet.error:
            raise InputError(f"Cannot scan {name}: {sheet.error}.")
        return reader.scan_sheet(sheet)

    def stream(self, images: Iterable[ImageLike], **options: Any) -> Iterator[Page]:
        """Scans every page of any number of photos, PDFs and TIFFs, with at most two in memory.

        Given a list, it works on two photos at once, which is faster.

        ```python
        texts = [page.text for page in scanner.stream(["photo.jpg", "word.jpg"])]
        ```

        Args:
            images: Paths, files' bytes, Pillow images or arrays.
            **options: The decoding options of `Recognizer.read`.

        Returns:
            Each file's pages, in order. One that cannot be opened has an `error`.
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
        return PageReader(self._network, reader, self._settings, rotate)


def _open_recognizer(recognizer: Any, language: str | None, keras: bool) -> Any:
    if isinstance(recognizer, str | os.PathLike | None):
        if recognizer and is_detector(recognizer):
            raise InputError(f"{recognizer} is a detector. Pass it as `detector`.")
        return open_reader(recognizer, language=language, keras=keras)
    if not hasattr(recognizer, "stream"):
        raise InputError(f"A {type(recognizer).__name__} is not a recogniser, or a path to one.")
    if language is not None:
        raise InputError("With a recogniser that is open already, give `language` to `scan`.")
    return recognizer
