"""A recogniser as NumPy functions, which is how `Reader` sees it."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import tensorflow as tf

from keras_str.heads.attention import StepwiseHead
from keras_str.heads.base import Head
from keras_str.layers.decoder import AttentionDecoder, State
from keras_str.layers.tps import TPS
from keras_str.reading.internals import Inspection, Stepper

if TYPE_CHECKING:
    from keras_str.models.recognizer import Recognizer


class _Graph:
    """A function of pixels, traced for any batch and, for the ops that suit it, for one crop."""

    def __init__(self, function: Callable[[tf.Tensor], Any], shape: tuple[int, ...]) -> None:
        self._function = function
        self._shape = shape
        self._traces: dict[int | None, tf.types.experimental.ConcreteFunction] = {}

    def traced(self, batch: int | None = None) -> tf.types.experimental.ConcreteFunction:
        """Kept, because `tf.function` takes a millisecond to find it again."""
        if batch not in self._traces:
            pixels = tf.TensorSpec([batch, *self._shape], tf.uint8)
            # A shared `tf.function` would answer for one crop with its trace for any batch.
            function = tf.function(self._function, autograph=False)
            self._traces[batch] = function.get_concrete_function(pixels)
        return self._traces[batch]

    def __call__(self, pixels: np.ndarray) -> Any:
        return self.traced(1 if len(pixels) == 1 else None)(tf.constant(pixels, tf.uint8))


class Inference:
    """The network and its `Internals`. Each graph is traced once, when it is first needed."""

    def __init__(self, model: "Recognizer") -> None:
        self._model = model
        self._network = self._graph(lambda images: _log_softmax(model(images)))
        self._every_decoder = self._graph(
            lambda images: _log_softmax(
                tf.stack(model.head.every_decoder(model.features(images)), 1)
            )
        )
        self._begin = self._graph(self._begin_decoding)
        self._inspect = self._graph(self._look_inside)

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        return self._network(pixels).numpy()

    @property
    def parameters(self) -> int:
        return self._model.count_params()

    @functools.cached_property
    def decoders(self) -> int:
        if type(self._model.head).every_decoder is Head.every_decoder:
            return 1
        return self._every_decoder.traced().output_shapes[1]

    @property
    def decoder_names(self) -> tuple[str, ...]:
        return self._model.head.decoder_names

    def every_decoder(self, pixels: np.ndarray) -> np.ndarray:
        return self._every_decoder(pixels).numpy()

    def steppers(self, pixels: np.ndarray) -> list[Stepper]:
        def step(frames: tf.Tensor, keys: tf.Tensor, states: np.ndarray, fed: np.ndarray) -> Any:
            rows, after = self._step(frames, keys, states, fed.astype(np.int32))
            return rows.numpy(), after.numpy()

        frames, keys, states = self._begin(pixels)
        return [
            Stepper(functools.partial(step, frames[n], keys[n]), start[None], self._model.steps)
            for n, start in enumerate(states.numpy())
        ]

    def inspect(self, pixels: np.ndarray) -> Inspection:
        parts = self._inspect(pixels)
        return Inspection(*(None if p is None else p.numpy().astype(np.float32) for p in parts))

    def _graph(self, function: Callable[[tf.Tensor], Any]) -> _Graph:
        return _Graph(function, self._model.preprocessing.shape)

    def _decoding(self, images: tf.Tensor) -> tuple[AttentionDecoder, tf.Tensor]:
        head = self._model.head
        assert isinstance(head, StepwiseHead)
        return head.decoding(self._model.features(images))

    def _begin_decoding(self, images: tf.Tensor) -> tuple[tf.Tensor, ...]:
        self._decoder, frames = self._decoding(images)
        keys, state = self._decoder.start(frames)
        return frames, keys, tf.concat(list(state), -1)

    @functools.cached_property
    def _step(self) -> Any:
        """One step of every text in one crop's beam."""
        frames, keys, states = self._begin.traced().structured_outputs
        decoder = self._decoder

        def step(frames: tf.Tensor, keys: tf.Tensor, states: tf.Tensor, fed: tf.Tensor) -> Any:
            before = State(*tf.split(states, [decoder.units, decoder.units, frames.shape[0]], -1))
            after = decoder.step(frames[None], keys[None], before, fed)
            return _log_softmax(decoder.classifier(after.hidden)), tf.concat(list(after), -1)

        signature = [
            tf.TensorSpec(frames.shape[1:], frames.dtype),
            tf.TensorSpec(keys.shape[1:], keys.dtype),
            tf.TensorSpec(states.shape, states.dtype),
            tf.TensorSpec([None], tf.int32),
        ]
        return tf.function(step, input_signature=signature, autograph=False)

    def _look_inside(self, images: tf.Tensor) -> tuple[tf.Tensor | None, ...]:
        model = self._model
        points = rectified = attention = None
        if isinstance(model.rectifier, TPS):
            points = model.rectifier.locate(model.normalize(images))
        if model.rectifier is not None:
            rectified = model.rectify(images)
        if isinstance(model.head, StepwiseHead):
            decoder, frames = self._decoding(images)
            attention = decoder(frames)[1]
        return points, rectified, attention


def _log_softmax(logits: tf.Tensor) -> tf.Tensor:
    return tf.nn.log_softmax(tf.cast(logits, tf.float32))
