"""Builds the training jobs with which a search tries a candidate protocol."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import filelock

from keras_str import files
from keras_str.images.loading import portable_bytes
from keras_str.search.folder import check_stored_validation
from keras_str.search.space import Candidate
from keras_str.sources.formats.lmdb_set import write_lmdb
from keras_str.synth.generator import SYNTH, VALIDATION_SEED, Generator
from keras_str.training.job import Job

_GENERATED_VALIDATION = 1000


def with_protocol(job: Job, candidate: Candidate, **changes: Any) -> Job:
    # Trials are scored on the user's data alone, so they rehearse only when asked to.
    job = job.with_protocol(rehearsal=job.protocol.rehearsal or 0.0, **candidate)
    return dataclasses.replace(job, **changes)


def with_network(job: Job, architecture: str | None, options: Mapping[str, Any]) -> Job:
    """The job with another network. A job that fine-tunes keeps the model that it starts from."""
    if job.init_from:
        return job
    return dataclasses.replace(
        job, architecture=architecture or "crnn", architecture_options=options
    )


def with_stored_validation(job: Job, charsets: Sequence[str], folder: Path) -> Job:
    """Stores generated validation images once, so that all trials are scored on the same ones.

    Otherwise the generator would draw different texts for each charset.
    """
    only_generated = not job.real_data and set(job.train_data) == {SYNTH}
    paths = job.val_data or [SYNTH] * only_generated
    if SYNTH not in paths or len(charsets) == 1:
        return job
    stored = folder / "validation"
    with filelock.FileLock(folder / ".validation.lock"):
        check_stored_validation(stored)
        if not stored.exists():
            drawn = Generator(**job.synth, seed=job.seed + VALIDATION_SEED)
            numbers = range(_GENERATED_VALIDATION)
            with files.atomic(stored) as path:
                write_lmdb(
                    path, ((portable_bytes(drawn.image(n)), drawn.label(n)) for n in numbers)
                )
    return dataclasses.replace(job, val_data=[str(stored) if p == SYNTH else p for p in paths])
