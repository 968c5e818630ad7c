"""Fills a ResNet18 with ImageNet weights from Hugging Face."""

from collections.abc import Iterator, Mapping

import numpy as np

from keras_str.backbones.resnets import ResNet18
from keras_str.errors import InputError
from keras_str.extras import install_hint
from keras_str.layers.convolution import Conv

REPOSITORY = "timm/resnet18.a1_in1k"


def download() -> Mapping[str, np.ndarray]:
    try:
        from huggingface_hub import hf_hub_download
        from safetensors.numpy import load_file
    except ImportError as error:
        raise InputError(
            f"ImageNet weights need more packages. {install_hint('imagenet')}"
        ) from error
    return load_file(hf_hub_download(REPOSITORY, "model.safetensors"))


def fill(backbone: ResNet18, tensors: Mapping[str, np.ndarray]) -> None:
    """Copies timm's tensors into a built, full-sized backbone."""
    for layer, convolution, norm in _timm_names(backbone):
        kernel = tensors[f"{convolution}.weight"].transpose(2, 3, 1, 0)
        if layer.convolution.kernel.shape[2] == 1:
            kernel = kernel.sum(2, keepdims=True)
        parts = ("weight", "bias", "running_mean", "running_var")
        layer.set_weights([kernel, *(tensors[f"{norm}.{part}"] for part in parts)])


def _timm_names(backbone: ResNet18) -> Iterator[tuple[Conv, str, str]]:
    yield backbone.stem, "conv1", "bn1"
    for stage, blocks in enumerate(backbone.stages, 1):
        for number, block in enumerate(blocks):
            prefix = f"layer{stage}.{number}"
            for place, layer in enumerate(block.branch, 1):
                yield layer, f"{prefix}.conv{place}", f"{prefix}.bn{place}"
            if block.shortcut is not None:
                yield block.shortcut, f"{prefix}.downsample.0", f"{prefix}.downsample.1"
