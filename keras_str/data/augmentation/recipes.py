"""Augmentation in TensorFlow ops, a batch at a time, with a separate draw for each image."""

import tensorflow as tf

from keras_str.data.augmentation.draws import Draws, Effect
from keras_str.data.augmentation.tones import (
    colour_jitter,
    defocus,
    deteriorate,
    grain,
    invert,
    motion_blur,
    noise,
    occlude,
    relight,
)
from keras_str.data.augmentation.warps import distort, geometry, jostle

# Each entry is a probability and the effects that are then applied.
AUGMENTATIONS: dict[str, tuple[tuple[float, tuple[Effect, ...]], ...]] = {
    "none": (),
    "standard": (
        (0.8, (jostle,)),
        (0.2, (distort,)),
        (0.15, (occlude,)),
        (0.5, (relight,)),
        (0.4, (invert,)),
        (0.25, (defocus,)),
        (0.3, (grain,)),
    ),
    "abinet": ((0.5, (geometry,)), (0.25, (deteriorate,)), (0.25, (colour_jitter,))),
    "cstr": ((0.5, (motion_blur,)), (0.5, (colour_jitter,)), (0.5, (noise,))),
    "scatter": ((0.4, (distort, noise)),),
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
        pixels = _apply(effects, pixels, aspects, chosen, draws.seed())
    return tf.saturate_cast(tf.round(pixels), tf.uint8)


def _apply(
    effects: tuple[Effect, ...],
    images: tf.Tensor,
    aspects: tf.Tensor,
    chosen: tf.Tensor,
    seed: tf.Tensor,
) -> tf.Tensor:
    # Some ops fail on an empty batch. If no image was chosen, the first is augmented and the result
    # is discarded.
    count = tf.size(chosen)
    taken = tf.pad(chosen, [[0, tf.maximum(1 - count, 0)]])
    draws = Draws(seed, tf.size(taken))
    changed = tf.gather(images, taken)
    for effect in effects:
        changed = effect(changed, tf.gather(aspects, taken), draws)
    merged = tf.tensor_scatter_nd_update(images, chosen[:, None], changed[:count])
    return tf.ensure_shape(merged, images.shape)
