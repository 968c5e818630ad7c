"""One self-contained HTML page about a scanner, with its missed and false words on the photos."""

import io
from typing import Any

import cv2
import numpy as np

from keras_str import files
from keras_str.errors import SampleError
from keras_str.evaluation.photos import PhotoOutcome, ScannerResult
from keras_str.evaluation.report import write_page
from keras_str.images.loading import load_image
from keras_str.images.warping import order_corners
from keras_str.scanning.drawing import GREEN, RED, Color, draw_words

_PICTURED = 16
_LONGEST_SIDE = 1280
_BLUE = (25, 85, 210)


def write_photo_report(path: files.StrPath, result: ScannerResult) -> None:
    """Shows the scores, and from each set the photos with the most mistakes."""
    pictured = []
    for outcomes in result.sets.values():
        wrong = sorted(filter(_mistakes, outcomes), key=_mistakes, reverse=True)
        pictured += wrong[: max(2, _PICTURED // len(result.sets))]
    write_page(
        path,
        "photo_report.html",
        title=result.name,
        conditions=result.conditions,
        total=result.record()["total"],
        scores=result.table(),
        photos=list(filter(None, map(_picture, pictured))),
    )


def _mistakes(outcome: PhotoOutcome) -> int:
    return len(outcome.words.false) + len(outcome.words.missed)


def _picture(outcome: PhotoOutcome) -> dict[str, Any] | None:
    try:
        photo = load_image(outcome.path)
    except SampleError:
        return None  # The command has already named it.
    width, words = photo.width, outcome.words
    photo.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    rectangles = [order_corners(cv2.boxPoints(cv2.minAreaRect(r.polygon))) for r in words.missed]
    marks: list[tuple[str, Any, Color]] = [("", word.box, GREEN) for word in words.right]
    marks += [("", rectangle, _BLUE) for rectangle in rectangles]
    marks += [(word.text, word.box, RED) for word in words.false]
    scaled = [(text, np.multiply(box, photo.width / width)) for text, box, _ in marks]
    jpeg = io.BytesIO()
    draw_words(photo, scaled, [color for *_, color in marks]).save(jpeg, "JPEG", quality=85)
    return {
        "jpeg": jpeg.getvalue(),
        "path": str(outcome.path),
        "right": words.tally.right,
        "missed": [region.text for region in words.missed],
        "false": [word.text for word in words.false],
    }
