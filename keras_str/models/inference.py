"""A recogniser as NumPy functions, which is how `Reader` sees it."""

import functools
from collections.abc import Callable
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.heads.base import Head
from keras_str.images.preprocessing import Preprocessing
from keras_str.layers.base import Shape
from keras_str.layers.tps import TPS
from keras_str.models.running import check_not_forked
from keras_str.reading.internals import Inspection, Stepper


class _Graph:
    """A function of pixels that gives arrays. It is traced for any batch, and for one word."""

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
        count = len(pixels)
        if count == 1 and pixels.shape[2] >= 2 * self._preprocessing.width:
            # Lines have too many widths to trace each. Some processors are very slow over a batch
            # of one in the general trace, so the line runs twice.
            pixels = np.concatenate([pixels, pixels])
        trace = self.traced(None if len(pixels) > 1 else pixels.shape)
        outputs = trace(tf.constant(pixels, tf.uint8))
        return tf.nest.map_structure(lambda p: None if p is None else p.numpy()[:count], outputs)


class Inference:
    """The network and its `Internals`. Each graph is traced once, when it is first needed."""

    def __init__(self, model: keras.Model) -> None:
        self._model = model
        head, features = model.head, model.features
        graph = functools.partial(_Graph, preprocessing=model.preprocessing)
        self.network = graph(lambda x: _log_softmax(model(x)))
        self.parameters = model.count_params()
        self.decoder_names = head.decoder_names
        self.every_decoder = graph(
            lambda x: _log_softmax(tf.stack(head.every_decoder(features(x)), 1))
        )
        ctc_branch = graph(lambda x: _log_softmax(head.ctc_branch(features(x))))
        self.ctc_branch = ctc_branch if head.has_ctc_branch else None
        self.inspect = graph(self._look_inside)
        self._begin = graph(lambda x: head.begin(features(x)))

    @functools.cached_property
    def decoders(self) -> int:
        has_one = type(self._model.head).every_decoder is Head.every_decoder
        return 1 if has_one else self.every_decoder.traced().output_shapes[1]

    def steppers(self, pixels: np.ndarray) -> list[Stepper]:
        def step(memory: tuple[tf.Tensor, ...], states: np.ndarray, fed: np.ndarray) -> Any:
            rows, after = self._step(memory, states, fed.astype(np.int32))
            return rows.numpy(), after.numpy()

        memory, states = self._begin(pixels)
        crops = zip(*map(tf.unstack, memory), strict=True)
        return [
            Stepper(functools.partial(step, crop), start[None], self._model.steps)
            for crop, start in zip(crops, states, strict=True)
        ]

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

    def _look_inside(self, images: tf.Tensor) -> Inspection:
        model, rectifier = self._model, self._model.rectifier
        parts = (
            rectifier.locate(model.normalize(images)) if isinstance(rectifier, TPS) else None,
            None if rectifier is None else model.rectify(images),
            model.head.attention_maps(model.features(images)),
        )
        return Inspection(*(None if part is None else tf.cast(part, tf.float32) for part in parts))


def _log_softmax(logits: tf.Tensor) -> tf.Tensor:
    return tf.nn.log_softmax(tf.cast(logits, tf.float32))
