"""`keras_str.dataset`: input for `model.fit` and `model.evaluate`."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import tensorflow as tf

from keras_str import console
from keras_str.data.augmentation import AUGMENTATIONS
from keras_str.data.batches import Batch, Loader, Mixture, check_usable, one_pass, shares_by_size
from keras_str.data.opening import open_source
from keras_str.data.pipeline import from_batches
from keras_str.data.skipped import Skipped
from keras_str.data.source import Source, Union
from keras_str.data.tfrecord_input import RecordInput, all_tfrecord
from keras_str.errors import InputError, check_choice
from keras_str.files import StrPath
from keras_str.synth.generator import SYNTH, VALIDATION_SEED, Generator

if TYPE_CHECKING:
    from keras_str.models.recognizer import Recognizer

Data = StrPath | Generator

_GENERATED_BATCHES = 500


def dataset(
    data: Data | Sequence[Data],
    model: "Recognizer",
    *,
    batch_size: int = 64,
    training: bool = False,
    weights: Sequence[float] | None = None,
    augmentation: str = "standard",
    unknown_characters: str = "drop_sample",
    seed: int = 0,
    strict: bool = False,
    data_format: str | None = None,
    encoding: str | None = None,
) -> tf.data.Dataset:
    """Batches of (pixels, labels) for `model`. Unusable samples are left out and counted on stderr.

    ```python
    model.fit(keras_str.dataset("labels.csv", model, training=True), epochs=3)
    ```

    Args:
        data: A data set's path, a `Generator`, "synth" for the default one, or a list of these.
        training: Shuffle across the whole set anew each epoch, and augment.
        weights: Each item's share of a batch. An epoch is then as many samples as the stored sets
            hold together, or 500 batches if there are none. Without weights or a generator, an
            epoch is every sample once.
        augmentation: none, standard, abinet, cstr or scatter. Generated images get none.
        unknown_characters: drop_sample, drop_character, or token for U+FFFD, which the model's
            charset must then hold.
        strict: Stop at the first unusable sample.
        data_format: The format of the paths, if it is not to be detected.
        encoding: The encoding of label files that are not Unicode.
    """
    check_choice("augmentation", augmentation, AUGMENTATIONS)
    items = [data] if isinstance(data, str | os.PathLike | Source) else list(data)
    series = seed if training else seed + VALIDATION_SEED
    sources = [_open(item, model, series, data_format, encoding) for item in items]
    if not sources or batch_size < 1:
        raise InputError("A dataset needs some data, and a batch_size of 1 or more.")
    if weights is not None and (
        len(weights) != len(sources) or not all(0 < weight < math.inf for weight in weights)
    ):
        raise InputError(f"Give one weight above 0 for each of the {len(sources)} sources.")
    loader = Loader(model.preprocessing, model.targets(unknown_characters), Skipped(strict))
    for source in sources:  # Fails here, with a plain error, rather than inside `fit`.
        check_usable(source, loader)

    augmentation = augmentation if training else "none"
    stored = sum(len(source) for source in sources if not source.generated)
    mixed = weights is not None or any(source.generated for source in sources)
    steps = math.ceil(stored / batch_size) or _GENERATED_BATCHES
    if not mixed:
        sources = [Union(sources, "the data")]
    mixture = Mixture(sources, weights or shares_by_size(sources), loader, batch_size, seed)
    if all_tfrecord(sources):
        return RecordInput(mixture, augmentation).epochs(training, steps if mixed else None)

    endless = mixture.batches()
    epochs = itertools.count()
    drawn = itertools.count()

    def epoch() -> Iterator[tuple[Batch, tuple[int, int]]]:
        number = next(epochs)
        if mixed:
            dealt = itertools.islice(endless if training else mixture.batches(), steps)
            batches: Iterator[Batch] = (batch for batch, _ in dealt)
        else:
            loader.skipped.counts.clear()
            order = f"{seed}/{number}" if training else None
            batches = one_pass(sources[0], loader, batch_size, order)
        for batch in batches:
            yield batch, (seed, next(drawn))
        if news := loader.skipped.news():
            console.say(f"keras-str skipped {news}")

    return from_batches(epoch, loader, augmentation)


def _open(
    item: Data, model: "Recognizer", seed: int, data_format: str | None, encoding: str | None
) -> Source:
    if isinstance(item, Source):
        return item
    if item == SYNTH:
        return Generator(
            charset=model.charset.characters, max_length=model.head.max_length, seed=seed
        )
    return open_source(item, data_format, encoding)
