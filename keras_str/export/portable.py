"""Traces a model to ops that every runtime has. The model itself is never changed."""

import contextlib
from collections.abc import Iterator
from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.exportable import LSTM
from keras_str.layers.keras_internals import descendants, own_weights
from keras_str.layers.target import tracing_for


@contextlib.contextmanager
def portable(
    model: keras.Model, format: str = "saved_model", quantize: bool = False
) -> Iterator[keras.Model]:
    """Yields the model to trace: in float32 and without cuDNN, whatever it was trained on.

    The package's layers choose their own export form inside this block. Mixed precision and
    Keras's own recurrent layers need other settings, so a model that has either is copied.

    Args:
        model: Any Keras model.
        format: "saved_model", "onnx" or "litert".
        quantize: Keep what must stay exact away from the converter's quantiser.
    """
    if any(_settings(layer, format) for layer in descendants(model)):
        # A user's layer may have no usable config. The export's own check judges the result.
        with contextlib.suppress(NotImplementedError, TypeError, ValueError):
            model = _reconfigured_copy(model, format)
    with tracing_for(format, quantize):
        yield model


def network(
    model: keras.Model, batch: int | None = None
) -> tf.types.experimental.PolymorphicFunction:
    """The function from pixels to log-probabilities. Make its first call inside `portable`."""

    def log_probabilities(pixels: tf.Tensor) -> tf.Tensor:
        return tf.nn.log_softmax(model(pixels, training=False))

    pixels = tf.TensorSpec([batch, *model.preprocessing.open_shape], tf.uint8, "pixels")
    return tf.function(log_probabilities, input_signature=[pixels])


def _settings(layer: keras.Layer, format: str) -> dict[str, Any]:
    """The attributes that must change before a layer is exported."""
    settings: dict[str, Any] = {}
    if layer.compute_dtype != layer.variable_dtype:
        settings["dtype_policy"] = "float32"
    if isinstance(layer, keras.layers.RNN) and not isinstance(layer, LSTM):
        if getattr(layer, "use_cudnn", False):
            settings["use_cudnn"] = False
        if format == "litert":  # Its loop needs tensor lists, which LiteRT lacks.
            settings["unroll"] = True
    return settings


def _reconfigured_copy(model: keras.Model, format: str) -> keras.Model:
    users_classes = {
        type(layer).__name__: type(layer)
        for layer in descendants(model)
        if type(layer).__module__.split(".")[0] not in ("keras", "keras_str")
    }
    with keras.saving.custom_object_scope(users_classes):
        copy = type(model).from_config(model.get_config())
    # Freezing reorders `weights`, and a config does not record every frozen sublayer.
    for old, new in zip(descendants(model), descendants(copy), strict=True):
        for source, target in zip(own_weights(old), own_weights(new), strict=True):
            target.assign(source)
    for layer in descendants(copy):
        for name, value in _settings(layer, format).items():
            setattr(layer, name, value)
    return copy
