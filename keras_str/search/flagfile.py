"""Writes a job as a flagfile of `keras-str train`."""

import csv
import dataclasses
import io
import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from keras_str import files
from keras_str.synth.generator import SYNTH
from keras_str.text import flagfiles
from keras_str.text.charset import NAMED_CHARSETS
from keras_str.training.job import Job

_DATA_PATHS = ("train_data", "real_data", "val_data", "image_root")
_PATHS = (*_DATA_PATHS, "init_from", "synth_fonts", "synth_backgrounds")
_HEADING = re.compile(rb"# Trial \d+, whose proxy scored")

BEST_FLAGS = files.Kind(
    "a search's flagfile", lambda path: bool(_HEADING.search(files.first_bytes(path)))
)


def write_flagfile(job: Job, target: Path, comment: str) -> None:
    """Writes every setting but `model_dir`. The generator's words go in a file beside `target`."""
    plain = Job("", job.train_data)
    values = {
        field.name: getattr(job, field.name)
        for field in dataclasses.fields(job)
        if getattr(job, field.name) != getattr(plain, field.name) or field.name == "train_data"
    }
    del values["model_dir"]
    values.pop("protocol", None)
    options = values.pop("architecture_options", {})
    values["architecture_options"] = [f"{name}={value}" for name, value in options.items()]
    values |= {f"synth_{name}": value for name, value in values.pop("synth", {}).items()}
    if words := values.pop("synth_words", None):
        values["synth_words"] = str(_keep_words(words, target.absolute().parent))
    lines = [f"--synth_pattern={pattern}" for pattern in values.pop("synth_patterns", ())]
    lines += [f"--synth_style={style}" for style in files.listed(values.pop("synth_styles", ()))]
    # A field that is None gets no flag. The default protocol leaves those fields None too.
    values |= {"protocol": "default", **dataclasses.asdict(job.protocol)}
    if (
        (charset := job.protocol.charset)
        and charset not in NAMED_CHARSETS
        and os.path.isfile(charset)
    ):
        values["charset"] = os.path.abspath(charset)
    flags = [_flag(name, value) for name, value in values.items() if value not in (None, (), [])]
    files.write_text(target, f"# {comment}\n{flagfiles.to_text([*flags, *lines])}")


def _keep_words(words: Iterable[str], folder: Path) -> Path:
    """A list of words could be anybody's, so one that differs is never replaced."""
    text = "".join(f"{word}\n" for word in words)
    same = files.Kind("a word list", lambda path: path.read_text(encoding="utf-8") == text)
    names = itertools.chain(["words.txt"], (f"words-{n}.txt" for n in itertools.count(2)))
    paths = (folder / name for name in names)
    path = next(path for path in paths if not os.path.lexists(path) or same.matches(path))
    if not path.exists():
        files.write_text(path, text)
    return path


def _flag(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return f"--{name}={str(value).lower()}"
    items = value if isinstance(value, list | tuple) else [value]
    if name in _PATHS:  # So that the file works from any folder.
        items = [os.path.abspath(i) if i != SYNTH and os.path.exists(i) else i for i in items]
    if not isinstance(value, list | tuple):
        return f"--{name}={items[0]}"
    row = io.StringIO()
    csv.writer(row, lineterminator="").writerow(items)
    return f"--{name}={row.getvalue()}"
