"""Each architecture's choice of stages. A function's keyword arguments are its options."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import keras

from keras_str.backbones.compact import CompactCNN
from keras_str.backbones.cpnet import CPNet
from keras_str.backbones.four_stage import RCNN, VGG, ResNet
from keras_str.backbones.resnets import (
    ResNet18,
    ResNet45,
    ResNet50FPN,
    fill_resnet18,
    imagenet_tensors,
)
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


@dataclasses.dataclass(frozen=True)
class CompactSizes:
    """The sizes of a trained compact network, for which a new one must have room."""

    filters: Sequence[int]
    blocks: Sequence[int]
    units: int
    lstms: int


@dataclasses.dataclass(frozen=True)
class Common:
    """The arguments that every architecture takes. Only the compact ones heed `room_for`."""

    charset: str
    max_length: int
    scale: float
    depth: float
    room_for: CompactSizes | None = None

    @property
    def text(self) -> tuple[str, int]:
        return self.charset, self.max_length

    @property
    def size(self) -> tuple[float, float]:
        return self.scale, self.depth


@dataclasses.dataclass
class Design:
    """The arguments of a `Recognizer`, and what to do once its weights exist."""

    backbone: keras.Layer
    head: Head
    rectifier: keras.Layer | None = None
    context: keras.Layer | None = None
    preprocessing: Preprocessing = dataclasses.field(default_factory=Preprocessing)
    standardize: bool = False
    second_looks: bool = False
    initialize: Callable[[], Any] = lambda: None


def tiny(
    common: Common, *, prediction: str = "ctc", language: str = "en", lstms: int = 2
) -> Design:
    check_choice("prediction", prediction, ("ctc", "spelling"))
    design = _compact(common, (0, 1, 2, 0), lstms)
    if prediction == "spelling":
        design.head = head = SpellingHead(*common.text, table_size=650_011, iterations=1)
        design.initialize = lambda: head.learn_language(language)
    return design


def base(
    common: Common, *, prediction: str = "spelling", language: str = "en", tps: bool = False
) -> Design:
    """A deeper `tiny`. Its widths are the same, so it can start from a `tiny`'s weights."""
    design = _compact(common, (0, 1, 3, 2), 3)
    backbone, units = design.backbone, scaled(128, common.scale)
    heads: dict[str, Callable[[], Head]] = {
        "spelling": lambda: SpellingHead(*common.text),
        "ctc": lambda: CTCHead(*common.text),
        "attention": lambda: AttentionHead(*common.text, units),
        "scatter": lambda: ScatterHead(*common.text, 1, units),
    }
    check_choice("prediction", prediction, heads)
    design.head = head = heads[prediction]()
    if tps:
        design.rectifier = TPS(10, 0.2 * common.scale, identity=True, keeps_columns=True)

    design.initialize = lambda: _start_compact(backbone, head, language)
    return design


def tiny_lines(common: Common, *, language: str = "en") -> Design:
    """A smaller and faster `base_lines`."""
    head = SpellingHead(*common.text, table_size=650_011, iterations=1)
    return _for_lines(_compact(common, (0, 1, 2, 0), 1), head, common, language)


def base_lines(common: Common, *, language: str = "en") -> Design:
    """The network of `base_en`."""
    design = _compact(common, (0, 2, 4, 3), 3, widths=(32, 64, 128, 192))
    return _for_lines(design, SpellingHead(*common.text), common, language)


def _for_lines(design: Design, head: Head, common: Common, language: str) -> Design:
    """Adds what lets a compact network read each crop at a size that suits its shape."""
    return dataclasses.replace(
        design,
        head=head,
        second_looks=True,
        rectifier=Straightener(scale=common.scale),
        preprocessing=Preprocessing(32, 96, max_width=16_384, max_height=48),
        initialize=lambda: _start_compact(design.backbone, head, language),
    )


def _start_compact(backbone: CompactCNN, head: Head, language: str) -> None:
    # Residual blocks start with a small output, so that new ones barely disturb trained ones.
    for residual in itertools.chain(*backbone.residuals):
        assert residual.norm is not None
        residual.norm.gamma.assign(0.1 * residual.norm.gamma)
    head.learn_language(language)


def _compact(
    common: Common,
    residuals: tuple[int, ...],
    lstms: int,
    widths: tuple[int, ...] = (32, 64, 96, 160),
) -> Design:
    filters = [scaled(width, common.scale) for width in widths]
    blocks = [count and repeats(count, common.depth) for count in residuals]
    units, lstms = scaled(224, common.scale), repeats(lstms, common.depth)
    if trained := common.room_for:
        filters, units, lstms = list(trained.filters), trained.units, max(lstms, trained.lstms)
        blocks = list(map(max, blocks, trained.blocks))
    return Design(
        CompactCNN(filters, blocks, units),
        CTCHead(*common.text),
        context=ResidualBiLSTM(lstms),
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
    head: Head
    if guided:
        head = GTCHead(*common.text, units, cell, lstm_depth=lstm_depth)
    else:
        head = (
            CTCHead(*common.text)
            if prediction == "CTC"
            else AttentionHead(*common.text, units, cell)
        )
    return Design(
        VGG(common.scale)
        if features == "VGG"
        else {"RCNN": RCNN, "ResNet": ResNet}[features](*common.size),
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
    design.backbone = backbone = ResNet18(*common.size, frozen)
    design.preprocessing = Preprocessing(224, 224, 3)
    if imagenet:
        if common.size != (1, 1):
            raise InputError(
                "ImageNet weights fit only the full ResNet18: leave scale and depth at 1."
            )
        design.initialize = lambda: fill_resnet18(backbone, imagenet_tensors())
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
