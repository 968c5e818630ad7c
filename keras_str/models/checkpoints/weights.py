"""Copies a checkpoint's tensors into the layers of a four-stage recogniser."""

from collections.abc import Mapping, Sequence

import keras
import numpy as np

from keras_str.backbones.four_stage import RCNN, VGG, ResNet
from keras_str.errors import InputError
from keras_str.heads.attention import FORGET_OFFSET, AttentionDecoder
from keras_str.layers.convolution import Conv
from keras_str.layers.recurrent import BiLSTM
from keras_str.layers.residual import Residual
from keras_str.layers.tps import TPS
from keras_str.layers.vocabulary import Classifier

LOCALIZATION = "Transformation.LocalizationNetwork"
FEATURES = "FeatureExtraction.ConvNet"
SEQUENCE = "SequenceModeling"
# The source derives these from its settings, or only counts with them.
_UNUSED = ("num_batches_tracked", "GridGenerator.P_hat", "GridGenerator.inv_delta_C")
_GO, _END = 0, 1  # The classes that come before an attention model's characters.


class Checkpoint:
    """A checkpoint's tensors. It checks each one's shape, and remembers which were used."""

    def __init__(self, tensors: Mapping[str, np.ndarray]) -> None:
        self.tensors = tensors
        self._left = dict.fromkeys(name for name in tensors if not name.endswith(_UNUSED))

    def __contains__(self, prefix: str) -> bool:
        return any(name == prefix or name.startswith(f"{prefix}.") for name in self.tensors)

    def size(self, name: str, axis: int = 0) -> int:
        """The length of one axis of a tensor."""
        shape = self._find(name).shape
        if len(shape) <= axis or not shape[axis]:
            raise InputError(f"its tensor {name} has the unexpected shape {shape}.")
        return shape[axis]

    def take(self, name: str, *shape: int) -> np.ndarray:
        """A tensor that must have the given shape."""
        tensor = self._find(name)
        if tensor.shape != shape:
            raise InputError(f"its tensor {name} has the shape {tensor.shape}, not {shape}.")
        if not np.isfinite(tensor).all():
            raise InputError(f"its tensor {name} holds NaN or infinity: the training diverged.")
        self._left.pop(name, None)
        return tensor

    def check_all_used(self) -> None:
        """A tensor that is left over belongs to a layer that the imported model would lack."""
        if self._left:
            raise InputError(
                f"its network has layers that the authors' lacks: {len(self._left)} of its "
                f"tensors have no place, such as {next(iter(self._left))!r}."
            )

    def _find(self, name: str) -> np.ndarray:
        if name not in self.tensors:
            raise InputError(f"its network differs from the authors': it has no tensor {name}.")
        return self.tensors[name]


def fill_tps(source: Checkpoint, tps: TPS) -> None:
    for number, layer in enumerate(tps.convolutions):
        _numbered_conv(source, layer, f"{LOCALIZATION}.conv", 4 * number)
    _dense(source, tps.hidden, f"{LOCALIZATION}.localization_fc1.0")
    _dense(source, tps.fiducials, f"{LOCALIZATION}.localization_fc2")


def fill_vgg(source: Checkpoint, vgg: VGG) -> None:
    layers = [*(layer for stage in vgg.stages for layer in stage), vgg.last]
    for layer, place in zip(layers, (0, 3, 6, 8, 11, 14, 18), strict=True):
        _numbered_conv(source, layer, FEATURES, place)


def fill_rcnn(source: Checkpoint, rcnn: RCNN) -> None:
    _numbered_conv(source, rcnn.first, FEATURES, 0)
    for grcl, place in zip(rcnn.stages, (3, 5, 7), strict=True):
        prefix = f"{FEATURES}.{place}"
        _convolution(source, grcl.input_gate, f"{prefix}.wgf_u")
        _convolution(source, grcl.state_gate, f"{prefix}.wgr_x")
        _convolution(source, grcl.input_main, f"{prefix}.wf_u")
        _convolution(source, grcl.state_main, f"{prefix}.wr_x")
        _norm(source, grcl.first_norm, f"{prefix}.BN_x_init")
        for iteration, norms in enumerate(grcl.norms):
            for norm, name in zip(norms, ("gfu", "grx", "fu", "rx", "Gx"), strict=True):
                _norm(source, norm, f"{prefix}.GRCL.{iteration}.BN_{name}")
    _numbered_conv(source, rcnn.last, FEATURES, 9)


def fill_resnet(source: Checkpoint, resnet: ResNet) -> None:
    """The source numbers a run of residual blocks as it does the convolution that follows it."""
    suffixes = iter(("0_1", "0_2", "1", "2", "3", "4_1", "4_2"))
    blocks: list[Residual] = []
    for layer in (*(layer for stage in resnet.stages for layer in stage), *resnet.last):
        if isinstance(layer, Residual):
            blocks.append(layer)
            continue
        suffix = next(suffixes)
        while blocks:
            _residual(source, blocks.pop(), f"{FEATURES}.layer{suffix[0]}.{len(blocks)}")
        _named_conv(source, layer, FEATURES, suffix)


def fill_bilstm(source: Checkpoint, context: BiLSTM) -> None:
    for number, (lstm, linear) in enumerate(zip(context.lstms, context.projections, strict=True)):
        for side, suffix in ((lstm.forward_layer, "_l0"), (lstm.backward_layer, "_l0_reverse")):
            depth, units = side.cell.kernel.shape[0], side.cell.units
            side.cell.set_weights(_lstm(source, f"{SEQUENCE}.{number}.rnn", suffix, depth, units))
        _dense(source, linear, f"{SEQUENCE}.{number}.linear")


def fill_ctc(source: Checkpoint, classifier: Classifier, kept: Sequence[int]) -> None:
    """`kept` gives the place in the source's characters of each character of the model."""
    _classifier(source, classifier, "Prediction", [0, *(1 + place for place in kept)])


def fill_attention(source: Checkpoint, decoder: AttentionDecoder, kept: Sequence[int]) -> None:
    """Class 0 is the source's [GO] when it is fed to the decoder, and its [s] when it is read."""
    cell, characters = "Prediction.attention_cell", [2 + place for place in kept]
    depth, units = decoder.key.kernel.shape
    classes = source.size("Prediction.generator.bias")
    # A key and a query are only ever added, so either can hold the bias.
    key = source.take(f"{cell}.i2h.weight", units, depth).T
    decoder.key.set_weights([key, source.take(f"{cell}.h2h.bias", units)])
    _dense(source, decoder.query, f"{cell}.h2h")
    _dense(source, decoder.energy, f"{cell}.score")
    kernel, recurrent, bias = _lstm(source, f"{cell}.rnn", "", depth + classes, units)
    bias[units : 2 * units] -= FORGET_OFFSET
    decoder.from_glimpse.set_weights([kernel[:depth], bias])
    decoder.from_character.set_weights([kernel[depth:][[_GO, *characters]]])
    decoder.from_hidden.set_weights([recurrent])
    _classifier(source, decoder.classifier, "Prediction.generator", [_END, *characters])


def _classifier(source: Checkpoint, layer: Classifier, name: str, classes: list[int]) -> None:
    count = source.size(f"{name}.bias")
    kernel = source.take(f"{name}.weight", count, layer.kernel.shape[0])
    layer.set_weights([kernel[classes].T, source.take(f"{name}.bias", count)[classes]])


def _lstm(source: Checkpoint, name: str, suffix: str, depth: int, units: int) -> list[np.ndarray]:
    """PyTorch orders the gates as Keras does, but has two biases."""
    gates = 4 * units
    return [
        source.take(f"{name}.weight_ih{suffix}", gates, depth).T,
        source.take(f"{name}.weight_hh{suffix}", gates, units).T,
        np.add(*(source.take(f"{name}.bias_{part}{suffix}", gates) for part in ("ih", "hh"))),
    ]


def _residual(source: Checkpoint, block: Residual, name: str) -> None:
    for number, layer in enumerate(block.branch, 1):
        _named_conv(source, layer, name, str(number))
    if block.shortcut is not None:
        _numbered_conv(source, block.shortcut, f"{name}.downsample", 0)


def _named_conv(source: Checkpoint, layer: Conv, parent: str, suffix: str) -> None:
    _convolution(source, layer.convolution, f"{parent}.conv{suffix}")
    _norm(source, layer.norm, f"{parent}.bn{suffix}")


def _numbered_conv(source: Checkpoint, layer: Conv, parent: str, place: int) -> None:
    """A convolution in an `nn.Sequential`, and the batch norm that may follow it."""
    _convolution(source, layer.convolution, f"{parent}.{place}")
    if layer.norm is not None:
        _norm(source, layer.norm, f"{parent}.{place + 1}")


def _convolution(source: Checkpoint, layer: keras.layers.Conv2D, name: str) -> None:
    rows, columns, depth, filters = layer.kernel.shape
    kernel = source.take(f"{name}.weight", filters, depth, rows, columns).transpose(2, 3, 1, 0)
    layer.set_weights([kernel, *_bias(source, layer, name)])


def _dense(source: Checkpoint, layer: keras.layers.Dense, name: str) -> None:
    depth, units = layer.kernel.shape
    layer.set_weights([source.take(f"{name}.weight", units, depth).T, *_bias(source, layer, name)])


def _bias(source: Checkpoint, layer: keras.Layer, name: str) -> list[np.ndarray]:
    return [source.take(f"{name}.bias", *layer.bias.shape)] if layer.use_bias else []


def _norm(source: Checkpoint, layer: keras.layers.BatchNormalization, name: str) -> None:
    parts = ("weight", "bias", "running_mean", "running_var")
    layer.set_weights([source.take(f"{name}.{part}", *layer.gamma.shape) for part in parts])
