"""Copies PyTorch's tensors into a four-stage recogniser, or ImageNet's into a ResNet18."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import keras
import numpy as np

from keras_str import extras
from keras_str.backbones.four_stage import RCNN, VGG, ResNet
from keras_str.errors import InputError
from keras_str.heads.attention import FORGET_OFFSET, AttentionDecoder, AttentionHead
from keras_str.layers.convolution import Conv
from keras_str.layers.residual import Residual

LOCALIZATION = "Transformation.LocalizationNetwork"
FEATURES = "FeatureExtraction.ConvNet"
SEQUENCE = "SequenceModeling"
# The source derives these from its settings, or only counts with them.
_UNUSED = ("num_batches_tracked", "GridGenerator.P_hat", "GridGenerator.inv_delta_C")
_GO, _END = 0, 1  # The classes that come before an attention model's characters.
_TORCH_NAMES = {
    "kernel": "weight",
    "bias": "bias",
    "gamma": "weight",
    "beta": "bias",
    "moving_mean": "running_mean",
    "moving_variance": "running_var",
}
_TORCH_AXES = {1: (0,), 2: (1, 0), 4: (3, 2, 0, 1)}  # By the number of axes.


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

    def fill(self, layer: keras.Layer, name: str) -> None:
        """Sets the weights of a convolution, a dense layer or a batch norm."""
        for weight in layer.weights:
            axes = _TORCH_AXES[weight.ndim]
            shape = (weight.shape[axis] for axis in axes)
            tensor = self.take(f"{name}.{_TORCH_NAMES[weight.name]}", *shape)
            weight.assign(tensor.transpose(np.argsort(axes)))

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


def fill_recognizer(source: Checkpoint, model: keras.Model, kept: Sequence[int]) -> None:
    """`kept` gives the place in the source's characters of each character of the model."""
    if tps := model.rectifier:
        for number, layer in enumerate(tps.convolutions):
            _numbered_conv(source, layer, f"{LOCALIZATION}.conv", 4 * number)
        source.fill(tps.hidden, f"{LOCALIZATION}.localization_fc1.0")
        source.fill(tps.fiducials, f"{LOCALIZATION}.localization_fc2")
    {VGG: _vgg, RCNN: _rcnn, ResNet: _resnet}[type(model.backbone)](source, model.backbone)
    for number, lstm in enumerate(model.context.lstms if model.context else []):
        for side, suffix in ((lstm.forward_layer, "_l0"), (lstm.backward_layer, "_l0_reverse")):
            depth, units = side.cell.kernel.shape[0], side.cell.units
            side.cell.set_weights(_lstm(source, f"{SEQUENCE}.{number}.rnn", suffix, depth, units))
        source.fill(model.context.projections[number], f"{SEQUENCE}.{number}.linear")
    if isinstance(model.head, AttentionHead):
        _attention(source, model.head.decoder, kept)
    else:
        _classifier(source, model.head.classifier, "Prediction", [0, *(1 + n for n in kept)])
    source.check_all_used()


def imagenet_tensors() -> dict[str, np.ndarray]:
    extras.require("imagenet", "huggingface_hub", "safetensors")
    from huggingface_hub import hf_hub_download
    from safetensors.numpy import load_file

    return load_file(hf_hub_download("timm/resnet18.a1_in1k", "model.safetensors"))


def fill_from_imagenet(resnet18: keras.Layer) -> None:
    """Copies timm's tensors into a built, full-sized `ResNet18`."""
    tensors = imagenet_tensors()
    if resnet18.stem.convolution.kernel.shape[2] == 1:  # The input is grey.
        tensors["conv1.weight"] = tensors["conv1.weight"].sum(1, keepdims=True)
    source = Checkpoint(tensors)
    _named_conv(source, resnet18.stem, "", "1")
    for stage, blocks in enumerate(resnet18.stages, 1):
        _residuals(source, blocks, f"layer{stage}")


def _vgg(source: Checkpoint, vgg: keras.Layer) -> None:
    layers = itertools.chain(*vgg.stages, [vgg.last])
    for layer, place in zip(layers, (0, 3, 6, 8, 11, 14, 18), strict=True):
        _numbered_conv(source, layer, FEATURES, place)


def _rcnn(source: Checkpoint, rcnn: keras.Layer) -> None:
    _numbered_conv(source, rcnn.first, FEATURES, 0)
    for grcl, place in zip(rcnn.stages, (3, 5, 7), strict=True):
        prefix = f"{FEATURES}.{place}"
        source.fill(grcl.input_gate, f"{prefix}.wgf_u")
        source.fill(grcl.state_gate, f"{prefix}.wgr_x")
        source.fill(grcl.input_main, f"{prefix}.wf_u")
        source.fill(grcl.state_main, f"{prefix}.wr_x")
        source.fill(grcl.first_norm, f"{prefix}.BN_x_init")
        for iteration, norms in enumerate(grcl.norms):
            for norm, name in zip(norms, ("gfu", "grx", "fu", "rx", "Gx"), strict=True):
                source.fill(norm, f"{prefix}.GRCL.{iteration}.BN_{name}")
    _numbered_conv(source, rcnn.last, FEATURES, 9)


def _resnet(source: Checkpoint, resnet: keras.Layer) -> None:
    layers = list(itertools.chain(*resnet.stages, resnet.last))
    plain = [layer for layer in layers if isinstance(layer, Conv)]
    for layer, suffix in zip(plain, ("0_1", "0_2", "1", "2", "3", "4_1", "4_2"), strict=True):
        _named_conv(source, layer, f"{FEATURES}.", suffix)
    runs = (run for kind, run in itertools.groupby(layers, type) if kind is Residual)
    for number, run in enumerate(runs, 1):
        _residuals(source, run, f"{FEATURES}.layer{number}")


def _attention(source: Checkpoint, decoder: AttentionDecoder, kept: Sequence[int]) -> None:
    """Class 0 is the source's [GO] when it is fed to the decoder, and its [s] when it is read."""
    cell, characters = "Prediction.attention_cell", [2 + place for place in kept]
    depth, units = decoder.key.kernel.shape
    classes = source.size("Prediction.generator.bias")
    # A key and a query are only ever added, so either can hold the bias.
    key = source.take(f"{cell}.i2h.weight", units, depth).T
    decoder.key.set_weights([key, source.take(f"{cell}.h2h.bias", units)])
    source.fill(decoder.query, f"{cell}.h2h")
    source.fill(decoder.energy, f"{cell}.score")
    kernel, recurrent, bias = _lstm(source, f"{cell}.rnn", "", depth + classes, units)
    bias[units : 2 * units] -= FORGET_OFFSET
    decoder.from_glimpse.set_weights([kernel[:depth], bias])
    decoder.from_character.set_weights([kernel[depth:][[_GO, *characters]]])
    decoder.from_hidden.set_weights([recurrent])
    _classifier(source, decoder.classifier, "Prediction.generator", [_END, *characters])


def _classifier(source: Checkpoint, layer: keras.Layer, name: str, classes: list[int]) -> None:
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


def _residuals(source: Checkpoint, blocks: Iterable[Residual], name: str) -> None:
    for place, block in enumerate(blocks):
        for number, layer in enumerate(block.branch, 1):
            _named_conv(source, layer, f"{name}.{place}.", str(number))
        if block.shortcut is not None:
            _numbered_conv(source, block.shortcut, f"{name}.{place}.downsample", 0)


def _named_conv(source: Checkpoint, layer: Conv, prefix: str, suffix: str) -> None:
    source.fill(layer.convolution, f"{prefix}conv{suffix}")
    source.fill(layer.norm, f"{prefix}bn{suffix}")


def _numbered_conv(source: Checkpoint, layer: Conv, parent: str, place: int) -> None:
    """A convolution in an `nn.Sequential`, and the batch norm that may follow it."""
    source.fill(layer.convolution, f"{parent}.{place}")
    if layer.norm is not None:
        source.fill(layer.norm, f"{parent}.{place + 1}")
