"""Writes the SavedModel that TF Serving loads, with the requests that warm it up."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf
from tensorflow_serving.apis.prediction_log_pb2 import PredictionLog

from keras_str.errors import InputError
from keras_str.export.graph.reading import Outputs, read_files, read_pixels
from keras_str.export.portable import network, portable
from keras_str.serving import metadata, signature

_PYTHON_OPS = {"PyFunc", "PyFuncStateless", "EagerPyFunc"}


def write_saved_model(model: keras.Model, folder: Path, samples: Sequence[bytes]) -> None:
    """Writes the SavedModel. `samples` are the image files for the server's warm-up requests."""
    reader, (scores, weights) = model.reader, traced_network(model)

    def traced(read: Callable[..., Outputs], spec: tf.TensorSpec) -> Any:
        function = tf.function(lambda batch: read(batch, scores, reader), autograph=False)
        return function.get_concrete_function(spec)

    files = tf.TensorSpec([None], tf.string, signature.INPUT)
    pixels = tf.TensorSpec([None, *model.preprocessing.open_shape], tf.uint8, signature.PIXELS)
    signatures = {
        signature.DEFAULT: traced(read_files, files),
        signature.PIXELS: traced(read_pixels, pixels),
    }
    blank = tf.zeros([1, *model.preprocessing.shape], tf.uint8)
    requests = [(signature.DEFAULT, files.name, tf.constant(s)) for s in (samples[:1], samples)]
    requests.append((signature.PIXELS, pixels.name, blank))
    save(folder, signatures, weights, requests, metadata.describe(reader))


def traced_network(
    model: keras.Model,
) -> tuple[tf.types.experimental.ConcreteFunction, list[tf.Variable]]:
    """A recogniser's network, in a form that a server can run, and the variables that it uses.

    Keep the variables for as long as the network. It refers to them only weakly, and they may
    belong to a copy of the model that nothing else holds.
    """
    # Only concrete functions are saved: TensorFlow would trace any other again, outside `portable`.
    with portable(model) as traced:
        scores = network(traced).get_concrete_function()
    graph = scores.graph.as_graph_def()
    inner = (node for body in graph.library.function for node in body.node_def)
    if python_ops := {node.op for node in (*graph.node, *inner)} & _PYTHON_OPS:
        raise InputError(
            f"{model.name} calls Python code (the op {min(python_ops)}), which TF Serving "
            "cannot run. Write that layer in TensorFlow ops."
        )
    return scores, list(scores.variables)


def save(
    folder: Path,
    signatures: Mapping[str, Any],
    weights: list[tf.Variable],
    requests: Iterable[tuple[str, str, tf.Tensor]],
    description: str,
) -> None:
    """Each warm-up request is a signature's name, its input's name and a batch."""
    # The saved root holds only the variables that the graph uses, so the optimiser and
    # training-only layers are left out.
    root = tf.Module()
    root.weights = weights
    tf.saved_model.save(root, str(folder), signatures)
    (extras := folder / "assets.extra").mkdir()
    (extras / f"{metadata.KEY}.json").write_text(description)
    with tf.io.TFRecordWriter(str(extras / "tf_serving_warmup_requests")) as writer:
        for method, name, batch in requests:
            log = PredictionLog()
            request = log.predict_log.request
            request.model_spec.signature_name = method
            request.inputs[name].CopyFrom(tf.make_tensor_proto(batch.numpy()))
            writer.write(log.SerializeToString())


def open_saved_model(
    folder: Path, results: Callable[[Any], list] = signature.readings
) -> Callable[[Sequence[bytes]], list]:
    """The default signature, run in this process. `results` takes its outputs."""
    loaded = tf.saved_model.load(str(folder))

    def run(files: Sequence[bytes]) -> list:
        outputs = loaded.signatures[signature.DEFAULT](tf.constant(files, tf.string))
        return results({name: column.numpy() for name, column in outputs.items()})

    return run
