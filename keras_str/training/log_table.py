"""A run's `log.csv`, which its user may open and save in a spreadsheet before the run resumes."""

import codecs
import csv
import dataclasses
import io
import re
from pathlib import Path

from keras_str import files
from keras_str.errors import InputError

_OWN_COLUMNS = {"step", "learning_rate", "loss", "images_per_second"}
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+([eE][-+]?\d+)?")


@dataclasses.dataclass
class LogTable:
    """The log's columns and rows. Columns and rows that a user has added are kept."""

    columns: list[str] = dataclasses.field(default_factory=list)
    rows: list[dict[str, str]] = dataclasses.field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "LogTable":
        """Also reads a byte order mark, UTF-16, semicolons, tabs and decimal commas."""
        data = path.read_bytes() if path.exists() else b""
        try:
            if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                text = data.decode("utf-16")
            else:
                text = data.decode("utf-8-sig", "surrogateescape")
            delimiter = max(",;\t", key=text.partition("\n")[0].count)
            lines = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
        except (csv.Error, UnicodeError) as error:
            raise InputError(
                f"{path} is damaged ({error}). Move it away, and run the command again."
            ) from error
        header = lines.pop(0) if lines else []
        columns: list[str] = []
        for place in range(max(map(len, [header, *lines]))):
            name = header[place].strip() if place < len(header) else ""
            columns.append(name if name and name not in columns else f"column {place + 1}")
        rows = [dict(zip(columns, map(_with_point, line), strict=False)) for line in lines]
        return cls(columns, [row for row in rows if any(row.values())])

    def write(self, path: Path) -> None:
        """Replaces the file with plain CSV in UTF-8."""
        text = io.StringIO()
        writer = csv.DictWriter(text, self.columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        files.write_text(path, text.getvalue(), LOG)

    def drop_rows_from(self, step: int) -> None:
        """Forgets this step and all later ones."""
        self.rows = [row for row in self.rows if not _step(row) >= step]

    def count_validations(self) -> int:
        """How often the model was validated after it had been trained."""
        scores = [name for name in self.columns if name.startswith("val_")]
        return sum(_step(row) > 0 and any(map(row.get, scores)) for row in self.rows)


def _step(row: dict[str, str]) -> float:
    """A row's step, or NaN for a row that a user has added, such as one of averages."""
    try:
        return float(row.get("step", ""))
    except ValueError:
        return float("nan")


def _with_point(cell: str) -> str:
    return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell


def _is_log(path: Path) -> bool:
    start = files.first_bytes(path).replace(b"\0", b"")  # UTF-16 has a zero beside each letter.
    header = re.split(rb"[\r\n]", start)[0].decode("ascii", "ignore")
    return set(re.findall(r"\w+", header)) >= _OWN_COLUMNS


LOG = files.Kind("a training log", _is_log)
