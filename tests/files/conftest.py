import os
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def snapshot():
    """Everything below the current folder: a link's target, a file's bytes, None for a folder."""

    def content(path):
        if path.is_symlink():
            return os.readlink(path)
        return path.read_bytes() if path.is_file() else None

    return lambda: {str(path): content(path) for path in Path().rglob("*")}


@pytest.fixture
def windows(monkeypatch):
    """Renames as Windows does. Paths in the returned set are open in another program."""
    held_open, replace = set(), os.replace

    def strict_replace(source, destination):
        ends = [Path(source), Path(destination)]
        in_use = any(path.absolute().is_relative_to(end) for path in held_open for end in ends)
        if in_use or ends[1].is_dir():
            raise PermissionError(13, "Access is denied", str(source))
        replace(source, destination)

    monkeypatch.setattr(os, "replace", strict_replace)
    monkeypatch.setattr(os, "rename", strict_replace)
    monkeypatch.setattr("keras_str.files._PAUSES", (0, 0))
    return held_open
