import numpy as np
import pytest
import tensorflow as tf
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import map_coordinates

from keras_str.layers.exportable import sample_bilinear
from keras_str.layers.straightener import ColumnTPS
from keras_str.layers.tps import TPS, base_points


@pytest.mark.parametrize(("count", "rows", "columns"), [(20, 32, 100), (6, 9, 200)])
def test_grid_agrees_with_scipy(count, rows, columns):
    points = base_points(count) + np.random.default_rng(0).normal(0, 0.2, (2, count, 2))
    grid = TPS(count, scale=0.1).grid(tf.constant(points, tf.float32), rows, columns)
    pixels = np.stack(np.meshgrid(np.linspace(-1, 1, columns), np.linspace(-1, 1, rows)), -1)
    for ours, targets in zip(grid, points, strict=True):
        spline = RBFInterpolator(base_points(count), targets, kernel="thin_plate_spline")
        expected = spline(pixels.reshape(-1, 2)).reshape(rows, columns, 2)
        np.testing.assert_allclose(ours, expected, atol=1e-4)


def test_sampler_agrees_with_scipy_inside_and_beyond_the_border():
    rng = np.random.default_rng(1)
    images = rng.random((2, 7, 11, 3), np.float32)
    points = rng.uniform(-1.4, 1.4, (2, 5, 6, 2)).astype(np.float32)
    sampled = sample_bilinear(tf.constant(images), tf.constant(points)).numpy()
    for item in range(2):
        where = [(points[item, ..., 1] + 1) * 3, (points[item, ..., 0] + 1) * 5]
        for channel in range(3):
            expected = map_coordinates(images[item, ..., channel], where, order=1, mode="nearest")
            np.testing.assert_allclose(sampled[item, ..., channel], expected, atol=1e-5)


def test_starts_as_the_slanted_band_or_the_identity():
    images = tf.random.stateless_uniform((1, 32, 100, 1), (0, 0))
    band = TPS(scale=0.1).locate(images)[0]
    np.testing.assert_allclose(band[:10, 1], np.linspace(0, -1, 10), atol=1e-6)
    np.testing.assert_allclose(band[10:, 1], np.linspace(1, 0, 10), atol=1e-6)
    np.testing.assert_allclose(TPS(scale=0.1, identity=True)(images), images, atol=1e-3)


def test_gradients_reach_the_whole_localisation_network():
    layer, images = TPS(scale=0.1), tf.random.stateless_uniform((2, 32, 100, 1), (0, 0))
    layer(images)
    layer.fiducials.kernel.assign_add(tf.fill(layer.fiducials.kernel.shape, 0.01))
    with tf.GradientTape() as tape:
        loss = tf.reduce_sum(layer(images, training=True) ** 2)
    assert all(np.abs(g).max() > 0 for g in tape.gradient(loss, layer.trainable_weights))


def test_rounding_does_not_change_the_gradient_at_pixel_centres():
    layer, images = TPS(scale=0.1), tf.random.stateless_uniform((1, 32, 100, 1), (0, 0))
    gradients = []
    for error in (-2e-6, 2e-6):
        points = tf.Variable(base_points(20)[None] + error, dtype=tf.float32)
        with tf.GradientTape() as tape:
            loss = tf.reduce_sum(sample_bilinear(images, layer.grid(points, 32, 100)) ** 2)
        gradients.append(tape.gradient(loss, points))
    np.testing.assert_allclose(*gradients, atol=0.005 * np.abs(gradients[0]).max())


def test_a_tps_that_keeps_columns_moves_its_middle_line_only_up_and_down():
    tps = TPS(10, 0.06, identity=True, keeps_columns=True)
    images = tf.random.normal([2, 17, 41, 1], seed=0)
    tps(images)
    tps.fiducials.bias.assign_add(tf.random.normal([20], stddev=0.2, seed=0))
    middle = tps.grid(tps.locate(images), 17, 41).numpy()[0, 8]
    np.testing.assert_allclose(middle[:, 0], np.linspace(-1, 1, 41), atol=1e-4)
    assert np.abs(middle[:, 1]).max() > 0.05


@pytest.mark.parametrize("course", [(0, 0, 0), (0.2, -0.7, 0.3)])
def test_a_column_tps_starts_by_sampling_where_its_straightener_does(course):
    # Each pixel holds its own coordinates, so the output shows where it was read from.
    places = np.stack(np.meshgrid(np.arange(91), np.arange(48)), -1)[None].astype(np.float32)
    layer = ColumnTPS(scale=0.2)
    layer(places)
    layer.straightener.course.bias.assign(np.float32(course))
    np.testing.assert_allclose(layer(places), layer.straightener(places), atol=0.02)

    before = layer.locate(places)
    layer.fiducials.bias.assign(np.tile(np.float32([0.1, 0]), 20))
    np.testing.assert_allclose(layer.locate(places), before + np.float32([0.1, 0]), atol=1e-6)
