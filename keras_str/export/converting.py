"""Converts a model's network to ONNX or LiteRT, with a `Reader`'s settings in the metadata."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.errors import InputError
from keras_str.export.portable import network, portable
from keras_str.images.loading import ImageLike, load_image
from keras_str.serving import metadata
from keras_str.synth.generator import Generator

if TYPE_CHECKING:
    import onnx

OPSET = 17
_CALIBRATION_CROPS = 200


def to_onnx(
    model: keras.Model, quantize: bool, crops: Sequence[ImageLike] = ()
) -> "onnx.ModelProto":
    """Converts to ONNX. With `quantize`, the large convolutions compute in 8 bits.

    Their ranges are measured on `crops`, which by default are generated.
    """
    import onnx
    import tf2onnx

    from keras_str.export import onnx_integers, onnx_lookups

    pixels = network(model).input_signature
    with portable(model, "onnx", quantize) as traced, onnx_integers.without_advice():
        scores = network(traced).python_function
        named = tf.function(lambda pixels: {"log_probabilities": scores(pixels)})
        try:
            converted, _ = tf2onnx.convert.from_function(
                named, pixels, opset=OPSET, custom_op_handlers=onnx_lookups.HANDLERS
            )
            onnx.checker.check_model(converted)  # tf2onnx leaves in the ops that it does not know.
        except Exception as error:
            raise _refusal(model, "ONNX", r"No Op registered for (\w+)", error) from error
    onnx_lookups.speed_up_lookups(converted)
    if quantize:
        inputs = (model.preprocessing.fit(load_image(crop)) for crop in crops or generated_crops())
        converted = onnx_integers.quantize_convolutions(converted, inputs)
    (source,), (result,) = converted.graph.input, converted.graph.output
    for port, names in ((source, ("batch", "rows", "columns")), (result, ("batch", "steps"))):
        for side, name in zip(port.type.tensor_type.shape.dim, names, strict=False):
            if side.dim_value <= 0:
                side.dim_param = name
    converted.metadata_props.add(key=metadata.KEY, value=metadata.describe(model.reader))
    return converted


def to_onnx_file(model: keras.Model, quantize: bool) -> bytes:
    """With `quantize`, the other weights are rounded too, to make the file small."""
    from keras_str.export.onnx_integers import quantize_weights

    converted = to_onnx(model, quantize)
    if quantize:
        quantize_weights(converted)
    return converted.SerializeToString()


def to_litert(model: keras.Model, quantize: bool) -> bytes:
    """Converts to LiteRT, with a batch size of 1 and only built-in ops."""
    from ai_edge_litert import schema_py_generated as schema
    from ai_edge_litert.tools import flatbuffer_utils

    with portable(model, "litert", quantize) as traced:
        function = network(traced, batch=1).get_concrete_function()
    converter = tf.lite.TFLiteConverter.from_concrete_functions([function])
    converter.optimizations = [tf.lite.Optimize.DEFAULT] if quantize else []
    try:
        # The schema's types make every field optional, and leave out the arrays that it takes.
        converted: Any = flatbuffer_utils.convert_bytearray_to_object(converter.convert())
    except Exception as error:
        raise _refusal(model, "LiteRT", r"'tf\.(\w+)'", error) from error
    # LiteRT initialises a dynamic dimension to 1, which is too small for the network. Set it to the
    # default input size instead.
    graph = converted.subgraphs[0]
    graph.tensors[graph.inputs[0]].shape = np.array([1, *model.preprocessing.shape], np.int32)
    entry = schema.MetadataT()
    entry.name, entry.buffer = metadata.KEY, len(converted.buffers)
    converted.buffers.append(schema.BufferT())
    converted.buffers[-1].data = np.frombuffer(metadata.describe(model.reader).encode(), np.uint8)
    converted.metadata = [*(converted.metadata or []), entry]
    return bytes(flatbuffer_utils.convert_object_to_bytearray(converted))


def generated_crops() -> Iterator[ImageLike]:
    """The crops on which a quantiser measures the range of each activation."""
    return map(Generator(styles="all", height=48).image, range(_CALIBRATION_CROPS))


def _refusal(model: keras.Model, format: str, op_pattern: str, error: Exception) -> InputError:
    """A one-line error with the name of the unsupported op. The converter's can run to pages."""
    ops = sorted(set(re.findall(op_pattern, str(error))))
    reason = f"it has no {', '.join(ops)} op" if ops else str(error).strip().split("\n")[0][:200]
    return InputError(
        f"{model.name} cannot be converted to {format}: {reason or type(error).__name__}. "
        "Export it as saved_model."
    )
