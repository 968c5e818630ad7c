"""Augmentation in TensorFlow ops, a batch at a time, with a separate draw for each image."""

from collections.abc import Callable

import tensorflow as tf

from keras_str.data.augmentation import tones, warps
from keras_str.data.augmentation.draws import Draws

# An effect takes float images from 0 to 255, the original crops' aspect ratios, and the draws.
Effect = Callable[[tf.Tensor, tf.Tensor, Draws], tf.Tensor]

# Each entry is a probability and the effects that are then applied.
AUGMENTATIONS: dict[str, list[tuple[float, list[Effect]]]] = {
    "none": [],
    "standard": [
        (0.8, [warps.jostle]),
        (0.2, [warps.distort]),
        (0.15, [tones.occlude]),
        (0.5, [tones.relight]),
        (0.4, [tones.invert]),
        (0.25, [tones.defocus]),
        (0.3, [tones.grain]),
    ],
    "abinet": [
        (0.5, [warps.geometry]),
        (0.25, [tones.noise, tones.motion_blur, tones.lose_resolution]),
        (0.25, [tones.colour_jitter]),
    ],
    "cstr": [(0.5, [tones.motion_blur]), (0.5, [tones.colour_jitter]), (0.5, [tones.noise])],
    "scatter": [(0.4, [warps.distort, tones.noise])],
}


def augment(
    name: str, images: tf.Tensor, aspects: tf.Tensor, eligible: tf.Tensor, seed: tf.Tensor
) -> tf.Tensor:
    """Applies a named augmentation to the `eligible` images of a uint8 batch."""
    if not AUGMENTATIONS[name]:
        return images
    draws = Draws(seed, tf.shape(images)[0])
    aspects = tf.clip_by_value(aspects, 0.05, 50)
    pixels = tf.cast(images, tf.float32)
    for probability, effects in AUGMENTATIONS[name]:
        chosen = tf.where(eligible & (draws.uniform() < probability))[:, 0]
        # Some ops fail on an empty batch. If no image was chosen, the first is augmented and the
        # result is discarded.
        count = tf.size(chosen)
        taken = tf.pad(chosen, [[0, tf.maximum(1 - count, 0)]])
        changed, own_draws = tf.gather(pixels, taken), Draws(draws.seed(), tf.size(taken))
        for effect in effects:
            changed = effect(changed, tf.gather(aspects, taken), own_draws)
        merged = tf.tensor_scatter_nd_update(pixels, chosen[:, None], changed[:count])
        pixels = tf.ensure_shape(merged, pixels.shape)
    return tf.saturate_cast(tf.round(pixels), tf.uint8)
