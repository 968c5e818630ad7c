"""Finds the words in a photo, reads them, and makes a page of them. TensorFlow is not imported."""

import collections
import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from PIL import Image

from keras_str.images.documents import PageImage, page_images
from keras_str.images.loading import ImageLike
from keras_str.reading.reader import Reader
from keras_str.scanning import crop_readers
from keras_str.scanning.boxes import Boxes, cut_out
from keras_str.scanning.finder import WordFinder
from keras_str.scanning.ops import indices, rows
from keras_str.scanning.page import Corners, Line, Page, Word, placed
from keras_str.scanning.right_to_left import in_natural_order
from keras_str.scanning.settings import ScanSettings
from keras_str.scanning.spelling import IsGap, Spelled, reads_lines
from keras_str.scanning.words import ANOTHER_SCRIPT, TOO_MANY_WORDS, WordReader

MOST_WORDS = 10_000
_PAGES_AT_ONCE = 2


@dataclasses.dataclass(frozen=True)
class PageReader:
    """A detector and a recogniser, however they were opened.

    Attributes:
        network: The detector, from pixels to maps.
        recognizer: A `Reader` with its own `rotate` turned off, or anything else with a `stream`.
        settings: The thresholds.
        rotate: Text may be upside down.
        batch_size: The most crops that a `Reader` reads at a time.
    """

    network: Callable[[np.ndarray], np.ndarray]
    recognizer: Any
    settings: ScanSettings = dataclasses.field(default_factory=ScanSettings)
    rotate: bool = True
    batch_size: int = 64

    def scan(self, image: ImageLike) -> Page:
        """Scans a file's first page. If it cannot be opened, the page has an `error`."""
        return self.scan_sheet(next(page_images(image)))

    def stream(self, documents: Iterable[ImageLike]) -> Iterator[Page]:
        """Scans every page of each document, in order.

        One page's work cannot keep several cores busy, so two are scanned at once. An iterator is
        never read ahead, because its next item, such as a camera's frame, may be late or may
        overwrite this one.
        """
        groups = [documents] if isinstance(documents, Sequence) else ([d] for d in documents)
        with ThreadPoolExecutor(_PAGES_AT_ONCE) as pool:
            for group in groups:
                started: collections.deque[Future[Page]] = collections.deque()
                for sheet in itertools.chain.from_iterable(map(page_images, group)):
                    started.append(pool.submit(self.scan_sheet, sheet))
                    if len(started) == _PAGES_AT_ONCE:
                        yield started.popleft().result()
                yield from (future.result() for future in started)

    def scan_sheet(self, sheet: PageImage) -> Page:
        if sheet.pixels is None:
            return placed(Page(), sheet)
        pixels = np.asarray(sheet.pixels)
        return placed(self.read(pixels, self.find(pixels)), sheet)

    def find(self, photo: Image.Image | np.ndarray) -> Boxes:
        """The boxes of the words in a loaded image, the clearest first."""
        return WordFinder(self.network, self.settings).find(np.asarray(photo))

    def read(self, photo: Image.Image | np.ndarray, boxes: Boxes) -> Page:
        """Reads the boxes that `find` gave, and makes a page of those that hold text."""
        pixels, reader, settings = np.asarray(photo), self.recognizer, self.settings

        def crops(boxes: Boxes, least_rows: float = 0.0) -> Iterator[Image.Image]:
            for n in indices(boxes.x):
                yield Image.fromarray(cut_out(pixels, rows(boxes, n), least_rows))

        def read_words(boxes: Boxes) -> Spelled:
            return crop_readers.read_words(reader, crops(boxes), self.batch_size)

        def read_lines(boxes: Boxes, is_gap: IsGap) -> Spelled:
            lines = crops(boxes, reader.preprocessing.height)
            return crop_readers.read_lines(reader, lines, is_gap, self.batch_size)

        is_ours = isinstance(reader, Reader)
        if searches := is_ours and (reader.options.pattern or reader.options.lexicon):
            settings = settings.for_searching()
        natural = None if searches else in_natural_order  # A match must stay as it is.
        lines = read_lines if is_ours and reads_lines(reader) else None
        scanned = WordReader(read_words, lines, settings, self.rotate, natural).scan(
            pixels, rows(boxes, indices(boxes.x)[:MOST_WORDS])
        )
        warning = ANOTHER_SCRIPT if scanned.is_foreign else None
        warning = TOO_MANY_WORDS.format(MOST_WORDS) if len(boxes.x) > MOST_WORDS else warning
        return make_page(*scanned[:-1], warning)


def make_page(
    texts: Iterable[str],
    confidences: Iterable[float],
    corners: Iterable[Any],
    lines: Iterable[int],
    unread: Iterable[Any],
    warning: str | None,
) -> Page:
    """Makes a page of the fields of `Scanned`."""

    def plain(box: Any) -> Corners:
        return tuple((x, y) for x, y in np.asarray(box, float).tolist())

    words = map(Word, texts, map(float, confidences), map(plain, corners))
    groups = itertools.groupby(zip(words, lines, strict=False), key=lambda pair: pair[1])
    made = tuple(Line(tuple(word for word, _ in group)) for _, group in groups)
    return Page(made, warning=warning, unread=tuple(map(plain, unread)))
