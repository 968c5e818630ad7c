"""Opens whatever a user names as a model's data: a path, pairs, a generator, or "synth"."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.heads.base import Head
from keras_str.images.preprocessing import Preprocessing
from keras_str.sources.opening import open_source
from keras_str.sources.pairs import Pairs, is_pair
from keras_str.sources.source import Source
from keras_str.synth.generator import SYNTH, Generator
from keras_str.text.charset import Charset
from keras_str.text.targets import Targets

Data = StrPath | Generator | Iterable[tuple[Any, str]]


class RecognizerLike(Protocol):
    """What the input pipelines need from a `Recognizer`, which this folder may not import."""

    @property
    def charset(self) -> Charset: ...

    @property
    def head(self) -> Head: ...

    @property
    def preprocessing(self) -> Preprocessing: ...

    def targets(self, unknown: str, empty: bool, /) -> Targets: ...


def listed(data: Data | Iterable[Data]) -> list[Any]:
    """The data sets that `data` names. A collection of (image, text) pairs is one set."""
    if isinstance(data, str | os.PathLike | Source):
        return [data]
    if not isinstance(data, Iterable):
        raise InputError(f"The data must be a path, pairs or a Generator, not {data!r:.60}.")
    items = list(data.items() if isinstance(data, Mapping) else data)
    return [items] if items and is_pair(items[0]) else items


def open_data(item: Data, model: RecognizerLike, seed: int, *options: Any, split: str) -> Source:
    """`options` are the arguments that `open_source` takes after the path."""
    if isinstance(item, Source):
        return item
    if not isinstance(item, str | os.PathLike):
        return Pairs(item)
    if item == SYNTH:
        return Generator(
            charset=model.charset.characters, max_length=model.head.max_length, seed=seed
        )
    return open_source(item, *options, split=split)
