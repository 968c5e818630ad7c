"""A recogniser as NumPy functions, which is how `Reader` sees it."""

import functools
from collections.abc import Callable
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.images.preprocessing import Preprocessing
from keras_str.layers.base import Shape
from keras_str.layers.tps import TPS
from keras_str.models.running import check_not_forked
from keras_str.reading.internals import Inspection, Stepper


class _Graph:
    """A function of pixels, traced for any batch and, for the ops that suit it, for one word."""

    def __init__(self, function: Callable[[tf.Tensor], Any], preprocessing: Preprocessing) -> None:
        self._function = function
        self._preprocessing = preprocessing
        self._traces: dict[Shape, tf.types.experimental.ConcreteFunction] = {}

    def traced(self, shape: Shape | None = None) -> tf.types.experimental.ConcreteFunction:
        """Kept, because `tf.function` takes a millisecond to find it again."""
        shape = shape or (None, *self._preprocessing.open_shape)
        if shape not in self._traces:
            # A shared `tf.function` would answer for one crop with its trace for any batch.
            function = tf.function(self._function, autograph=False)
            self._traces[shape] = function.get_concrete_function(tf.TensorSpec(shape, tf.uint8))
        return self._traces[shape]

    def __call__(self, pixels: np.ndarray) -> Any:
        check_not_forked()
        if len(pixels) > 1:
            return self.traced()(tf.constant(pixels, tf.uint8))
        if pixels.shape[2] < 2 * self._preprocessing.width:
            return self.traced(pixels.shape)(tf.constant(pixels, tf.uint8))
        # Lines have too many widths to trace each. Some processors are very slow over a batch of
        # one in the general trace, so the line runs twice.
        outputs = self(np.concatenate([pixels, pixels]))
        return tf.nest.map_structure(lambda part: None if part is None else part[:1], outputs)


class Inference:
    """The network and its `Internals`. Each graph is traced once, when it is first needed."""

    def __init__(self, model: keras.Model) -> None:
        self._model = model
        self._network = self._graph(lambda images: _log_softmax(model(images)))
        self._every_decoder = self._graph(
            lambda images: _log_softmax(
                tf.stack(model.head.every_decoder(model.features(images)), 1)
            )
        )
        self._begin = self._graph(lambda images: model.head.begin(model.features(images)))
        self._inspect = self._graph(self._look_inside)

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        return self._network(pixels).numpy()

    @property
    def parameters(self) -> int:
        return self._model.count_params()

    @functools.cached_property
    def decoders(self) -> int:
        if not self._model.head.has_several_decoders:
            return 1
        return self._every_decoder.traced().output_shapes[1]

    @property
    def decoder_names(self) -> tuple[str, ...]:
        return self._model.head.decoder_names

    @functools.cached_property
    def ctc_branch(self) -> Callable[[np.ndarray], np.ndarray] | None:
        model = self._model
        if not model.head.has_ctc_branch:
            return None
        graph = self._graph(lambda x: _log_softmax(model.head.ctc_branch(model.features(x))))
        return lambda pixels: graph(pixels).numpy()

    def every_decoder(self, pixels: np.ndarray) -> np.ndarray:
        return self._every_decoder(pixels).numpy()

    def steppers(self, pixels: np.ndarray) -> list[Stepper]:
        def step(memory: tuple[tf.Tensor, ...], states: np.ndarray, fed: np.ndarray) -> Any:
            rows, after = self._step(memory, states, fed.astype(np.int32))
            return rows.numpy(), after.numpy()

        memory, states = self._begin(pixels)
        crops = zip(*memory, strict=True)
        return [
            Stepper(functools.partial(step, crop), start[None], self._model.steps)
            for crop, start in zip(crops, states.numpy(), strict=True)
        ]

    def inspect(self, pixels: np.ndarray) -> Inspection:
        parts = self._inspect(pixels)
        return Inspection(*(None if p is None else p.numpy().astype(np.float32) for p in parts))

    def _graph(self, function: Callable[[tf.Tensor], Any]) -> _Graph:
        return _Graph(function, self._model.preprocessing)

    @functools.cached_property
    def _step(self) -> Any:
        """One step of every text in one crop's beam."""
        memory, states = self._begin.traced().structured_outputs

        def step(memory: tuple[tf.Tensor, ...], states: tf.Tensor, fed: tf.Tensor) -> Any:
            logits, after = self._model.head.advance(memory, states, fed)
            return _log_softmax(logits), after

        signature = [
            tuple(tf.TensorSpec(part.shape[1:], part.dtype) for part in memory),
            tf.TensorSpec(states.shape, states.dtype),
            tf.TensorSpec([None], tf.int32),
        ]
        return tf.function(step, input_signature=signature, autograph=False)

    def _look_inside(self, images: tf.Tensor) -> tuple[tf.Tensor | None, ...]:
        model = self._model
        points = rectified = None
        if isinstance(model.rectifier, TPS):
            points = model.rectifier.locate(model.normalize(images))
        if model.rectifier is not None:
            rectified = model.rectify(images)
        return points, rectified, model.head.attention_maps(model.features(images))


def _log_softmax(logits: tf.Tensor) -> tf.Tensor:
    return tf.nn.log_softmax(tf.cast(logits, tf.float32))
