"""Where an export goes: one file, or a numbered folder that TF Serving takes for a version."""

from pathlib import Path

from keras_str import files
from keras_str.errors import InputError


def _is_export(path: Path, of_detector: bool = False) -> bool:
    start = files.first_bytes(path, 8)
    # An ONNX file starts with the tag of its first field, and a LiteRT file is marked TFL3.
    is_model = start.startswith(b"\x08") or start.endswith(b"TFL3")
    is_ours = is_model and files.contains(path, b'"keras_str_version": ')
    return is_ours and files.contains(path, b'"kind": "detector"') == of_detector


KINDS = {
    # A server that has loaded a version never looks at it again, so none is ever replaced.
    "saved_model": files.Kind("a new version", lambda _: False, is_folder=True),
    "onnx": files.Kind("a recogniser's ONNX export", _is_export),
    "litert": files.Kind("a LiteRT export", _is_export),
    "detector": files.Kind("a detector's ONNX export", lambda path: _is_export(path, True)),
}


def destination(path: Path, format: str = "saved_model") -> Path:
    """Checks that the export can be written, and returns its path.

    For a SavedModel that is `path` if its name is a number, and else the next version inside it.
    """
    if format == "saved_model":
        path = _version_folder(path)
    files.check_output(path, KINDS[format])
    return path


def _version_folder(path: Path) -> Path:
    if _is_version(path):
        if path.exists() and (path.is_file() or files.contents(path)):
            raise InputError(f"{path} already exists. Export to {path.parent} for a new version.")
        return path
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file, but a SavedModel needs a folder.")
    if (path / "saved_model.pb").exists():
        raise InputError(
            f"{path} is itself a SavedModel. Name the folder that holds the model's "
            "numbered versions."
        )
    taken = [int(child.name) for child in path.glob("*") if _is_version(child)]
    return path / str(max(taken, default=0) + 1)


def _is_version(path: Path) -> bool:
    return path.name.isascii() and path.name.isdigit()
