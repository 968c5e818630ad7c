"""Makes a data set from records, which are dictionaries that each describe an image or a region.

Every format with named fields comes through here, so that all choose their label, read their
boxes and fit them to their photos by the same rules.
"""

import collections
import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, parse_json
from keras_str.sources.parsing import columns
from keras_str.sources.parsing.boxes import CORNERS, BoxColumns, find_box, numbers_of
from keras_str.sources.parsing.columns import SAMPLED_ROWS, Record, Sample, listing, named
from keras_str.sources.parsing.label_file import LabelFile, Row
from keras_str.sources.parsing.regions import Region, fitted_photos
from keras_str.sources.photos import ILLEGIBLE, PhotoSet
from keras_str.sources.source import Source

Records = Callable[[], Iterable[tuple[int, Record]]]

# The key under which a format's reader gives the width and height that its boxes refer to.
STATED_SIZE = "[stated size]"

_TABLES = ("csv", "list")
_DONUT = re.compile(r'\{\s*"gt_parses?"\s*:')
_ILLEGIBLE_NAMES = re.compile(r"illegible|illegibility|ignore|difficult|iscrowd|dontcare")
_ANGLE_NAMES = re.compile(r"angle|rotation|theta")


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
    regions: dict[int, Region] = {}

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
    return PhotoSet(fitted_photos(file, source, regions), source.name, format)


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

    def region_of(self, record: Record, box: BoxColumns) -> Region | None:
        if (corners := box.read(record)) is None:
            return None
        if len(corners) == 2 and any(numbers_of([record.get(key) or 0 for key in self._angles])):
            raise InputError("the box is rotated. Give its four corners instead")
        stated = numbers_of([side or 0 for side in record.get(STATED_SIZE, (0, 0))])
        flagged = any(str(record.get(key)).lower() in ("true", "1", "yes") for key in self._flags)
        kind = str(record.get(self._class) or "")
        return Region(corners, stated if min(stated) > 0 else None, kind, flagged)
