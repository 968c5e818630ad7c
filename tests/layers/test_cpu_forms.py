import os
import subprocess
import sys

import keras
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import example, given
from hypothesis import strategies as st

from keras_str.layers.convolution import Conv
from keras_str.layers.cpu.convolution import convolve
from keras_str.layers.cpu.lstm import Bidirectional
from keras_str.layers.cpu.tuning import onednn_without_avx512
from keras_str.layers.recurrent import BiLSTM
from keras_str.layers.target import tracing_for
from keras_str.models.detector import load_detector


def assert_same_with_gradients(ours, theirs, sources, traced=False):
    def run(function):
        with tf.GradientTape() as tape:
            tape.watch(sources)
            outputs = function()
        pull = tf.random.stateless_normal(outputs.shape, (0, 9))
        return [outputs, *map(tf.convert_to_tensor, tape.gradient(outputs, sources, pull))]

    for a, b in zip((tf.function(run) if traced else run)(ours), run(theirs), strict=True):
        np.testing.assert_allclose(a, b, atol=5e-5 * np.abs(b).max())


@given(
    batch=st.integers(1, 2),
    size=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    reach=st.sampled_from([1, 2, 3, 5]),
    strides=st.sampled_from([(1, 1), (2, 1), (2, 2)]),
    depth=st.just(3),
)
@example(batch=2, size=(2, 7), reach=3, strides=(1, 1), depth=3)
@example(batch=1, size=(2, 1), reach=3, strides=(1, 1), depth=256)
@example(batch=1, size=(4, 26), reach=3, strides=(1, 1), depth=256)
@example(batch=2, size=(4, 26), reach=3, strides=(1, 1), depth=256)
@example(batch=2, size=(9, 25), reach=3, strides=(1, 1), depth=256)
@example(batch=2, size=(8, 25), reach=3, strides=(1, 1), depth=64)
def test_each_form_of_convolution_equals_tensorflows(batch, size, reach, strides, depth):
    maps = tf.random.stateless_normal((batch, *size, depth), (0, 0))
    kernel = tf.random.stateless_normal((reach, reach, depth, depth + 1), (0, 1))
    for padding in ("same", "valid")[: 1 + (min(size) >= reach)]:
        assert_same_with_gradients(
            lambda padding=padding: convolve(maps, kernel, strides, padding),
            lambda padding=padding: tf.nn.conv2d(maps, kernel, strides, padding.upper()),
            [maps, kernel],
        )


@pytest.mark.parametrize(("units", "batch"), [(5, 2), (256, 2), (256, 1)])
@pytest.mark.parametrize("traced", [False, True])
def test_both_forms_of_lstm_equal_keras(units, batch, traced):
    frames = 3 * tf.random.stateless_normal((batch, 6, 7), (0, 0))
    layer = Bidirectional(units)
    layer(frames)
    reference = keras.layers.Bidirectional(keras.layers.LSTM(units, return_sequences=True))
    reference.forward_layer, reference.backward_layer = layer.forward_layer, layer.backward_layer
    assert_same_with_gradients(
        lambda: layer(frames),
        lambda: reference.call(frames),
        [frames, *(weight.value for weight in layer.weights)],
        traced,
    )
    for format in ("saved_model", "litert"):
        with tracing_for(format):
            exported = layer(frames)
        np.testing.assert_allclose(exported, reference.call(frames), atol=1e-5)


def test_bfloat16_stays_near_float32(precision):
    maps = tf.random.stateless_normal((2, 2, 6, 7), (0, 0))
    outputs, weights = [], None
    for policy in ("mixed_bfloat16", "float32"):
        with precision(policy):
            model = keras.Sequential([Conv(8), BiLSTM(8, 1)])
        model(maps)
        model.set_weights(weights := weights or model.get_weights())
        outputs.append(model(maps))
    assert [output.dtype for output in outputs] == [tf.bfloat16, tf.float32]
    np.testing.assert_allclose(tf.cast(outputs[0], tf.float32), outputs[1], atol=0.02)


@pytest.mark.parametrize("batch", [1, 2])
@pytest.mark.parametrize("norm", [False, True])
def test_a_convolution_with_its_norm_folded_in_equals_the_two_apart(batch, norm):
    maps, layer = tf.random.stateless_normal((batch, 5, 6, 3), (0, 0)), Conv(4, 3, 2, norm=norm)
    layer(maps)
    rng = np.random.default_rng(0)
    layer.set_weights([rng.uniform(-(w.ndim > 1), 1, w.shape) for w in layer.weights])
    with tracing_for("saved_model"):
        expected = layer(maps)
    assert np.any(expected)
    np.testing.assert_allclose(layer(maps), expected, atol=1e-5)


def test_exports_and_xla_get_the_plain_ops():
    layer, frames = BiLSTM(4, 1), tf.random.stateless_normal((2, 3, 5), (0, 0))
    expected = layer(frames)

    def is_fused():
        graph = tf.function(lambda frames: layer(frames)).get_concrete_function(frames).graph
        return any(op.type == "BlockLSTM" for op in graph.get_operations())

    assert is_fused()
    with tracing_for("saved_model"):
        assert not is_fused()
    np.testing.assert_allclose(tf.function(layer, jit_compile=True)(frames), expected, atol=1e-5)


def convolution_ops(function):
    return {op.type for op in function.graph.get_operations() if op.type.startswith("Conv")}


def test_the_detector_avoids_the_convolution_that_stalls_without_avx512(monkeypatch):
    detector = load_detector("detector_en")
    photo = np.random.default_rng(0).integers(0, 256, (1, 32, 64, 3), np.uint8)
    any_size = tf.TensorSpec([1, None, None, 3], tf.uint8)

    def trace(stalls):
        monkeypatch.setattr("keras_str.layers.cpu.tuning.onednn_without_avx512", lambda: stalls)
        return tf.function(lambda x: detector(x), autograph=False).get_concrete_function(any_size)

    usual, avoiding = trace(False), trace(True)
    assert (convolution_ops(usual), convolution_ops(avoiding)) == ({"Conv2D"}, {"Conv3D"})
    with tracing_for("saved_model"):
        assert convolution_ops(trace(True)) == {"Conv2D"}
    np.testing.assert_allclose(avoiding(tf.constant(photo)), usual(tf.constant(photo)), atol=1e-3)


@pytest.mark.parametrize(
    ("machine", "onednn", "extensions", "expected"),
    [
        ("x86_64", True, ["AVX2"], True),
        ("x86_64", True, ["AVX2", "AVX512F"], False),
        ("x86_64", True, ["X86_V3", "X86_V4"], False),
        ("x86_64", False, ["AVX2"], False),
        ("AMD64", True, ["X86_V3"], True),
        ("aarch64", True, ["ASIMDHP"], False),
    ],
)
def test_which_machines_stall(machine, onednn, extensions, expected, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("platform.machine", lambda: machine)
        patch.setattr("keras_str.layers.cpu.tuning.IsMklEnabled", lambda: onednn)
        patch.setattr("numpy.show_config", lambda _: {"SIMD Extensions": {"found": extensions}})
        stalls = onednn_without_avx512.__wrapped__()
    assert stalls == expected


@pytest.mark.slow
def test_all_of_them_with_onednn_as_the_commands_run():
    command = [sys.executable, "-m", "pytest", "-q", "-m", "not slow", __file__]
    subprocess.run(command, env={**os.environ, "TF_ENABLE_ONEDNN_OPTS": "1"}, check=True)
