import numpy as np
import pytest
import tensorflow as tf

from keras_str.data.augmentation import warps
from keras_str.data.augmentation.draws import Draws, smooth_field
from keras_str.data.augmentation.recipes import augment


@pytest.mark.parametrize(
    ("name", "share", "channels"),
    [("standard", 0.98, 1), ("abinet", 0.72, 3), ("cstr", 0.8, 1), ("scatter", 0.4, 3)],
)
def test_each_image_gets_its_own_seeded_draw(name, share, channels):
    image = np.random.default_rng(0).integers(0, 255, (16, 32, channels), np.uint8)
    images, eligible = np.stack([image] * 300), np.arange(300) >= 20

    def run(seed):
        seed = tf.constant([0, seed], tf.int64)
        return augment(name, tf.constant(images), tf.fill([300], 2.0), eligible, seed).numpy()

    first = run(1)
    changed = (first != images).any((1, 2, 3))
    assert not changed[:20].any()
    assert changed[20:].mean() == pytest.approx(share, abs=0.1)
    assert len({item.tobytes() for item in first}) > 0.85 * changed.sum()
    assert np.array_equal(first, run(1)) and not np.array_equal(first, run(2))


def test_geometry_keeps_the_whole_crop_in_view():
    image = np.zeros((32, 96, 3), np.float32)
    image[12:20, 3:12, 0] = image[12:20, -12:-3, 1] = 255
    draws = Draws(tf.constant([0, 0], tf.int64), 60)
    warped = warps.geometry(tf.constant([image] * 60), tf.fill([60], 3.0), draws).numpy()
    assert (warped[..., :2].max((1, 2)) > 200).all()


def test_the_fast_projection_equals_the_general_one():
    rng = np.random.default_rng(0)
    images = tf.constant(rng.random((3, 16, 40, 1), np.float32))
    homographies = tf.constant(np.eye(3) + rng.normal(0, 0.08, (3, 3, 3)), tf.float32)
    general = warps._project_arched(images, homographies, tf.zeros(3))
    np.testing.assert_allclose(warps._project(images, homographies), general, atol=2e-3)


def test_a_smooth_field_is_a_bilinear_enlargement():
    knots = tf.random.normal([2, 3, 6], seed=0)
    field = tf.reshape(smooth_field(knots, tf.zeros([2, 16, 40, 1])), [2, 16, 40, 1])
    np.testing.assert_allclose(field, tf.image.resize(knots[..., None], (16, 40)), atol=1e-5)
