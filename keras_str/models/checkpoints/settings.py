"""Finds what a checkpoint's weights do not say: its characters, and how its crops were resized."""

import dataclasses
import importlib.util
import itertools
import runpy
import string
from pathlib import Path
from typing import Any

import yaml

from keras_str.errors import InputError
from keras_str.text.encodings import read_text

_EASYOCR_HEIGHT = 64
_EASYOCR_SCRIPTS = (
    *("arabic", "bengali", "chinese", "chinese_sim", "cyrillic", "devanagari", "japanese"),
    *("kannada", "korean", "latin", "tamil", "telugu", "thai"),
)
_ENGLISH_G2 = (
    f"{string.digits}{string.punctuation} €{string.ascii_uppercase}{string.ascii_lowercase}"
)
# Only EasyOCR's YAML files, and its trainer's opt.txt, have these keys.
_EASYOCR_KEYS = {"character_list", "lang_list", "network_params", "lang_char"}
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}


@dataclasses.dataclass(frozen=True)
class SourceSettings:
    """How a checkpoint was used in PyTorch. None means that nothing says.

    Attributes:
        origin: Where the settings came from, for messages.
        characters: The characters in the order of their classes.
        height: Rows of the input.
        width: Columns of the input.
        pad: A narrow crop was padded, not stretched.
        own_width: Each crop kept its own width, as in EasyOCR.
        max_length: The longest label.
        from_name: The file has the name of one of EasyOCR's own models, and nothing else says.
    """

    origin: str | None = None
    characters: str | None = None
    height: int | None = None
    width: int | None = None
    pad: bool = False
    own_width: bool = False
    max_length: int | None = None
    from_name: bool = False


def bare_name(checkpoint: Path) -> str:
    """The file's name without its ending, which may be the double .pth.tar."""
    return Path(checkpoint.stem).stem if checkpoint.suffix.lower() == ".tar" else checkpoint.stem


def find_settings(checkpoint: Path) -> SourceSettings:
    """Looks for the checkpoint's YAML, then for its run's opt.txt, then at its name."""
    name = bare_name(checkpoint)
    # EasyOCR keeps a custom model in ~/.EasyOCR/model and its YAML in ~/.EasyOCR/user_network.
    for folder in (checkpoint.parent, checkpoint.absolute().parent.parent / "user_network"):
        for stem, suffix in itertools.product((name, checkpoint.stem), (".yaml", ".yml")):
            if (path := folder / (stem + suffix)).is_file():
                return _parse(path, _read_yaml(path))
    if (path := checkpoint.with_name("opt.txt")).is_file():
        return _parse(path, _read_options(path))
    if name.endswith("_g2") or name in _EASYOCR_SCRIPTS:
        origin, characters = f"EasyOCR's {name}", _easyocr_characters(name)
        return SourceSettings(origin, characters, _EASYOCR_HEIGHT, own_width=True, from_name=True)
    return SourceSettings()


def _easyocr_characters(name: str) -> str | None:
    """The lists run to thousands of characters, so they come from an installed EasyOCR."""
    if name == "english_g2":
        return _ENGLISH_G2
    package = importlib.util.find_spec("easyocr")
    if package is None or package.origin is None:
        return None
    # Importing the package would import PyTorch. Its config module only defines tables.
    generations = runpy.run_path(str(Path(package.origin).with_name("config.py")))
    for models in generations.get("recognition_models", {}).values():
        for model in models.values():
            if model["filename"] == f"{name}.pth":
                return model["characters"]
    return None


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        # This loader builds no objects, and keeps 0123456789 as text where others see a number.
        values = yaml.load(read_text(path, None), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(
            f"{place} is not valid YAML. Indent with spaces, and quote the characters."
        ) from error
    if not isinstance(values, dict):
        raise InputError(f"{path} holds no settings, such as character_list or imgH.")
    return values


def _read_options(path: Path) -> dict[str, Any]:
    """The training script appends "name: value" lines at every start, so the last ones count."""
    lines = (line.partition(": ") for line in read_text(path, None).split("\n"))
    return {name: value for name, _, value in lines}


def _parse(path: Path, values: dict[str, Any]) -> SourceSettings:
    def number(key: str) -> int | None:
        value = values.get(key) or None
        if value is not None and not (isinstance(value, str) and value.strip().isdecimal()):
            raise InputError(f"{key} in {path} must be a whole number, not {value!r}.")
        return None if value is None else int(value)

    characters = values.get("character_list", values.get("character"))
    if isinstance(characters, list) and all(isinstance(item, str) for item in characters):
        characters = "".join(characters)
    if not isinstance(characters, str | None):
        raise InputError(f"the characters in {path} must be one string. Put them in quotes.")
    pad = _FLAGS.get(str(values.get("PAD", "false")).strip().lower())
    if pad is None:
        raise InputError(f"PAD in {path} must be true or false, not {values['PAD']!r}.")
    own_width = bool(_EASYOCR_KEYS & values.keys())
    height = number("imgH") or (_EASYOCR_HEIGHT if own_width else None)
    length = number("batch_max_length")
    return SourceSettings(str(path), characters, height, number("imgW"), pad, own_width, length)
