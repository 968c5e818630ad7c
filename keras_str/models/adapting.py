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
from keras_str.layers.base import Block
from keras_str.layers.keras_internals import children, own_weights
from keras_str.layers.vocabulary import PerClass
from keras_str.models.recognizer import STAGES, Recognizer
from keras_str.text.bidi import has_right_to_left
from keras_str.text.charset import Charset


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

    for _, new, value in _carried(model, adapted):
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
    for layer, new, value in _carried(source, target):
        if not getattr(layer, "graftable", True):
            continue
        with contextlib.suppress(InputError):
            new.assign(_fitted(value, new))
            copied += math.prod(new.shape)
    return copied


def count_graftable(model: Recognizer) -> int:
    """The number of parameters that `graft` could fill, which leaves out a spelling table."""
    stages = [getattr(model, name) for name in STAGES]
    weights = (w for layer, _, w in _pairs(stages, stages) if getattr(layer, "graftable", True))
    return sum(math.prod(weight.shape) for weight in weights)


def _carried(
    source: Recognizer, target: Recognizer
) -> Iterator[tuple[keras.Layer, keras.Variable, np.ndarray]]:
    """The target's weights that the source has too, each with its layer and the source's value."""
    shared = "".join(char for char in target.charset.characters if char in source.charset)
    old_classes, new_classes = ([0, *m.charset.encode(shared)] for m in (source, target))
    for name in STAGES:
        for layer, old, new in _pairs(getattr(source, name), getattr(target, name)):
            value = old.numpy()
            if isinstance(layer, PerClass):
                value, start = (np.moveaxis(v, layer.class_axis, 0) for v in (value, new.numpy()))
                if value.shape[1:] == start.shape[1:]:
                    start[new_classes] = value[old_classes]
                    value = start
                value = np.moveaxis(value, 0, layer.class_axis)
            yield layer, new, value


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _pairs(old: Any, new: Any) -> Iterator[tuple[keras.Layer, keras.Variable, keras.Variable]]:
    """Weights in the same place, as the names of attributes and the places in lists lead to it."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old.keys() & new.keys():
            yield from _pairs(old[name], new[name])
    elif isinstance(old, list | tuple) and isinstance(new, list | tuple):
        for pair in zip(old, new, strict=False):
            yield from _pairs(*pair)
    elif isinstance(old, keras.Layer) and (isinstance(new, type(old)) or _are_heads(old, new)):
        for old_weight, new_weight in zip(own_weights(old), own_weights(new), strict=False):
            yield new, old_weight, new_weight
        yield from _pairs(_parts(old), _parts(new))


def _are_heads(*layers: Any) -> bool:
    return all(isinstance(layer, Head) for layer in layers)


def _parts(layer: keras.Layer) -> Any:
    """Our own layers keep their sublayers in public attributes. Others may keep them anywhere."""
    if isinstance(layer, Block) and type(layer).__module__.startswith("keras_str."):
        return {name: value for name, value in vars(layer).items() if name[0] != "_"}
    return children(layer)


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
