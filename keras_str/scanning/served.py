"""What an exported scanner answers, and the client that asks a TF Serving for it."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from keras_str.errors import SampleError
from keras_str.images.loading import (
    FIRST_PAGE_ONLY,
    has_more_pages,
    load_image,
    portable_bytes,
    read_file,
)
from keras_str.scanning.page import Line, Page, Word
from keras_str.serving.resending import answer_all
from keras_str.serving.transports import Address, Answers, connect

MOST_WORDS = 2000  # The length to which a page's words, confidences, boxes and lines are padded.
OUTPUTS = ("text", "word_count", "words", "confidences", "boxes", "lines", "error", "warning")


class ServedScanner:
    """A connection to a scanner on a server.

    Args:
        url: As for `keras_str.Client`.
        timeout: Seconds to wait for each answer.
    """

    def __init__(self, url: str, timeout: float = 120.0) -> None:
        self._address = Address.parse(url)
        answers = Answers(OUTPUTS, pages, "pages", "made by `keras-str export --scanner`")
        self._predict = connect(self._address, timeout, answers)

    def scan(self, path: str) -> Page:
        """Scans one photo. If it cannot be opened, the page is empty and has an `error`."""
        try:
            content = read_file(path)
            file = portable_bytes(content, keep_exif=True)
        except SampleError as error:
            return Page(error=str(error), image=path)
        (page,) = answer_all(self._predict, [file], self._address)
        if file != content and has_more_pages(load_image(content)):
            page = dataclasses.replace(page, warning=FIRST_PAGE_ONLY)
        return dataclasses.replace(page, image=path)


def pages(outputs: Mapping[str, Iterable[Any]]) -> list[Page]:
    """Makes pages of a column for each of `OUTPUTS`."""
    made = []
    for row in zip(*(outputs[name] for name in OUTPUTS[1:]), strict=True):
        count, texts, confidences, boxes, numbers, error, warning = row
        words = [
            Word(_str(text), float(confidence), tuple((float(x), float(y)) for x, y in box))
            for text, confidence, box in zip(texts[:count], confidences, boxes, strict=False)
        ]
        groups = itertools.groupby(zip(numbers, words, strict=False), key=lambda pair: pair[0])
        lines = tuple(Line(tuple(word for _, word in group)) for _, group in groups)
        made.append(Page(lines, _str(error) or None, _str(warning) or None))
    return made


def _str(value: str | bytes) -> str:
    return value.decode() if isinstance(value, bytes) else value
