"""The Keras layers from which a `Recognizer` is built: rectifiers, backbones, contexts and heads.

Pass a layer to `keras_str.build` to replace one stage of a named architecture, or pass several to
`keras_str.Recognizer`. Every layer also takes Keras's usual arguments, such as `name`.

```python
backbone = keras_str.stages.CompactCNN(filters=(8, 16, 24, 32), units=32)
model = keras_str.build("crnn", backbone=backbone, context=None)
```
"""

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
from keras_str.layers.straightener import ColumnTPS, Straightener
from keras_str.layers.tps import TPS
from keras_str.layers.transformer import TransformerContext
from keras_str.layers.vocabulary import Classifier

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
    "Classifier",
    "ColumnTPS",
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
    "Straightener",
    "TransformerContext",
]
