"""Finds the folder that a label file's paths start from."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from keras_str import console
from keras_str.errors import InputError

_USUAL_NAMES = ("images", "imgs", "img")
_SPLITS = {"train", "val", "test"}
_SYNONYMS = {"training": "train", "valid": "val", "validation": "val", "testing": "test"}
_MOST_FOLDERS = 200
_ABSOLUTE = re.compile(r"/|[A-Za-z]:/")


def find_root(labels: Path, images: Sequence[str], announce: bool = True) -> tuple[Path, str]:
    """Finds where the image paths in a label file start from.

    Args:
        labels: The label file.
        images: A few of the paths that it lists.
        announce: Whether to tell the user about an unusual choice.

    Returns:
        The folder, and a prefix to remove from each path first. The prefix is for absolute paths
        that were written on another machine.
    """
    if all(_ABSOLUTE.match(image) for image in images) and not _hits(Path(), images):
        prefix = _moved_from(labels, images)
        if prefix and announce:
            console.say(f"{labels}: looking in {labels.absolute().parent} in place of {prefix}.")
        return labels.parent, prefix
    return find_folder(labels, lambda folder: _hits(folder, images), announce), ""


def find_folder(labels: Path, holds_images: Callable[[Path], bool], announce: bool = True) -> Path:
    """Finds the folder of a label file's images: its own folder, or else one nearby.

    Other toolkits keep this folder in a config file. Many sets number their images from 1, so
    finding files with the right names is not enough: a sibling folder must also have a name like
    the label file's, and must not belong to another split.
    """
    home, parent = labels.parent, labels.parent / ".."
    if holds_images(home):
        return home
    words = _words(labels.absolute())
    own = _name_words(labels.stem) | _name_words(home.resolve().name)
    beside = [
        folder
        for folder in _subfolders(parent)
        if _name_words(folder.name) <= own | set(_USUAL_NAMES)
    ]
    # CVAT's COCO export has annotations/instances_default.json and images/default/.
    by_split = [
        folder
        for usual in (home / "images", parent / "images")
        for folder in _subfolders(usual)
        if _name_words(folder.name) <= own
    ]
    for folders in (_subfolders(home), [parent, *beside], by_split, [Path()]):
        inner = [folder / name for folder in folders for name in (*_USUAL_NAMES, labels.stem)]
        found = {
            folder.resolve(): folder
            for folder in (*folders, *inner)
            if not _other_split(words, folder) and holds_images(folder)
        }
        shared = {folder: len(words & _words(folder)) for folder in found}
        best = [folder for folder, count in shared.items() if count == max(shared.values())]
        if len(best) > 1:
            raise InputError(
                f"{labels}: its images could be in {best[0]} or in {best[1]}. "
                "Move the labels into the right folder."
            )
        if best:
            if announce and found[best[0]] not in [home / name for name in _USUAL_NAMES]:
                console.say(f"{labels}: taking the images from {best[0]}.")
            return best[0]
    return home


def _other_split(words: set[str], folder: Path) -> bool:
    ours, theirs = words & _SPLITS, _words(folder.resolve()) & _SPLITS
    return bool(ours and theirs and ours != theirs)


def _subfolders(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            names = sorted(entry.name for entry in entries if entry.is_dir())
    except OSError:
        return []
    return [folder / name for name in names if not name.startswith(".")][:_MOST_FOLDERS]


def _hits(folder: Path, images: Sequence[str]) -> bool:
    return any(os.path.isfile(os.path.join(folder, image)) for image in images)


def _words(path: Path) -> set[str]:
    """The words in a path's name. Its folder's are added unless the name gives the split."""
    words = _name_words(path.stem)
    return words if words & _SPLITS else words | _name_words(path.parent.name)


def _name_words(name: str) -> set[str]:
    return {_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", name.lower())}


def _moved_from(labels: Path, images: Sequence[str]) -> str:
    """The folder that held the set on another machine, or "" if none fits."""
    for slash in re.finditer("/", images[0]):
        prefix = images[0][: slash.end()]
        moved = [image.removeprefix(prefix) for image in images if image.startswith(prefix)]
        if len(moved) == len(images) and _hits(labels.parent, moved):
            return prefix
    return ""
