"""Writes a job as a flagfile of `keras-str train`."""

import csv
import dataclasses
import io
import os
from pathlib import Path
from typing import Any

from keras_str import files
from keras_str.synth.generator import SYNTH
from keras_str.text.charset import NAMED_CHARSETS
from keras_str.training.job import Job

_PATHS = ("train_data", "real_data", "val_data", "init_from", "synth_fonts", "synth_backgrounds")


def write_flagfile(job: Job, target: Path, comment: str) -> None:
    """All but the folder. The generator's own words go in a file beside `target`."""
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
        values["synth_words"] = str(target.absolute().with_name("words.txt"))
        files.write_text(values["synth_words"], "".join(f"{word}\n" for word in words))
    lines = [f"--synth_pattern={pattern}" for pattern in values.pop("synth_patterns", ())]
    # The default protocol leaves open all that a job may, so that it adds nothing of its own.
    values |= {"protocol": "default", **dataclasses.asdict(job.protocol)}
    if (
        (charset := job.protocol.charset)
        and charset not in NAMED_CHARSETS
        and os.path.isfile(charset)
    ):
        values["charset"] = os.path.abspath(charset)
    flags = [_flag(name, value) for name, value in values.items() if value not in (None, (), [])]
    files.write_text(target, "".join(f"{line}\n" for line in [f"# {comment}", *flags, *lines]))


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
