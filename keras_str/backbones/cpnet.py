"""CSTR's backbone (Cai et al., 2021, Table 1)."""

from typing import Any

import keras
import tensorflow as tf

from keras_str.backbones.resnets import FPN
from keras_str.layers.base import Block, chain, flatten, repeats, scaled
from keras_str.layers.convolution import Conv, max_pool
from keras_str.layers.residual import Residual


class NonLocal(Block):
    """Embedded-Gaussian attention over a whole map (Wang et al., 2018)."""

    def __init__(self, filters: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.query = keras.layers.Dense(filters // 2)
        self.key = keras.layers.Dense(filters // 2, use_bias=False)
        self.value = keras.layers.Dense(filters // 2)
        self.out = keras.layers.Dense(filters, kernel_initializer="zeros")

    def call(self, maps: tf.Tensor) -> tf.Tensor:
        keys, values = (
            flatten(tf.nn.max_pool2d(f(maps), 2, 2, "SAME")) for f in (self.key, self.value)
        )
        # The keys are far smaller than the scores, so they take the scaling.
        scores = tf.matmul(
            flatten(self.query(maps)), keys * keys.shape[-1] ** -0.5, transpose_b=True
        )
        return maps + tf.reshape(self.out(tf.nn.softmax(scores) @ values), [-1, *maps.shape[1:]])


class CPNet(Block):
    """The backbone of CSTR: an enlarged ResNet with attention and a feature pyramid.

    ```python
    backbone = keras_str.stages.CPNet(scale=0.125, depth=0.1)
    assert backbone(np.zeros((1, 48, 192, 1))).shape == (1, 12, 48, 64)
    ```

    Args:
        scale: Multiplies every layer's width.
        depth: Multiplies the number of residual blocks in each stage.
        enlarged: Make the network 1.5 times as wide as `ResNet`, and deeper.
        cbam: Add channel and spatial attention (CBAM) to every residual block.
        sadm: Add a non-local unit before each downsampling, and after the feature pyramid.
        fpn: Merge the last three stages with a feature pyramid.
        units: The width of the feature pyramid, before `scale`. SPPN reads the whole text from one
            vector of this width, so a slim copy needs a larger number than the paper's.

    Returns:
        When called on images, a map [batch, rows, columns, depth]. 48x192 gives 12x48, or 2x24
        without the feature pyramid.
    """

    def __init__(
        self,
        scale: float = 1.0,
        depth: float = 1.0,
        enlarged: bool = True,
        cbam: bool = True,
        sadm: bool = True,
        fpn: bool = True,
        units: int = 512,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        widths = [scaled(w * 3 // 2 if enlarged else w, scale) for w in (32, 64, 128, 256, 512)]
        first, second, narrow, middle, wide = widths
        counts = (1, 4, 7, 5, 3) if enlarged else (1, 2, 5, 3, 0)

        def blocks(width: int, count: int) -> list[Block]:
            return [Residual(width, cbam=cbam) for _ in range(count and repeats(count, depth))]

        def non_local(width: int) -> list[Block]:
            return [NonLocal(width)] if sadm else []

        self.stages = [
            [Conv(first), Conv(second)],
            [*blocks(narrow, counts[0]), Conv(narrow), *non_local(narrow)],
            [*blocks(middle, counts[1]), Conv(middle), *non_local(middle)],
            [*blocks(wide, counts[2]), Conv(wide), *blocks(wide, counts[3]), *non_local(wide)],
            [Conv(wide, 2, (2, 1), (0, 1)), *blocks(wide, counts[4]), Conv(wide, 2)],
        ]
        self.merge = [FPN(scaled(units, scale)), *non_local(scaled(units, scale))] if fpn else []

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        maps = [chain(self.stages[0], images, training)]
        for stage in self.stages[1:4]:
            maps.append(chain(stage, max_pool(maps[-1]), training))
        maps.append(chain(self.stages[4], maps[-1], training))
        return chain(self.merge, maps[-3:], training) if self.merge else maps[-1]
