"""The model that a run starts from, fitted to the job and its labels."""

import contextlib
import itertools
import math
import random
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from keras_str import console
from keras_str.errors import InputError, SampleError
from keras_str.models.adapting import adapt, count_graftable, graft, narrowed
from keras_str.models.architectures import build, build_to_start_from
from keras_str.models.loading import load
from keras_str.models.locating import SCRIPT_MODELS
from keras_str.models.recognizer import Recognizer
from keras_str.sources.source import Source
from keras_str.synth.generator import SYNTH
from keras_str.synth.patterns import Pattern
from keras_str.text.bidi import looks_visual
from keras_str.text.charset import NAMED_CHARSETS, UNKNOWN, normalize, other_case
from keras_str.text.files import resolve_charset
from keras_str.text.languages import language_charset, language_code
from keras_str.text.scripts import script_of, without_other_scripts
from keras_str.training.inputs import labels
from keras_str.training.job import STAGES, Job
from keras_str.training.protocol import COLORS

_MEASURED_LABELS = 5000
_FRAMES_A_CHARACTER = 1.7


def starting_model(job: Job, stored: Collection[Source]) -> Recognizer:
    protocol = job.protocol
    asked = {
        "height": job.height,
        "width": job.width,
        "channels": protocol.color and COLORS[protocol.color],
        "keep_aspect_ratio": protocol.keep_aspect_ratio,
        "max_length": job.max_length,
    }
    options: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}
    options |= job.architecture_options
    own = _own_texts(job)
    # With a language, the user's own texts are too small a part of the data to decide the input
    # size.
    sample = [*labels(stored, _MEASURED_LABELS), *(() if job.synth.get("language") else own)]
    every = itertools.chain(labels(stored), own)
    if job.init_from and job.architecture:
        donor = load_start(job)
        charset = _charset(job, every, donor.charset.characters)
        model = build_to_start_from(donor, job.architecture, charset, **options)
        copied, total = graft(donor, model), count_graftable(model)
        if 10 * copied < count_graftable(donor):
            raise InputError(
                f"{job.init_from} has almost no weights that fit {job.architecture}. Leave out "
                "--architecture to fine-tune it, or --init_from to train from scratch."
            )
        console.say(f"{copied:,} of the {total:,} learned parameters start from {job.init_from}.")
        if 2 * copied < total:
            console.say(
                f"Warning: most of this {job.architecture} starts untrained, because "
                f"{job.init_from} is a {donor.name}. Leave out --architecture to keep its network."
            )
    elif job.init_from:
        model = load_start(job)
        if model.head.alignment == "ctc" and not job.width:
            options = _room_for_labels(model, sample) | options
        model = adapt(model, charset=_charset(job, every, model.charset.characters), **options)
        for stage in filter(None, (getattr(model, name) for name in STAGES)):
            # Stages that were saved frozen train again, unless --freeze names them.
            if not stage.trainable:
                stage.trainable = True
    else:
        charset = _charset(job, every, NAMED_CHARSETS["ascii"])
        model = build(job.architecture or "tiny", charset, **options)
    language = job.synth.get("language")
    if language and "language" not in options:
        model.head.learn_language(language)
    if model.charset.reordered and looks_visual(sample):
        model.charset.reordered = False
        console.say(
            "The right-to-left labels seem to be in the order in which they are seen, since their "
            "final letters come first. The model will give its readings in that order too."
        )
    return model


def load_start(job: Job) -> Recognizer:
    """The model to fine-tune. One that cannot yet write the job's language is there to learn it."""
    model = load(job.init_from, charset=job.checkpoint_charset)
    if job.language and job.init_from in SCRIPT_MODELS:
        script = script_of(language_code(job.language))
        return narrowed(model, without_other_scripts(model.charset.characters, script))
    return model


def _own_texts(job: Job) -> list[str]:
    """The user's words for the generator, and matches of their patterns."""
    words, patterns = (job.synth.get(name, ()) for name in ("words", "patterns"))
    if SYNTH not in job.train_data:
        return []
    texts, rng = [normalize(word) for word in words], random.Random(0)
    for pattern in map(Pattern, patterns):
        for _ in range(_MEASURED_LABELS):
            with contextlib.suppress(SampleError):
                texts.append(pattern.draw(rng))
    return texts


def _charset(job: Job, texts: Iterable[str], current: str) -> str:
    asked = job.protocol.charset
    if asked in ("auto", "extended"):
        found = {char for text in texts for char in text}
        if SYNTH in job.train_data and (language := job.synth.get("language")):
            found.update(language_charset(language))
        seen = "".join(sorted(char for char in found if char.isprintable() or ord(char) > 0x9F))
        if asked == "auto" and not seen:
            raise InputError("--charset=auto needs labels to take its characters from.")
        known = set(current)
        added = "".join(c for c in seen if c not in known and other_case(c) not in known)
        characters = seen if asked == "auto" else current + added
        if asked == "extended" and added:
            console.say(f"The labels add {len(added):,} characters to the model's: {added[:100]}")
    else:
        characters = resolve_charset(asked, job.encoding) if asked else current
    if job.protocol.unknown_characters == "token" and UNKNOWN not in characters:
        characters += UNKNOWN
    return characters


def _room_for_labels(model: Recognizer, texts: Iterable[str]) -> dict[str, Any]:
    """Options that widen the input, if the labels are too long for a CTC model's frames."""
    lengths = [len(text) for text in texts]
    longest = int(np.percentile(lengths, 99, method="lower")) if lengths else 0
    if model.preprocessing.varies:  # Each line gets the width that it needs.
        return {"max_length": math.ceil(1.25 * longest)} if longest > model.head.max_length else {}
    growth = longest * _FRAMES_A_CHARACTER / model.steps
    if growth <= 1:
        return {}
    width = 32 * math.ceil(model.preprocessing.width * growth / 32)
    console.say(
        f"The labels are up to {longest} characters long, so the input is widened to "
        f"{width} columns."
    )
    return {"width": width, "max_length": max(model.head.max_length, math.ceil(1.25 * longest))}
