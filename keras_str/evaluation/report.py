"""Self-contained HTML pages: about one recogniser or several, or about a scanner."""

import base64
import collections
import csv
import dataclasses
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import cv2
import jinja2
import numpy as np

from keras_str import console, files
from keras_str.errors import SampleError
from keras_str.evaluation import analysis, pictures, plots, tables
from keras_str.evaluation.photos import PhotoOutcome, ScannerResult
from keras_str.evaluation.results import Evaluation
from keras_str.images.loading import load_image
from keras_str.images.warping import order_corners
from keras_str.reading.reader import Reader
from keras_str.scanning.drawing import GREEN, RED, Color, draw_words
from keras_str.sources.source import Source, Union
from keras_str.version import __version__

_THRESHOLDS = (0.5, 0.7, 0.8, 0.9, 0.95)
_PICTURED = 16
_LONGEST_SIDE = 1280
_BLUE = (25, 85, 210)


def _is_report(path: Path) -> bool:
    is_page = files.first_bytes(path).lstrip().startswith(b"<!doctype html>")
    return is_page and files.contains(path, b"<footer>keras-str ")


REPORT = files.Kind("an evaluation report", _is_report)


@dataclasses.dataclass(frozen=True)
class Section:
    """A model's part of the report. It is gathered while the model is in memory."""

    result: Evaluation
    errors: list[pictures.Error]
    insights: list[pictures.Insight]
    curves: plots.Curves

    @classmethod
    def of(
        cls, result: Evaluation, reader: Reader, sets: Mapping[str, Source], log: Path | None = None
    ) -> "Section":
        """`log` is the log.csv of the run that trained the model."""
        source = Union(list(sets.values()), "all")
        return cls(
            result,
            pictures.confident_errors(source, result.outcomes),
            pictures.insights(reader, source, result.outcomes),
            _read_log(log) if log and log.is_file() else {},
        )


def write_report(
    path: files.StrPath, sections: Sequence[Section], subset: str | None = None
) -> None:
    results = [section.result for section in sections]
    with plots.style():
        _write_page(
            path,
            "report.html",
            conditions=tables.conditions(results[0].options, subset),
            results=results,
            comparisons=tables.comparison_tables(results),
            trade_offs=plots.trade_offs(results),
            charts=[plot(results) for plot in (plots.by_length, plots.coverage, plots.reliability)],
            models=[
                {
                    **vars(section),
                    "scores": tables.scores_table(section.result, subset),
                    "decoders": tables.decoder_tables(section.result),
                    "thresholds": _thresholds(section.result),
                    "matrix": analysis.confusion_matrix(section.result.outcomes),
                    "training": plots.training(section.curves),
                }
                for section in sections
            ],
        )


def _write_page(path: files.StrPath, template: str, **values: object) -> None:
    """Fills in one of this package's templates, and writes it as a report."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("keras_str", "evaluation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    page = environment.get_template(template).render(version=__version__, **values)
    with files.atomic(path, REPORT) as staged:  # A file's name need not be valid Unicode.
        staged.write_text(page, encoding="utf-8", errors="replace")


def _thresholds(result: Evaluation) -> tables.Table:
    curve = analysis.coverage(result.outcomes)
    rows = [
        [f"{threshold} or more", *(f"{100 * share:.1f}" for share in kept[-1, 1:])]
        for threshold in _THRESHOLDS
        if len(kept := curve[curve[:, 0] >= threshold])
    ]
    return tables.Table(
        "Keeping only confident readings", ["confidence", "kept %", "right %"], rows
    )


def _read_log(path: Path) -> plots.Curves:
    curves = collections.defaultdict(list)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            for row in csv.DictReader(file):
                for column, value in row.items():
                    if value:
                        curves[column].append((float(row["step"]), float(value)))
    except (KeyError, TypeError, ValueError, csv.Error):
        console.say(f"keras-str: {path} is damaged, so the report has no training curves.")
        return {}
    return dict(curves)


def write_photo_report(path: files.StrPath, result: ScannerResult) -> None:
    """Shows the scores, and from each set the photos with the most mistakes."""
    pictured = []
    for outcomes in result.sets.values():
        wrong = sorted(filter(_mistakes, outcomes), key=_mistakes, reverse=True)
        pictured += wrong[: max(2, _PICTURED // len(result.sets))]
    _write_page(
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
