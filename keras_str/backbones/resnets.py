"""The residual networks of ResBiL, SRN and ABINet, and the feature pyramid."""

from collections.abc import Sequence
from typing import Any

import tensorflow as tf

from keras_str.layers.base import Block, chain, flatten, repeats, scaled
from keras_str.layers.convolution import Conv, max_pool, resize_like
from keras_str.layers.residual import Residual

_IMAGENET_MEAN = (0.485, 0.456, 0.406)
_IMAGENET_DEVIATION = (0.229, 0.224, 0.225)


def _stages(
    specs: Sequence[tuple[int, int, int]], kind: str, scale: float, depth: float
) -> list[list[Residual]]:
    """Each spec is a stage's width, its number of blocks and its first block's stride."""
    return [
        [
            Residual(scaled(width, scale), 1 if i else stride, kind)
            for i in range(repeats(count, depth))
        ]
        for width, count, stride in specs
    ]


class ResNet18(Block):
    """The backbone of ResBiL: ImageNet's ResNet18, followed by a 4x4 "bridge" convolution.

    ```python
    backbone = keras_str.stages.ResNet18(scale=0.125, depth=0.5)
    assert backbone(np.zeros((1, 224, 224, 3))).shape == (1, 16, 64)
    ```

    Args:
        scale: Multiplies every layer's width.
        depth: Multiplies the number of residual blocks in each stage.
        frozen: Train only the bridge convolution.

    Returns:
        When called on images, a sequence [batch, frames, depth]. 224x224 gives 16 frames.
    """

    def __init__(
        self, scale: float = 1.0, depth: float = 1.0, frozen: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.stem = Conv(scaled(64, scale), 7, 2)
        self.stages = _stages(
            [(64, 2, 1), (128, 2, 2), (256, 2, 2), (512, 2, 2)], "basic", scale, depth
        )
        self.bridge = Conv(scaled(512, scale), 4)
        for layer in (self.stem, *(block for stage in self.stages for block in stage)):
            layer.trainable = not frozen

    def trunk(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        """Runs the layers that take ImageNet weights, on images scaled from -1 to 1."""
        if images.shape[-1] == 3:
            images = ((images + 1) / 2 - _IMAGENET_MEAN) / _IMAGENET_DEVIATION
        maps = max_pool(self.stem(images, training=training), 3, 2, padding=(1, 1))
        return chain((block for stage in self.stages for block in stage), maps, training)

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return flatten(self.bridge(self.trunk(images, training), training=training))


class ResNet45(Block):
    """The backbone of ABINet: a 45-layer ResNet that keeps a two-dimensional map.

    ```python
    backbone = keras_str.stages.ResNet45(scale=0.125, depth=0.2)
    assert backbone(np.zeros((1, 32, 128, 3))).shape == (1, 8, 32, 64)
    ```

    Args:
        scale: Multiplies every layer's width.
        depth: Multiplies the number of residual blocks in each stage.

    Returns:
        When called on images, a map [batch, height / 4, width / 4, depth].
    """

    def __init__(self, scale: float = 1.0, depth: float = 1.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        specs = [(32, 3, 2), (64, 4, 1), (128, 6, 2), (256, 6, 1), (512, 3, 1)]
        stages = _stages(specs, "light", scale, depth)
        self.blocks = [Conv(scaled(32, scale)), *(block for stage in stages for block in stage)]

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return chain(self.blocks, images, training)


class FPN(Block):
    """Merges three stages' maps, finest first, into one at the finest's size (Lin et al., 2017)."""

    def __init__(self, filters: int = 512, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.laterals = [Conv(filters, 1, norm=False, activation=None) for _ in range(3)]
        self.smoothers = [[Conv(filters) for _ in range(count)] for count in (1, 1, 2)]

    def call(self, stages: Sequence[tf.Tensor], training: bool = False) -> tf.Tensor:
        levels = [lateral(maps) for lateral, maps in zip(self.laterals, stages, strict=True)]
        for level in (1, 0):
            levels[level] += resize_like(levels[level + 1], levels[level])
        pairs = zip(self.smoothers, levels, strict=True)
        finest, *coarser = (chain(smoother, maps, training) for smoother, maps in pairs)
        return finest + sum(resize_like(maps, finest) for maps in coarser)


class ResNet50FPN(Block):
    """The backbone of SRN: a ResNet50 whose last three stages are merged by a feature pyramid.

    ```python
    backbone = keras_str.stages.ResNet50FPN(scale=0.125, depth=0.2)
    assert backbone(np.zeros((1, 64, 256, 3))).shape == (1, 8, 32, 64)
    ```

    Args:
        scale: Multiplies every layer's width.
        depth: Multiplies the number of residual blocks in each stage.

    Returns:
        When called on images, a map [batch, height / 8, width / 8, depth].
    """

    def __init__(self, scale: float = 1.0, depth: float = 1.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        specs = [(256, 3, 1), (512, 4, 2), (1024, 6, 2), (2048, 3, 2)]
        self.stem = Conv(scaled(64, scale), 7, 2)
        self.stages = _stages(specs, "bottleneck", scale, depth)
        self.pyramid = FPN(scaled(512, scale))

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        maps = [max_pool(self.stem(images, training=training), 3, 2, padding=(1, 1))]
        for stage in self.stages:
            maps.append(chain(stage, maps[-1], training))
        return self.pyramid(maps[-3:], training=training)
