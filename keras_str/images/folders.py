"""Finds the images and documents in a folder."""

import os
from collections.abc import Callable, Iterator

from keras_str.errors import SampleError
from keras_str.images.loading import IMAGE_SUFFIXES, decoding, open_header

# These may hold text but cannot be opened. They are listed all the same, to be refused by name.
_UNSUPPORTED = (
    *(".jxl", ".svg", ".eps", ".ps", ".djvu", ".xps", ".doc", ".docx", ".odt", ".pptx"),
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi"),
)
_LISTED = (*IMAGE_SUFFIXES, ".pdf", *_UNSUPPORTED)


def image_files(path: str, fail: Callable[[str, str], None]) -> Iterator[str]:
    """A file as it is; a folder's images and documents and its subfolders', but for hidden ones.

    Links are followed, and a folder that several lead to is listed once. `fail` is given the name
    of whatever cannot be listed, and the reason.
    """
    if not os.path.isdir(path):
        yield path
        return
    found, seen = False, set()
    for folder, subfolders, names in os.walk(
        path, onerror=lambda error: fail(error.filename, error.strerror or ""), followlinks=True
    ):
        if (real := os.path.realpath(folder)) in seen:
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = _visible(subfolders)
        for name in _visible(names):
            file = os.path.join(folder, name)
            if name.lower().endswith(_LISTED) or _holds_image(file):
                found = True
                yield file
            elif "." not in name and not os.path.exists(file):
                fail(file, "a link to nothing")
    if not found:
        fail(path, "no images in this folder")


def _visible(names: list[str]) -> list[str]:
    return sorted(name for name in names if not name.startswith("."))


def _holds_image(path: str) -> bool:
    if not os.path.isfile(path):  # Opening a pipe would wait for ever.
        return False
    try:
        with decoding(), open(path, "rb") as file:
            return file.peek(5).startswith(b"%PDF-") or bool(open_header(file))
    except SampleError:
        return False
