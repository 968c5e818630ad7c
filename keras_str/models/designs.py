"""Each architecture's choice of stages. A function's keyword arguments are its options."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import keras

from keras_str.backbones.compact import CompactCNN
from keras_str.backbones.cpnet import CPNet
from keras_str.backbones.four_stage import RCNN, VGG, ResNet
from keras_str.backbones.resnets import ResNet18, ResNet45, ResNet50FPN
from keras_str.errors import InputError, check_choice
from keras_str.heads.abinet import ABINetHead
from keras_str.heads.attention import AttentionHead
from keras_str.heads.base import Head
from keras_str.heads.classification import ClassificationHead
from keras_str.heads.ctc import CTCHead
from keras_str.heads.gtc import GTCHead
from keras_str.heads.scatter import ScatterHead, supervised_blocks
from keras_str.heads.spelling import SpellingHead
from keras_str.heads.srn import SRNHead
from keras_str.images.preprocessing import Preprocessing
from keras_str.layers.base import repeats, scaled
from keras_str.layers.recurrent import BiLSTM, ResidualBiLSTM
from keras_str.layers.straightener import Straightener
from keras_str.layers.tps import TPS
from keras_str.layers.transformer import TransformerContext
from keras_str.models.checkpoints.weights import fill_from_imagenet


@dataclasses.dataclass(frozen=True)
class Common:
    """The arguments that every architecture takes."""

    charset: str
    max_length: int
    scale: float
    depth: float

    @property
    def text(self) -> tuple[str, int]:
        return self.charset, self.max_length

    @property
    def size(self) -> tuple[float, float]:
        return self.scale, self.depth


@dataclasses.dataclass
class Design:
    """The arguments of a `Recognizer`, and what to do to the backbone once its weights exist."""

    backbone: keras.Layer
    head: Head
    rectifier: keras.Layer | None = None
    context: keras.Layer | None = None
    preprocessing: Preprocessing = dataclasses.field(default_factory=Preprocessing)
    standardize: bool = False
    second_looks: bool = False
    initialize: Callable[[Any], None] | None = None


def tiny(
    common: Common, *, prediction: str = "ctc", language: str = "en", lstms: int = 2
) -> Design:
    check_choice("prediction", prediction, ("ctc", "spelling"))
    head = CTCHead(*common.text) if prediction == "ctc" else _spelling(common, language, small=True)
    return _compact(common, head, (0, 1, 2, 0), lstms)


def base(
    common: Common, *, prediction: str = "spelling", language: str = "en", tps: bool = False
) -> Design:
    """A deeper `tiny`. Its widths are the same, so it can start from a `tiny`'s weights."""
    units = scaled(128, common.scale)
    heads: dict[str, Callable[[], Head]] = {
        "spelling": lambda: _spelling(common, language),
        "ctc": lambda: CTCHead(*common.text),
        "attention": lambda: AttentionHead(*common.text, units),
        "scatter": lambda: ScatterHead(*common.text, 1, units),
    }
    check_choice("prediction", prediction, heads)
    design = _compact(common, heads[prediction](), (0, 1, 3, 2), 3)
    rectifier = TPS(10, 0.2 * common.scale, identity=True, keeps_columns=True) if tps else None
    return dataclasses.replace(design, rectifier=rectifier, initialize=_start_faint)


def tiny_lines(common: Common, *, language: str = "en") -> Design:
    """A smaller and faster `base_lines`."""
    return _for_lines(tiny(common, prediction="spelling", language=language, lstms=1), common)


def base_lines(common: Common, *, language: str = "en") -> Design:
    """The network of `base_en`."""
    head = _spelling(common, language)
    return _for_lines(_compact(common, head, (0, 2, 4, 3), 3, (32, 64, 128, 192)), common)


def _for_lines(design: Design, common: Common) -> Design:
    """Adds what lets a compact network read each crop at a size that suits its shape."""
    return dataclasses.replace(
        design,
        second_looks=True,
        rectifier=Straightener(scale=common.scale),
        preprocessing=Preprocessing(32, 96, max_width=16_384, max_height=48),
        initialize=_start_faint,
    )


def _spelling(common: Common, language: str, small: bool = False) -> Head:
    sizes: dict[str, Any] = {"table_size": 650_011, "iterations": 1} if small else {}
    head = SpellingHead(*common.text, **sizes)
    head.learn_language(language)
    return head


def _start_faint(backbone: Any) -> None:
    """Residual blocks start with a small output, so that new ones barely disturb trained ones."""
    for residual in itertools.chain(*backbone.residuals):
        residual.norm.gamma.assign(0.1 * residual.norm.gamma)


def _compact(
    common: Common,
    head: Head,
    residuals: tuple[int, ...],
    lstms: int,
    widths: tuple[int, ...] = (32, 64, 96, 160),
) -> Design:
    filters = [scaled(width, common.scale) for width in widths]
    blocks = [count and repeats(count, common.depth) for count in residuals]
    return Design(
        CompactCNN(filters, blocks, scaled(224, common.scale)),
        head,
        context=ResidualBiLSTM(repeats(lstms, common.depth)),
        preprocessing=Preprocessing(32, 96),
        standardize=True,
    )


def four_stage(
    transformation: str,
    features: str,
    sequence: str,
    prediction: str,
    common: Common,
    *,
    units: int = 256,
    cell: str = "lstm",
    guided: bool = False,
) -> Design:
    if guided and prediction != "CTC":
        raise InputError("Guided training needs a CTC architecture, such as star_net or crnn.")
    if cell != "lstm" and prediction == "CTC" and not guided:
        raise InputError(
            "The option cell chooses an attention decoder's cell, so it needs an Attn "
            "architecture or guided=True."
        )
    units = scaled(units, common.scale)
    lstm_depth = repeats(2, common.depth) if sequence == "BiLSTM" else 0
    if guided:
        head = GTCHead(*common.text, units, cell, lstm_depth=lstm_depth)
    elif prediction == "CTC":
        head = CTCHead(*common.text)
    else:
        head = AttentionHead(*common.text, units, cell)
    backbone = {"VGG": VGG, "RCNN": RCNN, "ResNet": ResNet}[features]
    return Design(
        VGG(common.scale) if backbone is VGG else backbone(*common.size),
        head,
        TPS(scale=common.scale) if transformation == "TPS" else None,
        BiLSTM(units, lstm_depth) if lstm_depth and not guided else None,
    )


def scatter(
    common: Common,
    *,
    blocks: int = 5,
    units: int = 512,
    cell: str = "lstm",
    ctc_weight: float = 0.1,
    supervised: str | int = "all",
) -> Design:
    if max(supervised_blocks(supervised, blocks)) > blocks:
        raise InputError(f"supervised={supervised} names a block, but there are only {blocks}.")
    units = scaled(units, common.scale)
    head = ScatterHead(*common.text, blocks, units, cell, ctc_weight, supervised)
    return Design(ResNet(*common.size), head, TPS(scale=common.scale))


def cstr(
    stn: bool,
    common: Common,
    *,
    prediction: str = "sppn",
    loss: str = "ce",
    smoothing: float = 0.1,
    enhanced: bool = True,
    cbam: bool | None = None,
    fpn: bool | None = None,
    sadm: bool | None = None,
    units: int = 512,
) -> Design:
    cbam, sadm, fpn = (enhanced if switch is None else switch for switch in (cbam, sadm, fpn))
    return Design(
        CPNet(*common.size, enhanced, cbam, sadm, fpn, units)
        if enhanced or cbam or sadm or fpn
        else ResNet(*common.size),
        ClassificationHead(*common.text, prediction, loss, smoothing),
        TPS(scale=common.scale) if stn else None,
        preprocessing=Preprocessing(48, 192) if enhanced else Preprocessing(32, 100),
    )


def basic_cnn(stn: bool, common: Common, *, units: int = 256) -> Design:
    return Design(
        VGG(common.scale),
        CTCHead(*common.text),
        TPS(scale=common.scale, bounded=True) if stn else None,
        BiLSTM(scaled(units, common.scale), repeats(2, common.depth)),
    )


def resbil(
    stn: bool, common: Common, *, units: int = 256, imagenet: bool = False, frozen: bool = False
) -> Design:
    design = basic_cnn(stn, common, units=units)
    design.backbone = ResNet18(*common.size, frozen)
    design.preprocessing = Preprocessing(224, 224, 3)
    if imagenet:
        if common.size != (1, 1):
            raise InputError(
                "ImageNet weights fit only the full ResNet18: leave scale and depth at 1."
            )
        design.initialize = fill_from_imagenet
    return design


def srn(common: Common, *, dropout: float = 0.1) -> Design:
    return Design(
        ResNet50FPN(*common.size),
        SRNHead(*common.text, repeats(4, common.depth), dropout=dropout),
        context=TransformerContext(repeats(2, common.depth), expansion=1, dropout=dropout),
        preprocessing=Preprocessing(64, 256, 3),
    )


def abinet_sv(common: Common, *, iterations: int = 3, dropout: float = 0.1) -> Design:
    return Design(
        ResNet45(*common.size),
        ABINetHead(*common.text, repeats(4, common.depth), iterations=iterations, dropout=dropout),
        context=TransformerContext(repeats(2, common.depth), dropout=dropout),
        preprocessing=Preprocessing(32, 128, 3),
    )
