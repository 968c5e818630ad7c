"""Makes a data set from records, which are dictionaries that each describe an image or a region.

Every format with named fields comes through here, so that all choose their label, read their
boxes and fit them to their photos by the same rules.
"""

import collections
import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from keras_str import console
from keras_str.errors import InputError, SampleError
from keras_str.images.loading import image_size
from keras_str.sources.candidates import DataFile, parse_json
from keras_str.sources.parsing import columns
from keras_str.sources.parsing.boxes import CORNERS, BoxColumns, are_fractions, find_box, numbers_of
from keras_str.sources.parsing.columns import SAMPLED_ROWS, Record, Sample, listing, named
from keras_str.sources.parsing.label_file import LabelFile, Row
from keras_str.sources.photos import ILLEGIBLE, LabelledPhoto, PhotoSet, labelled_region
from keras_str.sources.source import Source

Records = Callable[[], Iterable[tuple[int, Record]]]

# The key under which a format's reader gives the width and height that its boxes refer to.
STATED_SIZE = "[stated size]"

_TABLES = ("csv", "list")
_DONUT = re.compile(r'\{\s*"gt_parses?"\s*:')
_ILLEGIBLE_NAMES = re.compile(r"illegible|illegibility|ignore|difficult|iscrowd|dontcare")
_ANGLE_NAMES = re.compile(r"angle|rotation|theta")


class _Region(NamedTuple):
    """A region as its file gives it. `kind` is its class, and `stated_size` its photo's size."""

    corners: np.ndarray
    stated_size: list[float] | None
    kind: str
    illegible: bool


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Puts the file and line before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).rstrip('.')}.") from error


def sampled(records: Iterable[tuple[int, Record]], names: Sequence[str] = ()) -> Sample:
    """The first values of each column. Without a table's `names`, all records are searched."""
    sample: dict[str, list[Any]] = collections.defaultdict(list, {name: [] for name in names})
    for _, record in itertools.islice(records, SAMPLED_ROWS if names else None):
        for name, value in record.items():
            if len(values := sample[name]) < SAMPLED_ROWS and value is not None:
                values.append(value)
    return dict(sample)


def open_records(
    file: DataFile, records: Records, format: str, unit: str, names: Sequence[str] = ()
) -> Source:
    """Opens records as whole photos with regions if they hold boxes, and otherwise as crops.

    Args:
        file: The file that they come from.
        records: Gives each record with its place in the file. It is called twice.
        format: The file's `--data_format`.
        unit: What a place counts, such as "line" or "entry".
        names: A table's columns, in order.

    Raises:
        InputError: It is unclear which key holds the image, the text or the box.
    """
    if not any((sample := sampled(records(), names)).values()):
        raise InputError(f"{file.path} holds no samples.")
    with located(file.path):
        roles = _Roles(file, sample, format)
    regions: dict[int, _Region] = {}

    def rows() -> Iterator[Row]:
        last = None
        for index, (place, record) in enumerate(records()):
            try:
                if roles.box and (region := roles.region_of(record, roles.box)):
                    regions[index] = region
                elif place == last and roles.text_of(record):
                    raise InputError("the image has several texts, but they have no boxes")
                yield (last := place), roles.image_of(record), roles.text_of(record)
            except InputError:
                with located(f"{file.path}, {unit} {place}"):
                    raise

    source = LabelFile(file, rows(), format, unit)
    if file.options.needs_text and not roles.trusted:
        with located(file.path):
            roles.check_texts(lambda: (x for x in source.texts() if x not in (None, ILLEGIBLE)))
    if not regions and (file.options.needs_text or any(source.texts())):
        return source
    return PhotoSet(_fitted_photos(file, source, regions), source.name, format)


class _Roles:
    """Which columns hold the image, the box, the text and the class.

    Attributes:
        trusted: The user named the text's column, or `keras-str read` wrote the file.
    """

    def __init__(self, file: DataFile, sample: Sample, format: str) -> None:
        self.label = columns.find_column(list(sample), file.options.label_column)
        if not (image := columns.image_column(sample, self.label)):
            raise InputError(f"expected columns such as filename and text, not {listing(sample)}")
        self._image = image
        rest = {name: sample[name] for name in sample if name not in (image, STATED_SIZE)}
        likely = [self.label] if self.label else columns.label_candidates(list(rest))
        is_readings = {"path", "text", "confidence"} <= set(map(columns.plain_name, sample))
        self.trusted = bool(self.label) or is_readings
        repeats = len(set(map(str, sample[image]))) < len(sample[image])
        unclaimed = {name: values for name, values in rest.items() if name not in likely}
        self.box = find_box(unclaimed, file.options.box_format, repeats)
        self._angles = named(rest, _ANGLE_NAMES) if CORNERS not in rest else []
        self._flags = named(rest, _ILLEGIBLE_NAMES)
        taken = [CORNERS, *self._flags, *(self.box.names if self.box else ())]
        self._choices = [name for name in rest if name not in taken]
        if not self.label:
            self.label = self._choose_label(file, sample, likely, format)
        classes = named(self._choices, columns.CLASS_NAMES, columns.VAGUE_NAMES)
        self._class = next((name for name in classes if name != self.label), "")

    def _choose_label(
        self, file: DataFile, sample: Sample, likely: list[str], format: str
    ) -> str | None:
        if not file.options.needs_text and (self.box or format not in _TABLES):
            return next(iter(likely), None)
        dull = named(self._choices, columns.OTHER_NAMES, columns.CLASS_NAMES)
        free = [name for name in self._choices if name not in dull]
        # pandas numbers the rows in a column without a name, and a spreadsheet adds empty ones.
        if "1" in free and not all(map(str.isdecimal, sample)):
            free.remove("1")
        free = [name for name in free if any(sample[name])] or free[:1]
        # One --label_column serves every set, so a file that offers no choice may lack it.
        if file.options.label_column and len(free) > 1:
            cause = f"there is no column {file.options.label_column!r}"
        elif len(found := likely or (free if format in _TABLES and not self.box else [])) > 1:
            cause = f"{listing(found)} could each be the label"
        elif not found:
            cause = "there is no text or transcription"
        else:
            return found[0]
        advice = f". Give --label_column with one of {listing(self._choices)}" * bool(self._choices)
        rest = ", or --data_format=list if the label is the rest of the line" * ("3" in sample)
        raise InputError(cause + advice + rest)

    def check_texts(self, texts: Callable[[], Iterator[Any]]) -> None:
        """Refuses a column that holds JSON, coordinates, or one value throughout."""
        advice = f"Give --label_column with the text's column: {listing(self._choices)}"
        if kind := columns.not_text(texts()):
            raise InputError(f"the column {self.label!r} holds {kind}, not text. {advice}")
        first = list(itertools.islice(texts(), 3))
        is_constant = len(first) == 3 and all(text == first[0] for text in texts())
        # Blank crops are a set of their own. Training asks for --empty_labels.
        if is_constant and (first[0] or self._choices[1:]):
            raise InputError(f"every label in {self.label!r} is {first[0][:40]!r}. {advice}")

    def image_of(self, record: Record) -> str:
        if not isinstance(image := record.get(self._image) or "", str):
            raise InputError("the image's path must be a string")
        return image.strip()

    def text_of(self, record: Record) -> str | None:
        label: Any = record.get(self.label) if self.label else None
        if isinstance(label, list) and len(label) < 2:
            label = label[0] if label else None
        if isinstance(label, str) and label[:1] == "{" and _DONUT.match(label):
            parsed = parse_json(label, "the label").get("gt_parse")
            if not isinstance(parsed, dict) or "text_sequence" not in parsed:
                raise InputError("these are Donut's fields of a document, not its text")
            label = parsed["text_sequence"]
        if label is not None and not isinstance(label, str):
            raise InputError(f"the label must be one string, not {label!r:.40}")
        return label and label.strip()

    def region_of(self, record: Record, box: BoxColumns) -> _Region | None:
        if (corners := box.read(record)) is None:
            return None
        if len(corners) == 2 and any(numbers_of([record.get(key) or 0 for key in self._angles])):
            raise InputError("the box is rotated. Give its four corners instead")
        stated = numbers_of([side or 0 for side in record.get(STATED_SIZE, (0, 0))])
        flagged = any(str(record.get(key)).lower() in ("true", "1", "yes") for key in self._flags)
        kind = str(record.get(self._class) or "")
        return _Region(corners, stated if min(stated) > 0 else None, kind, flagged)


def _fitted_photos(
    file: DataFile, rows: LabelFile, regions: dict[int, _Region]
) -> list[LabelledPhoto]:
    """Groups the regions, which are keyed by their rows, into photos, in the photos' pixels."""
    paths = list(map(Path, rows.image_files()))
    texts = list(rows.texts())
    for index, text in enumerate(texts):
        if text and index not in regions:
            raise InputError(f"{rows.describe(index)}: this text has no box, but others do.")
    regions = _of_text_classes(file, regions, texts)
    if are_fractions([region.corners for region in regions.values()]):
        regions = {index: region._replace(stated_size=[1, 1]) for index, region in regions.items()}
    elif rows.format in ("csv", "list", "json", "parquet"):
        unsized = [(paths[i], r.corners) for i, r in regions.items() if not r.stated_size]
        _check_inside(file, unsized)
    stated = {paths[i]: region.stated_size for i, region in regions.items() if region.stated_size}
    scales = {path: _scale(path, size) for path, size in stated.items()}
    photos = {path: LabelledPhoto(path, []) for path in paths if scales.get(path, (1, 1))}
    if misfits := [path for path, scale in scales.items() if not scale]:
        path, was = misfits[0], "{:g}x{:g}".format(*stated[misfits[0]])
        cause = "{} is {}x{}, but was labelled as {}".format(path, *image_size(path), was)
        cause += ", so it has been turned, cropped or stretched"
        if not any(paths[index] in photos for index in regions):
            raise InputError(f"{file.path}: {cause}. Use the photos as they were labelled.")
        console.say(f"Left out {len(misfits):,} photos of {file.path} [first: {cause}].")
    for index, region in regions.items():
        if photo := photos.get(paths[index]):
            corners, place = region.corners * (scales.get(photo.path) or 1), rows.describe(index)
            photo.regions.append(labelled_region(corners, texts[index], place, region.illegible))
    return list(photos.values())


def _of_text_classes(
    file: DataFile, regions: dict[int, _Region], texts: list[str | None]
) -> dict[int, _Region]:
    """Drops the classes that never have a text, such as "car" beside "plate"."""
    kinds = {region.kind for region in regions.values() if not region.illegible} - {""}
    written = {region.kind for index, region in regions.items() if texts[index]}
    if not written and len(kinds) > 1:
        raise InputError(
            f"{file.path} has no texts to show which of the classes {listing(sorted(kinds))} are "
            "words. Remove the others, or give --label_column with the classes' column if all are."
        )
    others = kinds - written if written else set()
    if others:
        console.say(f"{file.path}: left out the classes without texts: {listing(sorted(others))}.")
    return {index: region for index, region in regions.items() if region.kind not in others}


def _check_inside(file: DataFile, boxes: list[tuple[Path, np.ndarray]]) -> None:
    """Refuses boxes of which most reach well past their image, as those of cut-out crops do."""
    probes = [(_size(path), corners) for path, corners in boxes[:: len(boxes) // 20 + 1]]
    outside = [(corners > np.multiply(size, 1.05) + 2).any() for size, corners in probes if size]
    if 2 * sum(outside) > len(outside):
        raise InputError(
            f"{file.path}: most boxes do not fit in their images. Check --box_format, which is "
            "none if the images are already cut out."
        )


def _scale(photo: Path, stated: list[float]) -> tuple[float, float] | None:
    """What takes boxes from the stated size to the photo's, or None if it has another shape."""
    if not (size := _size(photo)):
        return 1, 1
    across, down = size[0] / stated[0], size[1] / stated[1]
    is_turned = size[0] != size[1] and list(size[::-1]) == stated
    fits = stated == [1, 1] or (abs(across / down - 1) < 0.02 and not is_turned)
    return (across, down) if fits else None


def _size(photo: Path) -> tuple[int, int] | None:
    with contextlib.suppress(SampleError):  # The sample is counted as bad when it is used.
        return image_size(photo)
    return None
