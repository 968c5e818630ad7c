"""Opens a scanner as the flags of `scan`, `evaluate` or `export` say."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from absl import flags

from keras_str.cli import decoding_flags
from keras_str.errors import InputError
from keras_str.models.detector_files import is_detector, locate_detector
from keras_str.scanning.settings import ScanSettings

if TYPE_CHECKING:
    from keras_str.scanning.page_reader import PageReader

NAMES = ("scanner", "detector", "min_confidence")


def wants_scanner(values: flags.FlagValues, models: Sequence[str]) -> bool:
    """Whether --scanner was given. Without it, a scanner's other flags are refused."""
    for model in models:
        _check_recognizer(model, "Give it as --detector, with --scanner.")
    for name in NAMES[1:]:
        if values[name].present and not values.scanner:
            raise InputError(f"--{name} is for whole photos. Add --scanner.")
    return values.scanner


def _check_recognizer(model: str | None, advice: str) -> None:
    if model and is_detector(model):
        raise InputError(f"{model} is a detector, not a recogniser. {advice}")


def open_page_reader(values: flags.FlagValues, model: str | None, options: dict) -> "PageReader":
    """Opens both networks. Mistakes in the flags are found before TensorFlow is imported."""
    from keras_str.models.opening import open_detector
    from keras_str.scanning.page_reader import PageReader

    settings = ScanSettings.with_min_confidence(values.min_confidence)
    locate_detector(values.detector)
    _check_recognizer(model, "Give it as --detector.")
    # The scanner turns words itself, because it must know which way up each one was read.
    options = options | {"rotate": False}
    reader = decoding_flags.open_reader(model, options, values.checkpoint_charset, values.keras)
    network = open_detector(values.detector, keras=values.keras)
    rotate = values.rotate and not values.plain
    return PageReader(network, reader, settings, rotate, values.batch_size)
