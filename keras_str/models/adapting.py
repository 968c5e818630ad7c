"""Carries a trained model's weights over to another charset, input size or architecture."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import keras
import numpy as np

from keras_str.errors import InputError
from keras_str.heads.base import Head
from keras_str.heads.spelling import NgramTable
from keras_str.layers.base import Block
from keras_str.layers.keras_internals import children, own_weights
from keras_str.layers.vocabulary import PerClass
from keras_str.models.recognizer import STAGES, Recognizer
from keras_str.text.bidi import has_right_to_left
from keras_str.text.charset import Charset

# Each weight and its layer, by the attributes, list positions and classes that lead to it.
_Places = dict[str, tuple[keras.Layer, keras.Variable]]


def adapt(
    model: Recognizer,
    *,
    charset: str | None = None,
    max_length: int | None = None,
    blocks: int | None = None,
    height: int | None = None,
    width: int | None = None,
    channels: int | None = None,
    keep_aspect_ratio: bool | None = None,
) -> Recognizer:
    """Copies a trained model with another charset or input size, ready to fine-tune.

    A setting that is None stays as it is. The copy is made under the current distribution strategy
    and precision policy.

    ```python
    greek = keras_str.adapt(keras_str.load("tiny_en"), charset="0123456789ΑΒΓΔ", width=128)
    ```

    Args:
        model: The trained model. It is not changed.
        charset: The new characters, or a charset's name. Characters that both charsets hold keep
            their learned weights, whatever their order.
        max_length: The most characters in a label.
        blocks: For a SCATTER, the number of blocks. Later blocks are dropped, or untrained ones are
            added.
        height: The height of the input, in pixels.
        width: The width of the input, in pixels.
        channels: 1 for grey, 3 for RGB.
        keep_aspect_ratio: Pad narrow crops instead of stretching them.

    Returns:
        A new model that starts from the old one's weights. Its confidence is not calibrated.

    Raises:
        InputError: The model has weights that depend on the size or length that would change.
    """
    config = model.get_config()
    del config["calibration"]  # It was fitted to weights that are about to change.
    head = config["head"]["config"]
    if blocks is not None and "blocks" not in head:
        raise InputError(
            f"{model.name} has no blocks to prune or grow. Only the scatter architecture has them."
        )
    characters = Charset(charset).characters if charset else None
    head |= _given(charset=characters, max_length=max_length, blocks=blocks)
    size = _given(
        height=height, width=width, channels=channels, keep_aspect_ratio=keep_aspect_ratio
    )
    config["preprocessing"] = dataclasses.asdict(dataclasses.replace(model.preprocessing, **size))
    if not has_right_to_left(model.charset.characters):  # It has not learned either order yet.
        config["reorder"] = None
    adapted = Recognizer.from_config(config)

    for new, value in _carried(model, adapted, _places(adapted)):
        new.assign(_fitted(value, new))
    return adapted


def narrowed(model: Recognizer, characters: str) -> Recognizer:
    """A copy with only these of the model's characters, which reads them as the model does."""
    copy = adapt(model, charset=characters)
    copy.calibration = model.calibration
    copy.charset.reordered &= has_right_to_left(characters)
    return copy


def graft(source: Recognizer, target: Recognizer) -> int:
    """Copies to another architecture the weights that have a place in it, and counts them."""
    copied = 0
    for new, value in _carried(source, target, _learned_places(target)):
        with contextlib.suppress(InputError):
            new.assign(_fitted(value, new))
            copied += math.prod(new.shape)
    return copied


def count_graftable(model: Recognizer) -> int:
    """The number of parameters that `graft` could fill, which leaves out a spelling table."""
    return sum(math.prod(weight.shape) for _, weight in _learned_places(model).values())


def _carried(
    source: Recognizer, target: Recognizer, places: _Places
) -> Iterator[tuple[keras.Variable, np.ndarray]]:
    """The target's weights in those `places` that the source has too, and the source's values."""
    shared = "".join(char for char in target.charset.characters if char in source.charset)
    old_classes, new_classes = ([0, *m.charset.encode(shared)] for m in (source, target))
    for place, (layer, old) in _places(source).items():
        if place not in places:
            continue
        new, value = places[place][1], old.numpy()
        if isinstance(layer, PerClass):
            value, start = (np.moveaxis(v, layer.class_axis, 0) for v in (value, new.numpy()))
            if value.shape[1:] == start.shape[1:]:
                start[new_classes] = value[old_classes]
                value = start
            value = np.moveaxis(value, 0, layer.class_axis)
        yield new, value


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _places(model: Recognizer) -> _Places:
    return dict(_walk({name: getattr(model, name) for name in STAGES}, ""))


def _learned_places(model: Recognizer) -> _Places:
    """A graft must not overwrite a new model's own language."""
    places = _places(model).items()
    return {place: found for place, found in places if not isinstance(found[0], NgramTable)}


def _walk(item: Any, path: str) -> Iterator[tuple[str, tuple[keras.Layer, keras.Variable]]]:
    if isinstance(item, keras.Layer):
        path += "" if isinstance(item, Head) else f":{type(item).__name__}"  # Any two heads match.
        for number, weight in enumerate(own_weights(item)):
            yield f"{path}#{number}", (item, weight)
        # Our own layers keep their sublayers in public attributes. Others may keep them anywhere.
        is_ours = isinstance(item, Block) and type(item).__module__.startswith("keras_str.")
        item = {k: v for k, v in vars(item).items() if k[0] != "_"} if is_ours else children(item)
    if isinstance(item, dict | list | tuple):
        for key, part in item.items() if isinstance(item, dict) else enumerate(item):
            yield from _walk(part, f"{path}/{key}")


def _fitted(value: np.ndarray, weight: keras.Variable) -> np.ndarray:
    shape = tuple(weight.shape)
    if value.shape == shape:
        return value
    if value.ndim == 4 and {value.shape[2], shape[2]} == {1, 3}:
        # A kernel that meets the image: it answers to a grey picture as it did before.
        return np.broadcast_to(value.sum(2, keepdims=True) / shape[2], shape)
    raise InputError(
        f"This model's weights depend on its input size or max_length: {weight.path} would go "
        f"from {value.shape} to {shape}. Keep them as they were."
    )
