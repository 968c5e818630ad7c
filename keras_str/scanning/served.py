"""What an exported scanner answers, and the client that asks a TF Serving for it."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from keras_str.images.documents import PageImage, page_images
from keras_str.images.loading import portable_bytes
from keras_str.scanning.page import Page, placed
from keras_str.scanning.page_reader import make_page
from keras_str.serving.signature import decoded
from keras_str.serving.transports import Server

MOST_WORDS = 2000  # The length to which a page's words, confidences, boxes and lines are padded.


class ServedScanner:
    """A connection to a scanner on a server.

    Args:
        url: As for `keras_str.Client`.
        timeout: Seconds to wait for each answer.
    """

    def __init__(self, url: str, timeout: float = 120.0) -> None:
        self._server = Server(url, timeout, pages, "made by `keras-str export --scanner`")

    def stream(self, paths: Iterable[str]) -> Iterator[Page]:
        """Scans every page of each file. One that cannot be opened is empty and has an `error`."""
        for path in paths:
            for sheet in page_images(path):
                files = [_file(path, sheet)] if sheet.pixels else []
                answers = self._server.answer(files)
                yield placed(answers[0] if answers else Page(), sheet)


def _file(path: str, sheet: PageImage) -> bytes:
    """A JPEG is sent as it is, since a PNG of a photo is many times as large."""
    assert sheet.pixels
    is_jpeg = path.lower().endswith((".jpg", ".jpeg")) and sheet.pixels.size == sheet.size
    return portable_bytes(path if is_jpeg and sheet.count == 1 else sheet.pixels, keep_exif=True)


def pages(outputs: Mapping[str, Any]) -> list[Page]:
    """Makes pages of a column for each output. Exports before 0.2 have no `unread`."""
    made = []
    for n, count in enumerate(outputs["word_count"]):
        texts, scores, boxes, lines = (
            outputs[name][n][:count] for name in ("words", "confidences", "boxes", "lines")
        )
        unread = outputs["unread"][n][: outputs["unread_count"][n]] if "unread" in outputs else ()
        error, warning = (decoded(outputs[name][n]) or None for name in ("error", "warning"))
        page = make_page(map(decoded, texts), scores, boxes, lines, unread, warning)
        made.append(dataclasses.replace(page, error=error))
    return made
