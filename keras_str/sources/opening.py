"""Finds out which data sets a file or a folder holds, and opens them."""

import collections
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from keras_str import console
from keras_str.errors import InputError, check_choice
from keras_str.files import StrPath
from keras_str.sources.candidates import DataFile, DataFolder, NotLabelsError, OpenOptions
from keras_str.sources.formats.text_files import paired_texts
from keras_str.sources.parsing.columns import names_image
from keras_str.sources.parsing.shards import open_shards
from keras_str.sources.photos import LabelledPhoto, PhotoSet
from keras_str.sources.registry import BOX_FORMATS, FORMATS, PACKED, reader
from keras_str.sources.source import Source, Union, parts_of

_MOST_PEEKS = 50
_MOST_NAMED = 8
_LABEL_FILE = "label file"
_LABEL_SUFFIXES = (".csv", ".tsv", ".txt", ".lst", ".list", ".json", ".jsonl", ".ndjson", ".xml")
_WHAT_TO_GIVE = "Give a label file, an LMDB, TFRecord shards, or images with a .txt file for each."
_TO_CSV = "Write its images' paths, texts and any boxes to a CSV file."
_UNSUPPORTED = {
    (".xlsx", ".xls", ".ods", ".numbers"): "a workbook. Save it as CSV.",
    (".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".7z", ".rar"): "an archive. Unpack it first.",
    (".mat", ".h5", ".hdf5", ".pkl", ".pickle", ".arrow", ".feather"): f"not read. {_TO_CSV}",
}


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
        photos = source.photos if isinstance(source, PhotoSet) else []
        if left_out := [region for photo in photos for region in photo.regions if region.illegible]:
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
    if options.image_root and not os.path.isdir(options.image_root):
        raise InputError(f"--image_root names no folder: {options.image_root}.")
    if not os.fspath(path) or not os.path.exists(path):
        raise InputError(f"There is no data at {os.fspath(path) or repr('')}.")
    file = DataFile(Path(path), options)
    try:
        sets = _open_tree(file.path, options) if file.path.is_dir() else _open_file(file)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from error
    others = [source for source in sets if split and source.split not in ("", split)]
    for source in others:
        console.say(f"Left out {source.name}: only the {split} split is used here.")
    return [source for source in sets if source not in others]


def _open_file(file: DataFile) -> list[Source]:
    path, name = file.path, file.options.data_format
    if names_image(path.name):
        raise InputError(f"{path} is an image. Give the file or folder that holds its label.")
    if name and not hasattr(reader(name), "recognises"):
        raise InputError(f"{path} is a file, but the format {name} takes a folder.")
    if not name and (reason := _unsupported(file)):
        raise InputError(reason)
    # If no format recognises the file, one of these two can say what is wrong with it.
    is_json = file.head.lstrip().startswith(("{", "[")) or "json" in path.suffix.lower()
    asked = (name for name in FORMATS if hasattr(reader(name), "recognises"))
    recognising = (name for name in asked if reader(name).recognises(file))
    return parts_of(reader(name or next(recognising, "json" if is_json else "csv")).open_set(file))


def _unsupported(file: DataFile) -> str | None:
    """A sentence on how to convert the file, if it is of a known kind that no format reads."""
    if not file.path.is_file():
        return None
    if re.match(r"\s*<[?!\w][^<>]*>\s*<", file.head) and "<annotations" not in file.head:
        return f"{file.path} is XML, but not CVAT's, which is the only kind that is read. {_TO_CSV}"
    suffix = file.path.suffix.lower()
    return next((f"{file.path} is {x}" for kind, x in _UNSUPPORTED.items() if suffix in kind), None)


def _open_tree(top: Path, options: OpenOptions) -> list[Source]:
    """Opens the sets in and below a folder, each named by its path from there."""
    sets: dict[str, Source] = {}
    by_folder: dict[Path, list[Source]] = collections.defaultdict(list)
    unusable: list[str] = []
    unlabelled = set()
    top_name = top.resolve().name
    for folder in _walk(top, options, set(), unusable):
        outer = [source for parent in folder.path.parents for source in by_folder.get(parent, [])]
        try:
            found = _open_folder(folder)
        except InputError as error:
            if not outer and not isinstance(error, NotLabelsError):
                raise
            unusable.append(str(error))
            continue
        if not found and any(map(names_image, folder.names)):
            unlabelled.add(folder.path.resolve())
        place = top_name if folder.path == top else folder.path.relative_to(top).as_posix()
        for source in found:
            if reason := _copy_of(source, outer):
                unusable.append(f"the set in {folder.path}: {reason}. Give its own path to use it.")
                continue
            source.name = place if len(found) == 1 else f"{place}/{source.name}"
            while source.name in sets:  # Those in test/ and in test/test/ would share a name.
                source.name = f"{top_name}/{source.name}"
            sets[source.name] = source
            by_folder[folder.path].append(source)
    if not sets:
        wanted = f"data in the format {options.data_format}" if options.data_format else None
        paths = (path for path in sorted(top.iterdir()) if not names_image(path.name))
        reasons = (_unsupported(DataFile(p, options)) for p in itertools.islice(paths, _MOST_PEEKS))
        advice = next(filter(None, itertools.chain(unusable, reasons)), _WHAT_TO_GIVE)
        raise InputError(f"{top} holds no {wanted or 'labelled data'}. {advice}")
    if unlabelled:
        used = {os.path.dirname(file) for source in sets.values() for file in source.image_files()}
        unlabelled -= {Path(folder).resolve() for folder in used}
    unusable += [f"no labels were found for the images in {path}." for path in sorted(unlabelled)]
    for message in unusable[:_MOST_NAMED]:
        console.say(f"Left out: {message}")
    if more := unusable[_MOST_NAMED:]:
        console.say(f"Left out: {len(more):,} more folders.")
    return list(sets.values())


def _walk(
    path: Path, options: OpenOptions, visited: set[Path], unusable: list[str]
) -> Iterator[DataFolder]:
    if path.resolve() in visited:  # A link back up the tree.
        return
    visited.add(path.resolve())
    # Hidden files include macOS's "._" copies and our own unfinished writes.
    with os.scandir(path) as scan:
        entries = sorted((e.name, e.is_dir()) for e in scan if not e.name.startswith("."))
    yield DataFolder(path, [name for name, is_folder in entries if not is_folder], options)
    for name, is_folder in entries:
        if is_folder and not os.access(path / name, os.R_OK | os.X_OK):
            unusable.append(f"{path / name} cannot be read.")
        elif is_folder and name != "__MACOSX":
            yield from _walk(path / name, options, visited, unusable)


def _copy_of(inner: Source, outer: list[Source]) -> str | None:
    """Why a set that lies below others may only repeat their samples."""
    for source in outer:
        if (inner.format in PACKED) != (source.format in PACKED):
            return f"it may hold the same samples as {source.name}, in another format"
        own = set(map(os.path.abspath, inner.image_files()))
        if not own.isdisjoint(map(os.path.abspath, source.image_files())):
            return "a label file above it already lists some of its images"
    return None


def _open_folder(folder: DataFolder) -> list[Source]:
    """Opens the folder's own sets. If it has several kinds, the first in the registry is taken."""
    given = folder.options.data_format
    kinds: dict[str, list[DataFile]] = {}
    for name in [given] if given else FORMATS:
        if hasattr(reader(name), "find_files"):
            kinds[name] = reader(name).find_files(folder)
        elif _LABEL_FILE not in kinds:
            kinds[_LABEL_FILE] = list(_label_files(folder))
    if kinds.get("icdar_scenes"):
        kinds.pop("text_files", None)  # These two claim the same files.
    if not (present := [(kind, files) for kind, files in kinds.items() if files]):
        return []
    (kind, files), *others = present
    if kind == _LABEL_FILE:
        names = [file.path.name for file in files]
        names += [] if given else [p.parent.name for p in folder.path.glob("[!.]*/data.mdb")]
        if len(names) > 1:
            raise InputError(
                f"{folder.path} holds several sets: name one of {', '.join(names[:_MOST_NAMED])}."
            )
        if kinds.get("text_files"):
            raise InputError(
                f"{folder.path} has labels both in {names[0]} and beside its images. "
                "Name that file, or give --data_format=text_files."
            )
    for _, (first, *_) in others:
        console.say(
            f"Left out {first.path}: the folder is read as {kind}. "
            "Name that file, or give --data_format, to use it."
        )
    if kind in PACKED:
        return open_shards(files, reader(kind).open_set)
    return _open_file(*files) if kind == _LABEL_FILE else [reader(kind).open_set(*files)]


def _label_files(folder: DataFolder) -> Iterator[DataFile]:
    passed = paired_texts(folder.names) | {"fileState.txt"}  # PPOCRLabel's list of checked photos.
    names = [n for n in folder.names if n.lower().endswith(_LABEL_SUFFIXES) and n not in passed]
    # A folder may have an annotation or a caption for each image, so numbered names go last.
    names.sort(key=lambda n: (any(map(str.isdigit, n)), n.lower().endswith((".txt", ".xml"))))
    readers = [module for module in map(reader, FORMATS) if not hasattr(module, "find_files")]
    for file in folder.files(names[:_MOST_PEEKS]):
        is_text = file.path.is_file() and not _unsupported(file)
        if is_text and any(module.recognises(file) for module in readers):
            yield file
