"""The layers that a `Recognizer` is put together from."""

from keras_str.backbones.compact import CompactCNN
from keras_str.backbones.cpnet import CPNet
from keras_str.backbones.four_stage import RCNN, VGG, ResNet
from keras_str.backbones.resnets import ResNet18, ResNet45, ResNet50FPN
from keras_str.heads.abinet import ABINetHead
from keras_str.heads.attention import AttentionHead
from keras_str.heads.base import Head
from keras_str.heads.classification import ClassificationHead
from keras_str.heads.ctc import CTCHead
from keras_str.heads.gtc import GTCHead
from keras_str.heads.scatter import ScatterHead
from keras_str.heads.spelling import SpellingHead
from keras_str.heads.srn import SRNHead
from keras_str.layers.recurrent import BiLSTM, ResidualBiLSTM
from keras_str.layers.tps import TPS
from keras_str.layers.transformer import TransformerContext

__all__ = [
    "RCNN",
    "TPS",
    "VGG",
    "ABINetHead",
    "AttentionHead",
    "BiLSTM",
    "CPNet",
    "CTCHead",
    "ClassificationHead",
    "CompactCNN",
    "GTCHead",
    "Head",
    "ResNet",
    "ResNet18",
    "ResNet45",
    "ResNet50FPN",
    "ResidualBiLSTM",
    "SRNHead",
    "ScatterHead",
    "SpellingHead",
    "TransformerContext",
]
