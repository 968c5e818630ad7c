"""Finds the folder that a label file's paths start from."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile
from keras_str.sources.parsing.columns import names_image

_IMAGE_WORDS = {"images", "imgs", "img"}
_SPLIT = re.compile(r"(?<![a-z])(train|val|test)(?:ing|id|idation)?(?![a-z])")
_MOST_FOLDERS = 200


def find_root(file: DataFile, images: Sequence[str]) -> tuple[Path, str]:
    """The folder of a few of a file's images, and the prefix that their paths have too many."""

    def holds(folder: Path, prefix: str = "") -> bool:
        return any(os.path.isfile(folder / image.removeprefix(prefix)) for image in images)

    root = Path(file.options.image_root or file.path.parent)
    # Absolute paths may have been written on another machine.
    if not holds(root) and (file.options.image_root or re.match(r"/|[A-Za-z]:/", images[0])):
        for slash in re.finditer("/", images[0]):
            prefix = images[0][: slash.end()]
            if all(image.startswith(prefix) for image in images) and holds(root, prefix):
                return root, prefix
    return _find_folder(file, holds), ""


def find_images(
    file: DataFile, keys: Collection[str], key: Callable[[str], str]
) -> dict[str, Path]:
    """Finds images of which a file gives not the names, but only what `key` makes of them."""

    def images(folder: Path) -> dict[str, Path]:
        names = sorted(os.listdir(folder)) if os.access(folder, os.R_OK) else []
        return {
            key(name): folder / name for name in names if names_image(name) and key(name) in keys
        }

    return images(_find_folder(file, lambda folder: bool(images(folder))))


def _find_folder(file: DataFile, holds_images: Callable[[Path], bool]) -> Path:
    """Finds the folder of a label file's images: the one given, its own, or else one nearby.

    Many sets number their images from 1, so finding files with the right names is not enough. A
    sibling must be named for images or like the label file, and no folder may be another split's.
    """
    home, parent, given = file.path.parent, file.path.parent / "..", file.options.image_root
    for folder in [Path(given), home] if given else [home]:
        if holds_images(folder):
            return folder
    split, words = _split_of(file.path), _words(file.path.stem) | _words(home.resolve().name)
    nearby = _subfolders(parent) + _subfolders(home / "images") + _subfolders(parent / "images")
    beside = [folder for folder in nearby if _words(folder.name) <= words | _IMAGE_WORDS]
    if "gt" in _words(home.resolve().name):  # ICDAR's pairs of folders have little in common.
        beside += [folder for folder in nearby if _words(folder.name) & _IMAGE_WORDS]
    for folders in (_subfolders(home), [parent, *beside], [Path()]):
        found = {
            folder.resolve()
            for folder in (*folders, *(folder / "images" for folder in folders))
            if not (split and _split_of(folder) not in ("", split))
            if os.path.isdir(folder) and holds_images(folder)
        }
        best = sorted({folder for folder in found if split and _split_of(folder)} or found)
        if len(best) > 1:
            raise InputError(
                f"{file.path}: its images could be in {best[0]} or in {best[1]}. Give --image_root."
            )
        if best:
            if best[0].name not in _IMAGE_WORDS:
                console.say(f"{file.path}: taking the images from {best[0]}.")
            return best[0]
    console.say(f"{file.path}: its images are not in {given or home.resolve()}. Give --image_root.")
    return Path(given or home)


def _subfolders(folder: Path) -> list[Path]:
    return sorted(folder.glob("[!.]*/"))[:_MOST_FOLDERS]


def _split_of(path: Path) -> str:
    """ "train", "val" or "test" if a path's name, or else its folder's, says so, and else ""."""
    path = path.resolve()
    splits = set(_SPLIT.findall(path.name.lower()) or _SPLIT.findall(path.parent.name.lower()))
    return splits.pop() if len(splits) == 1 else ""


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.lower()))
