"""Makes a model trace to ops that every runtime has, for the length of an export."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import keras
import tensorflow as tf

from keras_str.heads.spelling import NgramTable
from keras_str.layers.base import children
from keras_str.layers.cpu import plain_ops
from keras_str.layers.spline import spline_matrix
from keras_str.layers.tps import TPS
from keras_str.models.recognizer import Recognizer


@contextlib.contextmanager
def portable(
    model: Recognizer, format: str = "saved_model", quantize: bool = False
) -> Iterator[None]:
    """In float32 and without cuDNN, whatever the model was trained on.

    Args:
        format: For "litert", do without the tensor lists of Keras's recurrent layers.
        quantize: Keep what must stay exact away from the converters' quantisers.
    """
    with contextlib.ExitStack() as undo:
        undo.enter_context(plain_ops())

        def change(layer: keras.Layer, name: str, value: Any) -> None:
            undo.callback(setattr, layer, name, getattr(layer, name))
            setattr(layer, name, value)

        def override(layer: keras.Layer, name: str, method: Callable[..., Any]) -> None:
            undo.callback(vars(layer).pop, name, None)
            vars(layer)[name] = functools.partial(method, layer)

        for layer in _layers(model):
            if layer.compute_dtype != layer.variable_dtype:
                change(layer, "dtype_policy", "float32")
            if isinstance(layer, keras.layers.LSTM | keras.layers.GRU):
                change(layer, "use_cudnn", False)
            if format == "litert" and isinstance(layer, keras.layers.RNN):
                change(layer, "unroll", True)
            if format == "litert" and type(layer) is keras.layers.LSTM:
                override(layer, "inner_loop", _lstm_loop)
            if format == "onnx" and type(layer) is keras.layers.LayerNormalization:
                override(layer, "call", _fusable_norm)
            if quantize and isinstance(layer, TPS):
                override(layer, "grid", _grid_without_matmul)
            if quantize and isinstance(layer, NgramTable):
                override(layer, "entries", _whole_entries)
        yield


def network(
    model: Recognizer, batch: int | None = None
) -> tf.types.experimental.PolymorphicFunction:
    """Pixels to log-probabilities. It is traced at its first use, which `portable` must enclose."""

    def log_probabilities(pixels: tf.Tensor) -> tf.Tensor:
        return tf.nn.log_softmax(model(pixels, training=False))

    pixels = tf.TensorSpec([batch, *model.preprocessing.shape], tf.uint8, "pixels")
    return tf.function(log_probabilities, input_signature=[pixels])


def _layers(layer: keras.Layer) -> Iterator[keras.Layer]:
    yield layer
    for child in children(layer):
        yield from _layers(child)


def _lstm_loop(
    lstm: keras.layers.LSTM,
    sequences: tf.Tensor,
    initial_state: list[tf.Tensor],
    mask: Any,
    training: bool = False,
) -> tuple[tf.Tensor, tf.Tensor, list[tf.Tensor]]:
    """A plain loop. Unrolled, every step would get its own copy of the weights in the runtime."""
    if mask is not None:
        return keras.layers.LSTM.inner_loop(lstm, sequences, initial_state, mask, training)
    cell, steps = lstm.cell, sequences.shape[1]
    fed = keras.ops.matmul(sequences[:, ::-1] if lstm.go_backwards else sequences, cell.kernel)
    fed = fed + cell.bias if cell.use_bias else fed
    gate = cell.recurrent_activation

    def body(step: tf.Tensor, hidden: tf.Tensor, memory: tf.Tensor, outputs: tf.Tensor) -> tuple:
        sums = tf.gather(fed, step, axis=1) + keras.ops.matmul(hidden, cell.recurrent_kernel)
        enter, forget, candidate, leave = tf.split(sums, 4, -1)
        memory = gate(forget) * memory + gate(enter) * cell.activation(candidate)
        hidden = gate(leave) * cell.activation(memory)
        return step + 1, hidden, memory, tf.concat([outputs[:, 1:], hidden[:, None]], 1)

    empty = tf.zeros_like(fed[..., : cell.units])
    _, hidden, memory, outputs = tf.while_loop(
        lambda step, *_: step < steps, body, (0, *initial_state, empty)
    )
    return hidden, outputs, [hidden, memory]


def _fusable_norm(norm: keras.layers.LayerNormalization, inputs: tf.Tensor) -> tf.Tensor:
    """The form that ONNX Runtime turns into one op. Above two axes, a mean would become a pool."""
    on_last_axis = norm.axis in ([-1], [inputs.shape.rank - 1])
    if not (on_last_axis and norm.center and norm.scale) or norm.rms_scaling:
        return keras.layers.LayerNormalization.call(norm, inputs)
    rows = tf.reshape(inputs, [-1, inputs.shape[-1]])
    centred = rows - tf.reduce_mean(rows, -1, keepdims=True)
    deviation = tf.sqrt(tf.reduce_mean(centred**2, -1, keepdims=True) + norm.epsilon)
    outputs = centred / deviation * norm.gamma.value + norm.beta.value
    known = inputs.shape[1:].is_fully_defined()
    return tf.reshape(outputs, [-1, *inputs.shape[1:]] if known else tf.shape(inputs))


def _grid_without_matmul(tps: TPS, points: tf.Tensor, rows: int, columns: int) -> tf.Tensor:
    """A quantiser takes the matrix of a product for weights, and rounding it shakes the image."""
    terms = spline_matrix(tps.points, rows, columns) * tf.transpose(points, [0, 2, 1])[:, :, None]
    return tf.transpose(tf.reshape(tf.reduce_sum(terms, -1), [-1, 2, rows, columns]), [0, 2, 3, 1])


def _whole_entries(ngrams: NgramTable, slots: tf.Tensor) -> tf.Tensor:
    """A quantiser would round a table of floats, but leaves one of integers alone."""
    with tf.init_scope():
        entries = ngrams.table.numpy().astype("int32")
    return tf.gather(entries, slots)
