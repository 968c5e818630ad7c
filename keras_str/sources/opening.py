"""Finds out what a path holds, and opens it."""

import os
from pathlib import Path
from typing import Any

from keras_str import console
from keras_str.errors import InputError, check_choice
from keras_str.files import StrPath
from keras_str.images.loading import IMAGE_SUFFIXES
from keras_str.sources.candidates import DataFile, OpenOptions
from keras_str.sources.folders import open_folder, unsupported
from keras_str.sources.photos import LabelledPhoto, PhotoSet
from keras_str.sources.registry import BOX_FORMATS, FORMATS
from keras_str.sources.source import Source, Union, parts_of
from keras_str.text.encodings import check_encoding


def open_sets(path: StrPath, *given: Any, split: str | None = None, **named: Any) -> list[Source]:
    """Opens each labelled data set at a path, as a source of crops.

    Args:
        path: A set's file or folder, or a folder with sets anywhere below it.
        *given: Fields of `OpenOptions`, in order.
        split: "train" or "val": the part to take of a file that holds both. None takes both.
        **named: Fields of `OpenOptions`, by name.

    Raises:
        InputError: There is no such set, or a file could be read in more than one way.
    """
    sets = _open(path, OpenOptions(*given, **named), split)
    for source in sets:
        if isinstance(source, PhotoSet) and (left_out := source.illegible_regions()):
            console.say(
                f"Left out {len(left_out):,} of the {len(left_out) + len(source):,} regions of "
                f"{source.name}, which are marked as illegible, untranscribed or to be ignored "
                f"[first: {left_out[0].place}]."
            )
    return sets


def open_source(path: StrPath, *given: Any, split: str | None = "train", **named: Any) -> Source:
    """Opens the samples at a path as one source. The arguments are those of `open_sets`."""
    sets = open_sets(path, *given, split=split, **named)
    return sets[0] if len(sets) == 1 else Union(sets, Path(path).resolve().name)


def open_photos(
    path: StrPath, *given: Any, split: str = "train", **named: Any
) -> list[LabelledPhoto]:
    """Opens whole photos, including those without text. Their regions need no transcription.

    The arguments are those of `open_sets`. A set of cropped words is refused.
    """
    options = OpenOptions(*given, **named)._replace(needs_text=False)
    photos = []
    for source in _open(path, options, split):
        if not isinstance(source, PhotoSet):
            raise InputError(f"{path}: {source.name} holds cropped words, not photos with boxes.")
        photos += source.photos
    return photos


def _open(path: StrPath, options: OpenOptions, split: str | None) -> list[Source]:
    check_choice("data format", options.data_format or "csv", FORMATS)
    check_choice("box format", options.box_format or "xyxy", BOX_FORMATS)
    check_encoding(options.encoding)
    if options.image_root and not os.path.isdir(options.image_root):
        raise InputError(f"--image_root names no folder: {options.image_root}.")
    if not os.fspath(path) or not os.path.exists(path):
        raise InputError(f"There is no data at {os.fspath(path) or repr('')}.")
    path = Path(path)
    try:
        sets = open_folder(path, options) if path.is_dir() else parts_of(_open_file(path, options))
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from error
    others = [source for source in sets if split and source.split not in ("", split)]
    for source in others:
        console.say(f"Left out {source.name}: only the {split} split is used here.")
    return [source for source in sets if source not in others]


def _open_file(path: Path, options: OpenOptions) -> Source:
    if path.suffix.lower() in IMAGE_SUFFIXES:
        raise InputError(f"{path} is an image. Give the file or folder that holds its label.")
    file = DataFile(path, options)
    name = options.data_format or _detect(file)
    if not hasattr(FORMATS[name].module, "open_file"):
        raise InputError(f"{path} is a file, but the format {name} takes a folder.")
    return FORMATS[name].module.open_file(file)


def _detect(file: DataFile) -> str:
    if reason := unsupported(file):
        raise InputError(reason)
    for name, data_format in FORMATS.items():
        if hasattr(data_format.module, "recognises") and data_format.module.recognises(file):
            return name
    # These readers can say what is wrong with the file.
    is_json = file.head.lstrip().startswith(("{", "[")) or "json" in file.path.suffix.lower()
    return "json" if is_json else "csv"
