"""`keras_str.dataset`: input for `model.fit` and `model.evaluate`."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import keras
import tensorflow as tf

from keras_str import console
from keras_str.data.augmentation.recipes import AUGMENTATIONS
from keras_str.data.batches import Batch, Loader, Mixture, check_usable, one_pass, shares_by_size
from keras_str.data.pipeline import count_processes, from_batches
from keras_str.errors import InputError, check_choice
from keras_str.files import StrPath
from keras_str.sources.opening import open_source
from keras_str.sources.pairs import Pairs, is_pair
from keras_str.sources.source import Skipped, Source, Union
from keras_str.synth.generator import SYNTH, VALIDATION_SEED, Generator

_GENERATED_BATCHES = 500
Data = StrPath | Generator | Iterable[tuple[Any, str]]


def dataset(
    data: Data | Iterable[Data],
    model: keras.Model,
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
    label_column: str | None = None,
    box_format: str | None = None,
    image_root: str | None = None,
    empty_labels: bool = False,
    loading_processes: int | None = None,
) -> tf.data.Dataset:
    """Makes the batches that `model.fit`, `model.evaluate` and `model.predict` take.

    A sample is unusable if its image is broken or the model cannot learn its label. Such samples
    are counted on stderr. In training they are left out. Otherwise they keep their places, so that
    `predict` gives a row for each image, and `evaluate` counts them as wrong.

    ```python
    model = keras_str.build("tiny", scale=0.25)
    training = keras_str.dataset("labels.csv", model, training=True)
    in_memory = keras_str.dataset([("word.jpg", "EXIT")], model)
    ```

    Args:
        data: A data set's path, (image, text) pairs, a `Generator`, "synth" for the default
            generator, or a list of these. A pair's image is anything that `read` takes.
        model: The model that the batches are for. It decides the image size and the charset.
        batch_size: The number of samples in a batch.
        training: Shuffle the whole set again each epoch, and augment. Otherwise stored samples keep
            their order, and a batch ends early where the crops' input size changes. Of a file that
            holds both splits, as COCO-Text's does, this chooses the training or the validation one.
        weights: One weight for each item of `data`, which sets its share of every batch. An epoch
            is then as many samples as the stored sets hold together, or 500 batches if there are
            none. Without weights or a generator, an epoch is every sample once.
        augmentation: "none", "standard", "abinet", "cstr" or "scatter". Generated images are never
            augmented.
        unknown_characters: What to do when a label has a character outside the charset:
            "drop_sample", "drop_character", or "token" to replace it with U+FFFD, which the model's
            charset must then hold.
        seed: Seeds the order, the augmentation and the default generator.
        strict: Stop at the first unusable sample.
        data_format: The format of the data sets. By default it is detected.
        encoding: The encoding of label files that are not Unicode, such as "cp1252".
        label_column: The column or key of the label files that holds the text. By default it is
            detected.
        box_format: What a box's four unnamed numbers mean: "xyxy", "xywh", "cxcywh" or "yxyx". With
            "none", boxes are ignored.
        image_root: The folder that the label files' paths start from.
        empty_labels: Treat an empty label as a crop that holds no text. By default such a sample is
            unusable.
        loading_processes: How many extra processes decode and generate images. With a GPU, the
            default is the number of cores minus one. Without, it is one for every 8 cores. The
            samples are the same with any number.

    Returns:
        A dataset of pairs: uint8 pixels [batch, height, width, channels], and labels as int32 class
        numbers. An unusable sample's label holds `model.charset.num_classes`, which is no class.
    """
    check_choice("augmentation", augmentation, AUGMENTATIONS)
    items = _listed(data)
    series = seed if training else seed + VALIDATION_SEED
    options = data_format, encoding, label_column, box_format, image_root
    split = "train" if training else "val"
    sources = [_open(item, model, series, *options, split=split) for item in items]
    if not sources or batch_size < 1:
        raise InputError("A dataset needs some data, and a batch_size of 1 or more.")
    if weights is not None:
        weights = [float(weight) for weight in weights]  # They may be an array or a tensor.
        if len(weights) != len(sources) or not all(0 < weight < math.inf for weight in weights):
            raise InputError(f"Give one weight above 0 for each of the {len(sources)} sources.")
    targets = model.targets(unknown_characters, empty_labels)
    processes = count_processes(loading_processes)
    loader = Loader(
        model.preprocessing, targets, Skipped(strict), processes=processes, keeps_all=not training
    )
    for source in sources:  # Fails here, with a plain error, rather than inside `fit`.
        check_usable(source, loader)

    augmentation = augmentation if training else "none"
    stored = sum(len(source) for source in sources if not source.generated)
    mixed = weights is not None or any(source.generated for source in sources)
    steps = math.ceil(stored / batch_size) or _GENERATED_BATCHES
    if not mixed:
        sources = [Union(sources, "the data")]
    mixture = Mixture(sources, weights or shares_by_size(sources), loader, batch_size, seed)
    endless = mixture.batches()
    epochs = itertools.count()
    drawn = itertools.count()

    def epoch() -> Iterator[tuple[Batch, tuple[int, int]]]:
        number = next(epochs)
        if not (mixed and training):  # The endless batches count each sample only once.
            loader.skipped.counts.clear()
        if mixed:
            dealt = itertools.islice(endless if training else mixture.batches(), steps)
            batches: Iterator[Batch] = (batch for batch, _ in dealt)
        else:
            order = f"{seed}/{number}" if training else None
            batches = one_pass(sources[0], loader, batch_size, order)
        for batch in batches:
            yield batch, (seed, next(drawn))
        if news := loader.skipped.news():
            console.say(f"keras-str {'skipped' if training else 'counts as wrong'} {news}")

    return from_batches(epoch, loader, augmentation)


def _listed(data: Data | Iterable[Data]) -> list[Any]:
    """The data sets that `data` names. A collection of (image, text) pairs is one set."""
    if isinstance(data, str | Source) or not isinstance(data, Iterable):
        return [data]
    items = list(data.items() if isinstance(data, Mapping) else data)
    return [items] if items and is_pair(items[0]) else items


def _open(item: Data, model: keras.Model, seed: int, *options: Any, split: str) -> Source:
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
