"""Finds the file behind a model's name, without importing TensorFlow."""

from pathlib import Path

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.text.languages import check_writes, language_code
from keras_str.text.scripts import (
    CHINESE,
    JAPANESE,
    KOREAN,
    LATIN,
    script_of,
    without_other_scripts,
)

DEFAULT_MODEL = "base_en"
_ALPHABETS, _CJK = SCRIPT_MODELS = "base_alphabets", "base_cjk"
SHIPPED = Path(__file__).parent / "weights"


def is_checkpoint(path: StrPath) -> bool:
    """Whether a file is named as a PyTorch checkpoint."""
    return str(path).lower().endswith((".pth", ".pt", ".pth.tar"))


def shipped_names() -> list[str]:
    """The recognisers that come with the package. Each has a `.keras` and an `.onnx` file."""
    return sorted(path.stem for path in SHIPPED.glob("*.keras"))


def choose(model: StrPath | None, language: str | None) -> StrPath:
    """The model that was named, or else the shipped one for the language."""
    if model is not None:
        return model
    script = LATIN if language is None else script_of(language_code(language))
    if script is LATIN:
        return DEFAULT_MODEL
    return _CJK if script in (CHINESE, JAPANESE, KOREAN) else _ALPHABETS


def characters_for(language: str, model: StrPath, characters: str) -> str:
    """What a model may write in a language. A shipped one sets its other scripts aside."""
    check_writes(characters, language)
    if model not in SCRIPT_MODELS:
        return characters
    return without_other_scripts(characters, script_of(language_code(language)))


def locate(model: StrPath) -> Path:
    """The Keras file of a shipped model or of a run folder's best model, or else `model` itself."""
    shipped = shipped_names()
    if model in shipped:
        return SHIPPED / f"{model}.keras"
    path = Path(model)
    if path.is_dir():
        for name in ("best.keras", "last.keras"):
            if (path / name).is_file():
                return path / name
        raise InputError(f"The folder {path} holds no best.keras or last.keras.")
    if not path.is_file():
        raise InputError(
            f"There is no model {str(model)!r}. Give a .keras or .pth file, a run folder, "
            f"or a shipped model: {', '.join(shipped)}."
        )
    return path
