"""The Keras model that finds words."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.detection.loss import detection_losses
from keras_str.detection.network import WordPyramid
from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.layers.base import register
from keras_str.models.detector_files import DEFAULT_DETECTOR, locate_detector
from keras_str.models.keras_file import load_keras_file
from keras_str.models.running import apply_gradients, check_not_forked

FORMAT_VERSION = 1


@register
class Detector(keras.Model):
    """A word detector. `keras_str.Scanner` turns its output into boxes.

    Called on RGB pixels [batch, height, width, 3] from 0 to 255, whose sides are multiples of 32,
    it gives the maps [batch, height / 4, width / 4, 8] that `keras_str.detection.maps` describes.

    Args:
        widths: The channels at strides 4, 8, 16 and 32.
        blocks: The residual convolutions at strides 8, 16 and 32.

    Example:
        >>> Detector()(np.zeros((1, 64, 96, 3))).shape
        TensorShape([1, 16, 24, 8])
    """

    def __init__(
        self,
        widths: Sequence[int] = (32, 64, 96, 128),
        blocks: Sequence[int] = (1, 2, 3),
        name: str = "detector",
        **kwargs: Any,
    ) -> None:
        super().__init__(name=name, **kwargs)
        self._widths, self._blocks = tuple(widths), tuple(blocks)
        self.pyramid = WordPyramid(self._widths, self._blocks)
        self(keras.Input((None, None, 3)))

    def build(self, input_shape: Any) -> None:
        """The layers are built by the constructor."""

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.pyramid(tf.cast(images, tf.float32) * (1 / 127.5) - 1, training=training)

    def predict_maps(self, pixels: np.ndarray) -> np.ndarray:
        """Gives the maps of one uint8 image [height, width, 3], without tracing for each size."""
        check_not_forked()
        return self._graph(pixels[None]).numpy()[0]

    @functools.cached_property
    def _graph(self) -> Callable[[np.ndarray], tf.Tensor]:
        return tf.function(
            lambda images: tf.cast(self(images), tf.float32),
            input_signature=[tf.TensorSpec([1, None, None, 3], tf.uint8)],
            autograph=False,
        )

    def compile(self, optimizer: Any = "adam", *, jit_compile: Any = False, **kwargs: Any) -> None:
        """As Keras's, but the detector brings its own loss."""
        super().compile(optimizer, jit_compile=jit_compile, **kwargs)

    def train_step(self, data: Any) -> dict[str, tf.Tensor]:
        images, targets = data
        with tf.GradientTape() as tape:
            losses = detection_losses(self(images, training=True), targets)
            share = tf.reduce_mean(losses) / tf.distribute.get_strategy().num_replicas_in_sync
            loss = self.optimizer.scale_loss(share)
        trainable = self.trainable_weights
        apply_gradients(self.optimizer, tape.gradient(loss, trainable), trainable)
        for metric in self.metrics:  # The only one is the mean loss.
            metric.update_state(losses)
        return self.get_metrics_result()

    def get_config(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "widths": list(self._widths),
            "blocks": list(self._blocks),
        }

    @classmethod
    def from_config(cls, config: Mapping[str, Any], custom_objects: Any = None) -> "Detector":
        config = dict(config)
        if config.pop("format_version") > FORMAT_VERSION:
            raise InputError("This detector was saved by a newer keras-str. Upgrade to open it.")
        return cls(**config)


def load_detector(detector: StrPath = DEFAULT_DETECTOR) -> Detector:
    """Opens the shipped detector by name, a `.keras` file, or a run folder's best model."""
    return load_keras_file(locate_detector(detector), Detector, "detector", compile=False)
