"""Builds the recogniser that a PyTorch checkpoint's weights describe."""

from pathlib import Path

import numpy as np

from keras_str import console
from keras_str.backbones.four_stage import RCNN, VGG, ResNet
from keras_str.errors import InputError
from keras_str.heads.attention import AttentionHead
from keras_str.heads.ctc import CTCHead
from keras_str.images.preprocessing import Preprocessing
from keras_str.layers.recurrent import BiLSTM
from keras_str.layers.tps import TPS
from keras_str.models.checkpoints import weights
from keras_str.models.checkpoints.settings import SourceSettings, bare_name, find_settings
from keras_str.models.checkpoints.torch_file import read_tensors
from keras_str.models.checkpoints.weights import FEATURES, LOCALIZATION, SEQUENCE, Checkpoint
from keras_str.models.recognizer import Recognizer
from keras_str.text.charset import NAMED_CHARSETS, Charset

_ATTENTION = "Prediction.attention_cell"
_TPS_GRID = "Transformation.GridGenerator.P_hat"
_AUTHORS_SIZE = (32, 100)
_AUTHORS_MAX_LENGTH = 25
_AUTHORS_CHARSETS = {36: "lowercase", 94: "cased_punctuation"}
_WIDEST_ASPECT = 64  # A longer line is squeezed.


def import_checkpoint(path: Path, characters: str | None = None) -> Recognizer:
    """Opens a checkpoint of deep-text-recognition-benchmark or of EasyOCR.

    ```python
    import_checkpoint(Path("TPS-ResNet-BiLSTM-Attn.pth")).save("trba.keras")
    ```

    Args:
        path: The file of a `state_dict`.
        characters: The characters that it was trained on, in order, if no file beside it says.

    Returns:
        A model that gives the checkpoint's logits, and resizes crops as its source did.

    Raises:
        InputError: The file does not fit. The message says why.
    """
    try:
        source = Checkpoint(read_tensors(path))
        if FEATURES not in source or "Prediction" not in source:
            raise InputError(
                "it is not a recogniser from deep-text-recognition-benchmark or EasyOCR. "
                f"Its first tensor is {next(iter(source.tensors))!r}."
            )
        settings = find_settings(path)
        known, assumption = _characters(source, settings, characters, path)
        model = _convert(source, settings, known)
    except InputError as error:
        raise InputError(f"Cannot open {path}: {error}") from error
    assumptions = [assumption] if assumption else []
    if settings.from_name:
        assumptions.append(f"from its name that it is {settings.origin}")
    if settings.height is None and _TPS_GRID not in source:
        height, width, _ = model.preprocessing.shape
        assumptions.append(f"an input of {height}x{width}")
    if assumptions:
        console.say(f"{path} is a {model.name} model. Assuming {' and '.join(assumptions)}.")
    return model


def _characters(
    source: Checkpoint, settings: SourceSettings, given: str | None, path: Path
) -> tuple[str, str | None]:
    """The checkpoint's characters and, if they are a guess, the words that announce it."""
    if _ATTENTION in source:
        count = source.size("Prediction.generator.bias") - 2  # [GO] and [s].
    else:
        count = source.size("Prediction.bias") - 1  # The blank.
    known = given or settings.characters
    if known and len(known) == count:
        return known, None
    if not (known or settings.own_width) and (usual := _AUTHORS_CHARSETS.get(count)):
        return NAMED_CHARSETS[usual], f"the authors' {count} characters (the charset {usual})"
    origin = "the charset that you gave" if given else settings.origin
    fault = f"but {origin} has {len(known)}" if known else "and nothing says which"
    key = "character_list" if settings.own_width else "character"
    advice = (
        f"Give the {count} that it was trained on, in order, with --checkpoint_charset (in Python, "
        f"charset=), or as `{key}` in {bare_name(path)}.yaml beside it."
    )
    if settings.from_name and not given:
        advice += (
            " The installed EasyOCR's list is for another version of this file: look in the "
            "config.py of the EasyOCR release that the file came with."
            if known
            else " For EasyOCR's own models, `pip install --no-deps easyocr` also works."
        )
    raise InputError(f"it reads {count} characters, {fault}. {advice}")


def _convert(source: Checkpoint, settings: SourceSettings, characters: str) -> Recognizer:
    # Of a character that is listed twice, both sources train the later class.
    kept = sorted({Charset(char).characters: n for n, char in enumerate(characters)}.values())
    text = "".join(characters[n] for n in kept), settings.max_length or _AUTHORS_MAX_LENGTH
    kind: type[VGG | RCNN | ResNet]  # With the names of its first convolution and its last.
    if f"{FEATURES}.conv0_1" in source:
        kind, first, last = ResNet, "conv0_1", "conv4_2"
    else:
        kind, first, last = (RCNN, "0", "9") if f"{FEATURES}.3.GRCL" in source else (VGG, "0", "18")
    if _ATTENTION in source:
        head = AttentionHead(*text, source.size("Prediction.generator.weight", 1))
    else:
        head = CTCHead(*text)
    rectifier, context = _rectifier(source), _context(source)
    stages = (
        "TPS" if rectifier else "None",
        kind.__name__,
        "BiLSTM" if context else "None",
        "Attn" if _ATTENTION in source else "CTC",
    )
    channels = source.size(f"{FEATURES}.{first}.weight", 1)
    model = Recognizer(
        rectifier=rectifier,
        backbone=kind(filters=source.size(f"{FEATURES}.{last}.weight")),
        context=context,
        head=head,
        preprocessing=_preprocessing(source, settings, channels),
        name="-".join(stages),
    )
    weights.fill_recognizer(source, model, kept)
    return model


def _rectifier(source: Checkpoint) -> TPS | None:
    if "Transformation" not in source:
        return None
    points = source.size(f"{LOCALIZATION}.localization_fc2.bias") // 2
    scale = source.size(f"{LOCALIZATION}.localization_fc1.0.weight", 1) / 512
    return TPS(points, scale, inset_grid=True)


def _context(source: Checkpoint) -> BiLSTM | None:
    depth = 0
    while f"{SEQUENCE}.{depth}" in source:
        depth += 1
    return BiLSTM(source.size(f"{SEQUENCE}.0.rnn.weight_hh_l0", 1), depth) if depth else None


def _preprocessing(source: Checkpoint, settings: SourceSettings, channels: int) -> Preprocessing:
    height, width = settings.height or _AUTHORS_SIZE[0], settings.width or _AUTHORS_SIZE[1]
    # EasyOCR pads a crop to a multiple of its height. Its TPS and attention models have one size.
    if settings.own_width and "Transformation" not in source and _ATTENTION not in source:
        widths = {"max_width": _WIDEST_ASPECT * height, "width_step": height}
        return Preprocessing(height, height, channels, True, resample="bicubic", **widths)
    if _TPS_GRID in source and source.size(_TPS_GRID, 1) > 2:
        # The grid has a row for each pixel, which begins with 1, x and y.
        width, height = (len(np.unique(source.tensors[_TPS_GRID][:, axis])) for axis in (1, 2))
        if (settings.height or height, settings.width or width) != (height, width):
            raise InputError(
                f"its TPS was made for an input of {height}x{width}, but {settings.origin} "
                f"says {settings.height or height}x{settings.width or width}."
            )
    pads = settings.pad or settings.own_width
    return Preprocessing(height, width, channels, pads, resample="bicubic")
