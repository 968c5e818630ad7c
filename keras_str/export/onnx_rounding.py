"""Rounds weights to integers so that their errors cancel on typical inputs.

Neighbouring pixels and channels are correlated, so the weights that are not yet rounded can make up
for most of each rounding error. The method is GPTQ (Frantar et al., 2023).
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import onnx
import onnxruntime
from onnx import numpy_helper

# Without 8-bit dot products, a processor's sums overflow unless the weights keep to 7 bits.
LARGEST_STEP = 63
_DAMPING = 0.01  # It keeps the rounding sound on inputs that are unlike the sample.
_PATCHES = 2000  # About the most that are taken from one feature map.


def round_weights(weights: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Rounds weights [inputs, outputs], which are in steps, to int8.

    `moments` [inputs, inputs] is the sum of the outer products of a sample of the inputs.
    """
    order = np.argsort(-moments.diagonal())  # The strongest inputs go first, to have most helpers.
    damping = (_DAMPING * moments.diagonal().mean() or 1.0) * np.eye(len(order))
    spread = np.linalg.cholesky(np.linalg.inv(moments[order][:, order] + damping))
    errors, steps = np.zeros(weights.shape), np.zeros(weights.shape, np.int8)
    for done, index in enumerate(order):
        wanted = weights[index] - spread[done, :done] @ errors[:done]
        steps[index] = np.rint(wanted).clip(-LARGEST_STEP, LARGEST_STEP)
        errors[done] = (wanted - steps[index]) / spread[done, done]
    return steps


def round_kernels(
    quantized: onnx.ModelProto, floats: onnx.ModelProto, inputs: Iterable[np.ndarray]
) -> None:
    """Rounds a quantised model's kernels again, from those of the model that it was made of."""
    exact, stored = ({t.name: t for t in m.graph.initializer} for m in (floats, quantized))
    nodes = [
        node
        for node in floats.graph.node
        if node.op_type == "Conv" and f"{node.input[1]}_quantized" in stored
    ]
    kernels = [numpy_helper.to_array(exact[node.input[1]]) for node in nodes]
    moments = [np.zeros((kernel[0].size,) * 2) for kernel in kernels]
    for maps in values_of([node.input[0] for node in nodes], floats, inputs):
        for total, kernel, features in zip(moments, kernels, maps, strict=True):
            patches = _patches(features[0], kernel.shape[1:])
            total += patches.T @ patches
    for node, kernel, total in zip(nodes, kernels, moments, strict=True):
        scales = numpy_helper.to_array(stored[f"{node.input[1]}_scale"])
        steps = round_weights(kernel.reshape(len(kernel), -1).T / scales, total)
        target = stored[f"{node.input[1]}_quantized"]
        target.CopyFrom(numpy_helper.from_array(steps.T.reshape(kernel.shape), target.name))


def values_of(
    names: Sequence[str], model: onnx.ModelProto, inputs: Iterable[np.ndarray]
) -> Iterator[list[np.ndarray]]:
    """The values that the named tensors take for each of the inputs."""
    watched = onnx.ModelProto()
    watched.CopyFrom(model)
    watched.graph.output.extend(onnx.ValueInfoProto(name=name) for name in set(names))
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(watched.SerializeToString(), options)
    return (session.run(list(names), {"pixels": pixels[None]}) for pixels in inputs)


def _patches(features: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """What a kernel meets in a map [channels, rows, columns], as one row for each place."""
    padded = np.pad(features, [(0, 0), *((side // 2,) * 2 for side in shape[1:])])
    windows = np.lib.stride_tricks.sliding_window_view(padded, shape)
    stride = int(np.sqrt(features[0].size / _PATCHES)) + 1
    return windows[:: shape[0], ::stride, ::stride].reshape(-1, np.prod(shape))
