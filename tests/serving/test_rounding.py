"""The rounding of weights for 8-bit ONNX files."""

import numpy as np
import pytest
from scipy import ndimage, signal

onnx = pytest.importorskip("onnx")

from keras_str.export.onnx_integers import quantize_convolutions  # noqa: E402
from keras_str.export.onnx_rounding import round_weights  # noqa: E402


@pytest.mark.parametrize("moments", [np.zeros((5, 5)), np.diag([3.0, 1, 0, 9, 2])])
def test_weights_of_unrelated_inputs_go_to_their_nearest_steps(moments):
    weights = np.random.default_rng(0).uniform(-63, 63, (5, 40))
    assert (round_weights(weights, moments) == np.rint(weights)).all()


def test_weights_of_equal_inputs_keep_their_sum():
    steps = round_weights(np.full((10, 1), 0.4), np.ones((10, 10)))
    assert steps.sum() == 4  # Each is nearest to 0.


def test_making_up_for_an_error_never_leaves_7_bits():
    steps = round_weights(np.array([[0.49, -0.49], [63.4, -63.4]]), np.ones((2, 2)))
    assert steps[1].tolist() == [63, -63]


def convolution(kernel):
    make, floats = onnx.helper, onnx.TensorProto.FLOAT
    node = make.make_node("Conv", ["pixels", "kernel"], ["sums"], "conv", pads=[1] * 4)
    ports = [[make.make_tensor_value_info(name, floats, [None] * 4)] for name in ("pixels", "sums")]
    graph = make.make_graph([node], "g", *ports, [onnx.numpy_helper.from_array(kernel, "kernel")])
    return make.make_model(graph, opset_imports=[make.make_opsetid("", 17)], ir_version=8)


def test_a_kernel_errs_less_on_a_new_image_than_its_nearest_steps_do():
    rng = np.random.default_rng(0)
    noise = rng.random((21, 4, 20, 60), np.float32)
    new, *samples = ndimage.gaussian_filter(noise, (0, 0.5, 1, 2))
    kernel = rng.normal(size=(8, 4, 3, 3)).astype(np.float32)
    model = quantize_convolutions(convolution(kernel), samples, lambda _: ["conv"])
    stored = {t.name: onnx.numpy_helper.to_array(t) for t in model.graph.initializer}
    scales = stored["kernel_scale"].reshape(-1, 1, 1, 1)

    def error(steps):
        return np.std([signal.correlate(new, k, "valid") for k in steps * scales - kernel])

    assert error(stored["kernel_quantized"]) < 0.3 * error(np.rint(kernel / scales))
