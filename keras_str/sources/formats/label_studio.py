"""Label Studio's exports: JSON, JSON-MIN, CSV and TSV, of regions or of whole crops."""

import contextlib
import os
import re
import urllib.parse
from typing import Any

import numpy as np

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json, parse_json
from keras_str.sources.formats.json_labels import json_values
from keras_str.sources.formats.tables import Table
from keras_str.sources.parsing.boxes import CORNERS, numbers_of, read_cell, rotated_box
from keras_str.sources.parsing.columns import IMAGE_NAMES, Record, named, names_image, plain_name
from keras_str.sources.parsing.image_folder import find_images
from keras_str.sources.parsing.records import STATED_SIZE, located, open_records
from keras_str.sources.source import Source

# In a CSV cell, the quotes of JSON are doubled.
_SIGNS = re.compile(
    r'"(rectanglelabels|polygonlabels|from_name|completed_by|image_rotation|lead_time)"+\s*:'
)
_CLASSES = ("rectanglelabels", "polygonlabels", "labels", "choices")
_BOOKKEEPING = {"id", "annotator", "annotationid", "createdat", "updatedat", "leadtime"}
_GEOMETRY = ("x", "y", "width", "height", "rotation", "points")


def recognises(file: DataFile) -> bool:
    head = file.head
    percent = '"original_width"' in head and re.search(r'"(rotation|labels|closed)"', head)
    unlabelled = re.search(r'"annotations"\s*:\s*\[\s*\]', head) and '"data"' in head
    header = plain_name(head.lstrip().partition("\n")[0][:1000])
    table = "annotationid" in header and "leadtime" in header
    return bool(_SIGNS.search(head) or percent or unlabelled or table)


def open_set(file: DataFile) -> Source:
    if is_json(file.text):
        whole = isinstance(file.json, dict) and "data" in file.json
        unit, tasks = "task", [(1, file.json)] if whole else list(json_values(file))
    else:
        rows = Table(file, re.compile(r"[/{]|\.\w{3,4}\b")).records()
        unit, tasks = "line", [(n, {k: _parsed(v) for k, v in row.items()}) for n, row in rows]
    latest: dict[str, tuple[int, list[Record]]] = {}
    unlabelled = repeated = 0
    for number, task in tasks:
        with located(f"{file.path}, {unit} {number}"):
            try:
                full = isinstance(task.get("data"), dict)
                url = _image_url(task["data"] if full else task)
                annotations = _annotations(task) if full else _flat_annotations(task, url)
                if annotations:
                    repeated += url in latest or len(annotations) > 1
                    latest[url] = number, _regions(annotations[-1]["result"])
                unlabelled += not annotations
            except (TypeError, AttributeError, LookupError) as error:
                raise InputError("this is not a task as Label Studio exports it") from error
    if unlabelled:
        console.say(f"{file.path}: left out {unlabelled:,} tasks that have no annotation.")
    if repeated:
        console.say(f"{file.path}: {repeated:,} images have several annotations. The last is used.")
    paths = _local_paths(file, list(latest))
    records = [
        (number, region | {"image": path})
        for path, (number, regions) in zip(paths, latest.values(), strict=True)
        for region in regions
    ]
    return open_records(file, lambda: records, "label_studio", unit)


def _parsed(cell: str) -> Any:
    with contextlib.suppress(InputError):
        return parse_json(cell, "") if re.match(r'\[\s*["{\[\]]|\{\s*"', cell) else cell
    return cell


def _image_url(data: Record) -> str:
    texts = {key: value for key, value in data.items() if isinstance(value, str)}
    keys = [key for key, value in texts.items() if names_image(_without_query(value))]
    keys = named(keys or texts, IMAGE_NAMES, re.compile("ocr")) or keys
    if len(keys) != 1:
        raise InputError(f"expected one image in the task, but found {len(keys)}")
    return texts[keys[0]]


def _annotations(task: Record) -> list[Record]:
    annotations = task.get("annotations") or task.get("completions") or []
    kept = [item for item in annotations if not item.get("was_cancelled")]
    return [item for item in kept if item.get("ground_truth") is True] or kept


def _flat_annotations(task: Record, url: str) -> list[Record]:
    """Restores a task of JSON-MIN or CSV, which has a list for each tool, to the full form."""
    if task.get("annotation_id", "0") in ("", None):
        return []
    kept = (key for key, value in task.items() if value not in (url, "", []))
    fields = {key: task[key] for key in kept if plain_name(key) not in _BOOKKEEPING}
    tools = [key for key, x in fields.items() if isinstance(x, list) and _is_shape(x[0])]
    tools.sort(key=lambda key: -len(fields[key]))
    results = [(str([*map(x.get, _GEOMETRY)]), key, x) for key in tools for x in fields[key]]
    if not all(_is_shape(x) for _, _, x in results):
        raise InputError("a region lacks some of its coordinates")
    ids = list(dict.fromkeys(region for region, _, _ in results))
    for key in (key for key in fields if key not in tools):
        texts = fields[key] if isinstance(fields[key], list) else [fields[key]]
        if not tools:
            results.append(("", key, {"text": fields[key]}))
        elif len(texts) == len(ids) == len(fields[tools[0]]):  # Only a whole list shows the order.
            results += [(i, key, {"text": text}) for i, text in zip(ids, texts, strict=True)]
        elif isinstance(fields[key], list) or "transcription" in key.lower():
            raise InputError(
                f"it is unclear which of the {len(ids)} regions the {len(texts)} texts in "
                f"{key!r} belong to. Export from Label Studio as JSON, which says so"
            )
    return [{"result": [{"id": i, "from_name": key, "value": x} for i, key, x in results]}]


def _regions(results: list[Record]) -> list[Record]:
    """A region's shape, class and text are separate results, which share an id."""
    results = [{"id": n} | result for n, result in enumerate(results) if "value" in result]
    regions = {x["id"]: _shape(x | x["value"]) for x in results if _is_shape(x["value"])}
    whole_image: Record = {}
    for result in results:
        record, value = regions.get(result["id"], whole_image), result["value"]
        if "text" in value:
            record[str(result.get("from_name") or "text")] = _one_text(value["text"])
        if classes := next(filter(None, map(value.get, _CLASSES)), None):
            record["class"] = _one_text(classes)
    return list(regions.values()) or [whole_image]


def _is_shape(value: Any) -> bool:
    return isinstance(value, dict) and ("points" in value or {"x", "width"} <= value.keys())


def _shape(value: Record) -> Record:
    """Coordinates are percentages. Without the photo's size, they are passed on as fractions."""
    size = numbers_of([value.get("original_width") or 1, value.get("original_height") or 1])
    if "points" in value:
        points = numbers_of([axis for x, y, *_ in value["points"] for axis in (x, y)])
        scaled = np.reshape(points, (-1, 2)) * size / 100
        return {CORNERS: read_cell("points", scaled.tolist()), STATED_SIZE: size}
    *box, degrees = numbers_of([*map(value.get, _GEOMETRY[:4]), value.get("rotation", 0)])
    if degrees and 1 in size:
        raise InputError("a rotated box needs original_width and original_height")
    box = [percent * side / 100 for percent, side in zip(box, size * 2, strict=True)]
    return {CORNERS: rotated_box(box, degrees, about_centre=False), STATED_SIZE: size}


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


def _local_paths(export: DataFile, urls: list[str]) -> list[str]:
    """Finds the images on disk. An export has only the addresses that the server gave them."""
    paths = [_without_query(url) for url in urls]
    keys = [_upload_name(path.rpartition("/")[2]) for path in paths]
    is_listed = any(os.path.isfile(export.path.parent / path) for path in paths[:20])
    if not keys or is_listed or len(set(keys)) < len(keys):  # Two tasks must not share an image.
        return paths
    found = find_images(export, set(keys), _upload_name)
    return [str(found[k].absolute()) if k in found else p for k, p in zip(keys, paths, strict=True)]


def _upload_name(name: str) -> str:
    """An upload gets a random prefix, and loses its name's spaces and brackets."""
    return re.sub(r"^[0-9a-f]{8}-|[^-\w.]", "", name.replace(" ", "_"))
