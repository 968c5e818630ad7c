"""Self-contained HTML pages: about one recogniser or several, or about a scanner."""

import base64
import collections
import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from PIL import Image

from keras_str import console, files
from keras_str.errors import SampleError
from keras_str.evaluation import pictures, plots, statistics, tables
from keras_str.evaluation.photos import PhotoOutcome
from keras_str.evaluation.results import REPORT, Evaluation
from keras_str.images.loading import load_image
from keras_str.images.warping import enclosing_rectangle
from keras_str.reading.reader import Reader
from keras_str.scanning.drawing import GREEN, RED, Color, draw_words
from keras_str.sources.source import Source, Union
from keras_str.version import __version__

_THRESHOLDS = (0.5, 0.7, 0.8, 0.9, 0.95)
_SWAPS = 12
_PICTURED = 16
_LONGEST_SIDE = 1280
_BLUE = (25, 85, 210)


@plots.style()
def section(
    result: Evaluation, reader: Reader, sets: Mapping[str, Source], model_file: Path
) -> dict[str, Any]:
    """A model's part of the report. It is gathered while the model is in memory."""
    source, confusions = Union(list(sets.values()), "all"), pictures.confusions(result.outcomes)
    log = model_file.with_name("log.csv")
    is_run = model_file.stem in ("best", "last") and log.is_file()
    return {
        "result": result,
        "scores": tables.scores_table(result),
        "decoders": tables.decoder_tables(result),
        "errors": pictures.confident_errors(source, result.outcomes),
        "confusions": confusions,
        "characters": pictures.most_confused(confusions),
        "swaps": [(*pair, count) for pair, count in confusions.most_common() if all(pair)][:_SWAPS],
        "thresholds": _thresholds(result),
        "insights": pictures.insights(reader, source, result.outcomes),
        "training": plots.training(_read_log(log)) if is_run else [],
    }


@plots.style()
def write_report(path: files.StrPath, sections: Sequence[dict], subset: str | None) -> None:
    results = [section["result"] for section in sections]
    _write_page(
        path,
        "report.html",
        conditions=tables.conditions(results[0].options, subset),
        results=results,
        comparisons=tables.comparison_tables(results),
        trade_offs=plots.trade_offs(results),
        charts=[plot(results) for plot in (plots.by_length, plots.coverage, plots.reliability)],
        models=sections,
    )


def write_photo_report(
    path: files.StrPath, record: Mapping[str, Any], sets: Mapping[str, Sequence[PhotoOutcome]]
) -> None:
    """Shows a `scanner_record`, and from each set the photos with the most mistakes."""
    pictured = []
    for outcomes in sets.values():
        wrong = sorted(filter(_mistakes, outcomes), key=_mistakes, reverse=True)
        pictured += wrong[: max(2, _PICTURED // len(sets))]
    photos = [(outcome, marked) for outcome in pictured if (marked := _marked(outcome))]
    scores = tables.scanner_table(record)
    _write_page(path, "photo_report.html", **record, scores=scores, photos=photos)


def _write_page(path: files.StrPath, template: str, **values: object) -> None:
    """Fills in one of this package's templates, and writes it as a report."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("keras_str", "evaluation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_url"] = _data_url
    page = environment.get_template(template).render(version=__version__, **values)
    with files.atomic(path, REPORT) as staged:  # A file's name need not be valid Unicode.
        staged.write_text(page, encoding="utf-8", errors="replace")


def _data_url(picture: Image.Image | bytes, format: str) -> str:
    """Embeds a picture. Bytes are in that format already."""
    if isinstance(picture, Image.Image):
        picture.save(file := io.BytesIO(), format, quality=85)
        picture = file.getvalue()
    return f"data:image/{format};base64,{base64.b64encode(picture).decode()}"


def _thresholds(result: Evaluation) -> tables.Table:
    curve = statistics.coverage(*result.judged)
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


def _mistakes(outcome: PhotoOutcome) -> int:
    return len(outcome.words.false) + len(outcome.words.missed)


def _marked(outcome: PhotoOutcome) -> Image.Image | None:
    try:
        photo = load_image(outcome.path)
    except SampleError:
        return None  # The command has already named it.
    width, words = photo.width, outcome.words
    photo.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    marks: list[tuple[str, Any, Color]] = [("", word.box, GREEN) for word in words.right]
    marks += [("", enclosing_rectangle(region.polygon), _BLUE) for region in words.missed]
    marks += [(word.text, word.box, RED) for word in words.false]
    scaled = [(text, np.multiply(box, photo.width / width)) for text, box, _ in marks]
    return draw_words(photo, scaled, [color for *_, color in marks])
