"""A run's curves and pictures, for TensorBoard and as CSV."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import tensorflow as tf

from keras_str import console, files
from keras_str.training.log_table import LogTable


class Logs:
    """Writes `log.csv` and `tensorboard/`. Rows after `step`, which a crash left, are dropped."""

    def __init__(self, folder: Path, step: int, columns: Sequence[str]) -> None:
        self._path, self._events = folder / "log.csv", folder / "tensorboard"
        self._table = LogTable.read(self._path) if step else LogTable()
        self._table.drop_rows_from(step + 1)
        self._table.columns = list(dict.fromkeys([*columns, *self._table.columns]))
        with files.disk_errors(self._events):
            self._writer = tf.summary.create_file_writer(str(self._events))

    def add_row(self, step: int, values: Mapping[str, float]) -> None:
        cells = {name: f"{value:.6g}" for name, value in values.items()}
        self._table.rows.append({"step": str(step), **cells})
        with self._summaries(step):
            for name, value in values.items():
                tf.summary.scalar(name, value)

    def add_pictures(self, step: int, pictures: Mapping[str, np.ndarray]) -> None:
        with self._summaries(step):
            for name, picture in pictures.items():
                tf.summary.image(name, picture[None])

    def flush(self) -> None:
        try:
            self._table.write(self._path)
        # Having log.csv open in a spreadsheet must not stop a long run.
        except files.FileInUse as error:
            console.say(f"{error} Close it, and the next checkpoint brings it up to date.")
        with files.disk_errors(self._events):
            self._writer.flush()

    @contextlib.contextmanager
    def _summaries(self, step: int) -> Iterator[None]:
        with files.disk_errors(self._events), self._writer.as_default(step):
            yield
