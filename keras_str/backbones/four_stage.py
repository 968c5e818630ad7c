"""The three feature extractors that Baek et al. (2019) compare, from their Tables C, D and E."""

from typing import Any

import tensorflow as tf

from keras_str.layers.base import Block, chain, repeats, scaled
from keras_str.layers.convolution import Conv, convolution, max_pool
from keras_str.layers.normalization import BatchNorm
from keras_str.layers.residual import Residual


def _halve_rows(maps: tf.Tensor) -> tf.Tensor:
    """Pooling that halves the number of rows. Its padding adds one column."""
    return max_pool(maps, 2, (2, 1), padding=(0, 1))


def _width(published: int, scale: float, filters: int | None) -> int:
    """A layer's width. `filters` is divided without rounding, as in the authors' code."""
    return scaled(published, scale) if filters is None else max(1, filters * published // 512)


class VGG(Block):
    """The backbone of CRNN: seven convolutions in the style of VGG.

    ```python
    backbone = keras_str.stages.VGG(scale=0.125)
    assert backbone(np.zeros((1, 32, 100, 1))).shape == (1, 1, 24, 64)
    ```

    Args:
        scale: Multiplies every layer's width.
        filters: The exact width of the last layer, in place of `scale`. The paper has 512.

    Returns:
        When called on images, a map [batch, rows, columns, depth]. 32x100 gives 1x24.
    """

    def __init__(self, scale: float = 1.0, filters: int | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.stages = [
            [Conv(_width(width, scale, filters), norm=width == 512) for _ in range(count)]
            for width, count in ((64, 1), (128, 1), (256, 2), (512, 2))
        ]
        self.last = Conv(_width(512, scale, filters), 2, norm=False)

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        maps = images
        for stage, pool in zip(self.stages, ((2, 2), (2, 2), (2, 1), (2, 1)), strict=True):
            maps = max_pool(chain(stage, maps, training), pool)
        return self.last(maps)


class GRCL(Block):
    """The gated recurrent convolution layer (Wang and Hu, 2017).

    Its four convolutions are shared by all iterations, each of which has five batch norms.
    """

    def __init__(self, filters: int, iterations: int = 5, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.input_gate, self.state_gate = convolution(filters, 1), convolution(filters, 1)
        self.input_main, self.state_main = convolution(filters, 3), convolution(filters, 3)
        self.first_norm = BatchNorm()
        self.norms = [[BatchNorm() for _ in range(5)] for _ in range(iterations)]

    def call(self, inputs: tf.Tensor, training: bool = False) -> tf.Tensor:
        input_gate, input_main = self.input_gate(inputs), self.input_main(inputs)
        state = tf.nn.relu(self.first_norm(input_main, training=training))
        for *norms, gated_norm in self.norms:
            terms = (input_gate, self.state_gate(state), input_main, self.state_main(state))
            gate_a, gate_b, forward, recurrent = (
                norm(term, training=training) for norm, term in zip(norms, terms, strict=True)
            )
            gated = gated_norm(recurrent * tf.sigmoid(gate_a + gate_b), training=training)
            state = tf.nn.relu(forward + gated)
        return state


class RCNN(Block):
    """The backbone of GRCNN: three gated recurrent convolution layers.

    ```python
    backbone = keras_str.stages.RCNN(scale=0.125, depth=0.4)
    assert backbone(np.zeros((1, 32, 100, 1))).shape == (1, 1, 26, 64)
    ```

    Args:
        scale: Multiplies every layer's width.
        depth: Multiplies each layer's five iterations.
        filters: The exact width of the last layer, in place of `scale`. The paper has 512.

    Returns:
        When called on images, a map [batch, rows, columns, depth]. 32x100 gives 1x26.
    """

    def __init__(
        self, scale: float = 1.0, depth: float = 1.0, filters: int | None = None, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.first = Conv(_width(64, scale, filters), norm=False)
        self.stages = [
            GRCL(_width(width, scale, filters), repeats(5, depth)) for width in (64, 128, 256)
        ]
        self.last = Conv(_width(512, scale, filters), 2)

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        maps = max_pool(self.first(images))
        for stage, pool in zip(self.stages, (max_pool, _halve_rows, _halve_rows), strict=True):
            maps = pool(stage(maps, training=training))
        return self.last(maps, training=training)


class ResNet(Block):
    """The backbone of TRBA and SCATTER: the 29-layer ResNet of Cheng et al. (2017).

    ```python
    backbone = keras_str.stages.ResNet(scale=0.125, depth=0.2)
    assert backbone(np.zeros((1, 32, 100, 1))).shape == (1, 1, 26, 64)
    ```

    Args:
        scale: Multiplies every layer's width.
        depth: Multiplies the number of residual blocks in each stage.
        filters: The exact width of the last layer, in place of `scale`. The paper has 512.

    Returns:
        When called on images, a map [batch, rows, columns, depth]. 32x100 gives 1x26.
    """

    def __init__(
        self, scale: float = 1.0, depth: float = 1.0, filters: int | None = None, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)

        def blocks(width: int, count: int) -> list[Block]:
            return [Residual(_width(width, scale, filters)) for _ in range(repeats(count, depth))]

        def conv(width: int, *spec: Any) -> Conv:
            return Conv(_width(width, scale, filters), *spec)

        self.stages = [
            [conv(32), conv(64)],
            [*blocks(128, 1), conv(128)],
            [*blocks(256, 2), conv(256)],
        ]
        self.last = [
            *blocks(512, 5),
            conv(512),
            *blocks(512, 3),
            conv(512, 2, (2, 1), (0, 1)),
            conv(512, 2),
        ]

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        maps = images
        for stage, pool in zip(self.stages, (max_pool, max_pool, _halve_rows), strict=True):
            maps = pool(chain(stage, maps, training))
        return chain(self.last, maps, training)
