"""Converts a model's network to ONNX or LiteRT, with a `Reader`'s settings in the metadata."""

import re

import numpy as np
import tensorflow as tf

from keras_str.errors import InputError
from keras_str.models.recognizer import Recognizer
from keras_str.serving import metadata
from keras_str.serving.portable import network, portable

OPSET = 17


def to_onnx(model: Recognizer, quantize: bool) -> bytes:
    import onnx
    import tf2onnx

    from keras_str.serving.onnx_lookups import speed_up_lookups
    from keras_str.serving.onnx_weights import quantize_weights

    pixels = network(model).input_signature
    with portable(model, "onnx", quantize):
        scores = network(model).python_function
        named = tf.function(lambda pixels: {"log_probabilities": scores(pixels)})
        try:
            converted, _ = tf2onnx.convert.from_function(named, pixels, opset=OPSET)
            onnx.checker.check_model(converted)  # tf2onnx leaves in the ops that it does not know.
        except Exception as error:
            raise _refusal(model, "ONNX", r"No Op registered for (\w+)", error) from error
    speed_up_lookups(converted)
    if quantize:
        quantize_weights(converted)
    (source,), (result,) = converted.graph.input, converted.graph.output
    for port in (source, result):
        port.type.tensor_type.shape.dim[0].dim_param = "batch"
    converted.metadata_props.add(key=metadata.KEY, value=metadata.describe(model.reader))
    return converted.SerializeToString()


def to_litert(model: Recognizer, quantize: bool) -> bytes:
    """For one image at a time, in built-in ops only."""
    from ai_edge_litert import schema_py_generated as schema
    from ai_edge_litert.tools import flatbuffer_utils

    with portable(model, "litert", quantize):
        function = network(model, batch=1).get_concrete_function()
    converter = tf.lite.TFLiteConverter.from_concrete_functions([function])
    converter.optimizations = [tf.lite.Optimize.DEFAULT] if quantize else []
    try:
        converted = flatbuffer_utils.convert_bytearray_to_object(converter.convert())
    except Exception as error:
        raise _refusal(model, "LiteRT", r"'tf\.(\w+)'", error) from error
    buffer, entry = schema.BufferT(), schema.MetadataT()
    buffer.data = np.frombuffer(metadata.describe(model.reader).encode(), np.uint8)
    entry.name, entry.buffer = metadata.KEY, len(converted.buffers)
    converted.buffers.append(buffer)
    converted.metadata = [*(converted.metadata or []), entry]
    return bytes(flatbuffer_utils.convert_object_to_bytearray(converted))


def _refusal(model: Recognizer, format: str, op_pattern: str, error: Exception) -> InputError:
    """A converter's error can run to pages, of which the name of the op is what helps."""
    ops = sorted(set(re.findall(op_pattern, str(error))))
    reason = f"it has no {', '.join(ops)} op" if ops else str(error).strip().split("\n")[0][:200]
    return InputError(
        f"{model.name} cannot be converted to {format}: {reason or type(error).__name__}. "
        "Export it as saved_model."
    )
