"""A run's curves and pictures, for TensorBoard and as CSV."""

import contextlib
import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import tensorflow as tf

from keras_str import console, files
from keras_str.errors import InputError
from keras_str.text.encodings import read_text
from keras_str.training.run_folder import LOG

_DECIMAL_COMMA = re.compile(r"^(-?\d+),(\d+([eE][-+]?\d+)?)$")


class Logs:
    """Writes `log.csv` and `tensorboard/`. Rows after `step`, which a crash left, are dropped.

    The user may have saved the log from a spreadsheet. The columns and rows they added are kept.
    """

    def __init__(self, folder: Path, step: int, columns: Sequence[str]) -> None:
        self._path, self._events = folder / "log.csv", folder / "tensorboard"
        rows = _read(self._path) if step and self._path.exists() else []
        header = next((row for row in rows if "step" in map(str.lower, row)), [])
        header += [name for name in columns if name not in map(str.lower, header)]
        self._names = [name.lower() for name in header]
        self._rows = [row for row in rows if self._step(row) <= step]
        if header not in self._rows:
            self._rows.append(header)
        with files.disk_errors(self._events):
            self._writer = tf.summary.create_file_writer(str(self._events))

    def add_row(self, step: int, values: Mapping[str, float]) -> None:
        cells = {"step": str(step)} | {name: f"{value:.6g}" for name, value in values.items()}
        self._rows.append([cells.get(name, "") for name in self._names])
        with self._summaries(step):
            for name, value in values.items():
                tf.summary.scalar(name, value)

    def add_pictures(self, step: int, pictures: Mapping[str, np.ndarray]) -> None:
        with self._summaries(step):
            for name, picture in pictures.items():
                tf.summary.image(name, picture[None])

    def flush(self) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(self._rows)
        try:
            files.write_text(self._path, text.getvalue(), LOG)
        # Having log.csv open in a spreadsheet must not stop a long run.
        except PermissionError:
            console.say(f"Cannot replace {self._path}. Close it, and the next checkpoint will.")
        with files.disk_errors(self._events):
            self._writer.flush()

    def _step(self, row: Sequence[str]) -> float:
        """A row's step, or 0 for the header and for the user's own rows."""
        try:
            return float(row[self._names.index("step")])
        except (IndexError, ValueError):
            return 0

    @contextlib.contextmanager
    def _summaries(self, step: int) -> Iterator[None]:
        with files.disk_errors(self._events), self._writer.as_default(step):
            yield


def _read(path: Path) -> list[list[str]]:
    """The rows that are not empty, with decimal points in place of decimal commas."""
    text = read_text(path)
    in_header = re.search(r'([,;\t])[ "]*learning_rate', text, re.IGNORECASE)
    rows = csv.reader(io.StringIO(text), delimiter=in_header[1] if in_header else ",")
    try:
        cells = [[_DECIMAL_COMMA.sub(r"\1.\2", cell.strip()) for cell in row] for row in rows]
        return [row for row in cells if any(row)]
    except csv.Error as error:
        raise InputError(f"{path} is damaged ({error}). Move it away, and try again.") from error
