"""Finds out what a path holds, and opens it."""

import os
from pathlib import Path

from keras_str import console
from keras_str.errors import InputError, check_choice
from keras_str.files import StrPath
from keras_str.images.loading import IMAGE_SUFFIXES
from keras_str.sources.candidates import DataFile, OpenOptions
from keras_str.sources.folders import open_folder
from keras_str.sources.photos import LabelledPhoto, PhotoSet
from keras_str.sources.registry import FORMATS
from keras_str.sources.source import Source, Union
from keras_str.sources.unsupported import why_unsupported
from keras_str.text.encodings import check_encoding


def open_sets(
    path: StrPath,
    data_format: str | None = None,
    encoding: str | None = None,
    label_column: str | None = None,
) -> list[Source]:
    """Opens each labelled data set at a path.

    Args:
        path: A set's file or folder, or a folder with sets anywhere below it.
        data_format: A key of `registry.FORMATS`. By default the format is detected.
        encoding: The encoding of label files that are not Unicode.
        label_column: The column, key or attribute that holds the text, by its name or by its
            number counted from 1. Formats without columns ignore it.

    Returns:
        One source of crops for each set.

    Raises:
        InputError: There is no such set, or a file could be read in more than one way.

    Example:
        ```python
        for source in open_sets("test/"):
            print(source.name, len(source))
        ```
    """
    sets = _open(path, OpenOptions(data_format, encoding, label_column or None))
    for source in sets:
        if isinstance(source, PhotoSet) and (left_out := source.illegible_regions()):
            console.say(
                f"Left out {len(left_out):,} of the {len(left_out) + len(source):,} regions of "
                f"{source.name}, which are marked as illegible, difficult or to be ignored "
                f"[first: {left_out[0].place}]."
            )
    return sets


def open_source(
    path: StrPath,
    data_format: str | None = None,
    encoding: str | None = None,
    label_column: str | None = None,
) -> Source:
    """Opens all the samples at a path as one source. The arguments are those of `open_sets`."""
    sets = open_sets(path, data_format, encoding, label_column)
    return sets[0] if len(sets) == 1 else Union(sets, Path(path).resolve().name)


def open_photos(
    path: StrPath,
    data_format: str | None = None,
    encoding: str | None = None,
    label_column: str | None = None,
) -> list[LabelledPhoto]:
    """Opens labelled whole photos. The arguments are those of `open_sets`.

    Returns:
        Every photo, including those without text. Regions need no transcription.

    Raises:
        InputError: As for `open_sets`, or a set holds cropped words.

    Example:
        ```python
        for photo in open_photos("Label.txt"):
            print(photo.path, [region.text for region in photo.regions if not region.illegible])
        ```
    """
    photos = []
    for source in _open(path, OpenOptions(data_format, encoding, label_column or None, False)):
        if not isinstance(source, PhotoSet):
            raise InputError(f"{path}: {source.name} holds cropped words, not photos with boxes.")
        photos += source.photos
    return photos


def _open(path: StrPath, options: OpenOptions) -> list[Source]:
    if options.data_format is not None:
        check_choice("data format", options.data_format, FORMATS)
    check_encoding(options.encoding)
    if not os.fspath(path) or not os.path.exists(path):
        raise InputError(f"There is no data at {os.fspath(path) or repr('')}.")
    path = Path(path)
    try:
        return open_folder(path, options) if path.is_dir() else [_open_file(path, options)]
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from error


def _open_file(path: Path, options: OpenOptions) -> Source:
    if path.suffix.lower() in IMAGE_SUFFIXES:
        raise InputError(f"{path} is an image. Give the file or folder that holds its label.")
    file = DataFile(path, options)
    name = options.data_format or _detect(file)
    if not hasattr(FORMATS[name].module, "open_file"):
        raise InputError(f"{path} is a file, but the format {name} takes a folder.")
    return FORMATS[name].module.open_file(file)


def _detect(file: DataFile) -> str:
    if reason := why_unsupported(file):
        raise InputError(f"{file.path} is {reason}")
    for name, data_format in FORMATS.items():
        if hasattr(data_format.module, "recognises") and data_format.module.recognises(file):
            return name
    # These readers can say what is wrong with the file.
    return "json" if file.path.suffix.lower() in (".json", ".jsonl") else "csv"
