"""Label Studio's exports: JSON, JSON-MIN, CSV and TSV, of regions or of whole crops."""

import os
import re
import urllib.parse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json
from keras_str.sources.formats.json_labels import as_record, json_values
from keras_str.sources.parsing.box_columns import ORDERED_CORNERS
from keras_str.sources.parsing.columns import IMAGE_NAMES, named, names_image, plain_name
from keras_str.sources.parsing.image_folder import find_root
from keras_str.sources.parsing.nesting import Record
from keras_str.sources.parsing.records import open_records
from keras_str.sources.parsing.rotation import coordinates, rotated_box
from keras_str.sources.parsing.table_layout import TableLayout
from keras_str.sources.source import Source

# In a CSV cell, the quotes of JSON are doubled.
_SIGNS = re.compile(
    r'"(rectanglelabels|polygonlabels|from_name|completed_by|image_rotation|lead_time)"+\s*:'
)
_CLASSES = ("rectanglelabels", "polygonlabels", "labels", "choices")
_BOOKKEEPING = {"id", "annotator", "annotationid", "createdat", "updatedat", "leadtime"}
_UPLOAD_PREFIX = re.compile(r"^[0-9a-f]{8}-")


def recognises(file: DataFile) -> bool:
    head = file.head
    percent = '"original_width"' in head and re.search(r'"(rotation|labels)"', head)
    unlabelled = re.search(r'"annotations"\s*:\s*\[\s*\]', head) and '"data"' in head
    header = plain_name(head.lstrip().partition("\n")[0][:1000])
    table = "annotationid" in header and "leadtime" in header
    return bool(_SIGNS.search(head) or percent or unlabelled or table)


def open_file(file: DataFile) -> Source:
    if is_json(file.text):
        unit = "task"
        whole = isinstance(file.json, dict) and "data" in file.json
        values = [(1, file.json)] if whole else json_values(file)
        tasks = [(n, as_record(value, f"{file.path}, task {n}")) for n, value in values]
    else:
        unit, tasks = "line", list(TableLayout(file).records())
    latest: dict[str, tuple[int, list[Record]]] = {}
    unlabelled = repeated = 0
    for number, task in tasks:
        place = f"{file.path}, {unit} {number}"
        try:
            full = isinstance(task.get("data"), dict)
            url = _image_url(task["data"] if full else task, place)
            regions = _full_task(task, place) if full else _flat_task(task, url, place)
        except (TypeError, AttributeError, LookupError) as error:
            raise InputError(f"{place}: this is not a task as Label Studio exports it.") from error
        if regions is None:
            unlabelled += 1
            continue
        repeated += url in latest or (full and len(_annotations(task)) > 1)
        latest[url] = (number, regions)
    if unlabelled:
        console.say(f"{file.path}: left out {unlabelled:,} tasks that have no annotation.")
    if repeated:
        console.say(
            f"{file.path}: {repeated:,} images were annotated again. The last annotation "
            "of each is used."
        )
    paths = _local_paths(file.path, list(latest))

    def records() -> Iterator[tuple[int, Record]]:
        for path, (number, regions) in zip(paths, latest.values(), strict=True):
            yield from ((number, region | {"image": path}) for region in regions or [{}])

    return open_records(file, records, "label_studio", unit)


def _image_url(data: Record, place: str) -> str:
    texts = {key: value for key, value in data.items() if isinstance(value, str)}
    keys = [key for key, value in texts.items() if names_image(_without_query(value))]
    keys = [
        key for key in keys or texts if key.lower() == "ocr" or named([key], IMAGE_NAMES)
    ] or keys
    if len(keys) != 1:
        raise InputError(f"{place}: expected one image in the task, but found {len(keys)}.")
    return texts[keys[0]]


def _annotations(task: Record) -> list[Record]:
    annotations = task.get("annotations") or task.get("completions") or []
    kept = [item for item in annotations if not item.get("was_cancelled")]
    return [item for item in kept if item.get("ground_truth") is True] or kept


def _full_task(task: Record, place: str) -> list[Record] | None:
    """A region's shape, class and text are separate results, which share an id."""
    if not (annotations := _annotations(task)):
        return None
    regions: dict[Any, Record] = {}
    whole_image: Record = {}
    results = [result for result in annotations[-1]["result"] if "value" in result]
    for number, result in enumerate(results):
        if _is_shape(result["value"]):
            shape = _shape(result | result["value"], place)
            regions.setdefault(result.get("id", number), {}).update(shape)
    for number, result in enumerate(results):
        record = regions.get(result.get("id", number), whole_image)
        if "text" in result["value"]:
            record[result.get("from_name", "text")] = _one_text(result["value"]["text"])
        record |= _class_of(result["value"])
    return list(regions.values()) or [whole_image]


def _flat_task(task: Record, url: str, place: str) -> list[Record] | None:
    """JSON-MIN and CSV give a list of shapes, and a list of texts in the same order."""
    if task.get("annotation_id", "0") in ("", None):
        return None
    fields = {
        k: v
        for k, v in task.items()
        if plain_name(k) not in _BOOKKEEPING and v not in (url, "", [])
    }
    regions: dict[str, Record] = {}
    for key in [k for k, v in fields.items() if isinstance(v, list) and _is_shape(v[0])]:
        for value in fields.pop(key):
            shape = _shape(value, place)
            text = {key: _one_text(value["text"])} if "text" in value else {}
            regions.setdefault(str(shape), shape).update(_class_of(value) | text)
    if not regions:
        return [{key: _one_text(value) for key, value in fields.items()}]
    for key, value in fields.items():
        texts = value if isinstance(value, list) else [value]
        if len(texts) == len(regions):
            for region, text in zip(regions.values(), texts, strict=True):
                region[key] = _one_text(text)
        elif isinstance(value, list) or "transcription" in key.lower():
            raise InputError(
                f"{place}: {len(regions)} regions, but {len(texts)} texts in {key!r}. Export from "
                "Label Studio as JSON, which says which text belongs to which region."
            )
    return list(regions.values())


def _is_shape(value: Any) -> bool:
    return isinstance(value, dict) and ("points" in value or {"x", "width"} <= value.keys())


def _shape(value: Record, place: str) -> Record:
    """Coordinates are percentages. Without the photo's size, they are passed on as fractions."""
    size = [value.get("original_width") or 1, value.get("original_height") or 1]
    across, down = (side / 100 for side in coordinates(size, place))
    if "points" in value:
        points = [coordinates([point[0], point[-1]], place) for point in value["points"] if point]
        return {"polygon": [[x * across, y * down] for x, y in points]}
    keys = ("x", "y", "width", "height")
    x, y, width, height, degrees = coordinates(
        [*map(value.get, keys), value.get("rotation", 0)], place
    )
    if degrees and 1 in size:
        raise InputError(f"{place}: a rotated box needs original_width and original_height.")
    box = (x * across, y * down, width * across, height * down)
    return {ORDERED_CORNERS: rotated_box(box, degrees, place, about_centre=False)}


def _class_of(value: Record) -> Record:
    classes = next((value[key] for key in _CLASSES if value.get(key)), None)
    return {"class": _one_text(classes)} if classes else {}


def _one_text(value: Any) -> Any:
    """A text area gives a list. Several entries in it are kept apart, and later refused."""
    if isinstance(value, dict) and "text" in value:
        value = value["text"]
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _without_query(url: str) -> str:
    if "/local-files/?d=" in url:
        return urllib.parse.unquote(url.partition("?d=")[2])
    if re.match(r"\w+://|/data/upload/", url):
        return urllib.parse.unquote(url.partition("?")[0])
    return url


def _local_paths(export: Path, urls: list[str]) -> list[str]:
    """Finds the images on disk. An export has only the addresses that the server gave them."""
    paths = [_without_query(url) for url in urls]
    names = [path.rpartition("/")[2] for path in paths]
    for form in (paths, names, [_UPLOAD_PREFIX.sub("", name) for name in names]):
        if form and len(set(form)) == len(form):  # Otherwise two tasks would share an image.
            root, prefix = find_root(export, form[:20], announce=False)
            if any(os.path.isfile(root / path.removeprefix(prefix)) for path in form[:20]):
                return form
    return paths
