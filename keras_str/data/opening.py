"""Finds out what a path holds, and opens it."""

import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from keras_str.data import json_labels, scenes, tables, text_files, tfrecord_set
from keras_str.data.columns import SUFFIX
from keras_str.data.formats import FORMATS, LABEL_FILE_FORMATS
from keras_str.data.images import IMAGE_SUFFIXES
from keras_str.data.label_file import open_label_file
from keras_str.data.lmdb_set import is_lmdb, open_lmdb
from keras_str.data.source import Source, Union
from keras_str.errors import InputError, check_choice
from keras_str.files import StrPath
from keras_str.text.decoding import check_encoding, peek

_LABEL_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".lst", ".list")
_MOST_PEEKS = 50


def open_sets(
    path: StrPath, data_format: str | None = None, encoding: str | None = None
) -> list[Source]:
    """The sets at a path: one for a set's file or folder, and one for each set below a folder."""
    if data_format is not None:
        check_choice("data format", data_format, FORMATS)
    check_encoding(encoding)
    if not os.fspath(path) or not os.path.exists(path):
        raise InputError(f"There is no data at {os.fspath(path) or repr('')}.")
    path = Path(path)
    try:
        if not path.is_dir():
            return [_open_file(path, data_format, encoding)]
        sets = list(_open_folder(path, path, data_format, encoding, set()))
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from error
    if not sets:
        wanted = f"data in the format {data_format}" if data_format else "labelled data"
        raise InputError(
            f"{path} holds no {wanted}. Give a label file, an LMDB, TFRecord shards, "
            "or images with a .txt file for each."
        )
    return sets


def open_source(
    path: StrPath, data_format: str | None = None, encoding: str | None = None
) -> Source:
    """All the samples at a path, as one source."""
    sets = open_sets(path, data_format, encoding)
    return sets[0] if len(sets) == 1 else Union(sets, Path(path).resolve().name)


def _open_file(path: Path, data_format: str | None, encoding: str | None) -> Source:
    if path.suffix.lower() in IMAGE_SUFFIXES:
        raise InputError(f"{path} is an image. Give the file or folder that holds its label.")
    if data_format == "text_files":
        raise InputError(f"{path} is a file, but the format text_files takes a folder.")
    # A pipe can be read only once, and is taken for a label file.
    if not data_format and path.is_file():
        head = peek(path)
        if is_lmdb(path) or path.name == "data.mdb":
            data_format = "lmdb"
        elif not head and (
            tfrecord_set.named_as_tfrecord(path.name) or tfrecord_set.is_tfrecord(path)
        ):
            data_format = "tfrecord"
        elif scenes.is_scene(head) and not tables.lists_images(head):
            data_format = "icdar_scenes"
    if data_format == "lmdb":
        return open_lmdb(path)
    if data_format == "tfrecord":
        return tfrecord_set.TFRecordSet([path], path.stem)
    if data_format == "icdar_scenes":
        return scenes.Scenes([path], encoding)
    return open_label_file(path, data_format, encoding)


def _open_folder(
    folder: Path, top: Path, data_format: str | None, encoding: str | None, seen: set[Path]
) -> Iterator[Source]:
    if folder.resolve() in seen:  # A link back up the tree.
        return
    seen.add(folder.resolve())
    # Hidden files include macOS's "._" copies and our own unfinished writes.
    with os.scandir(folder) as scan:
        entries = sorted((e.name, e.is_dir()) for e in scan if not e.name.startswith("."))
    names = [name for name, is_folder in entries if not is_folder]
    below = [folder / name for name, is_folder in entries if is_folder and name != "__MACOSX"]
    sets = _sets_in(folder, names, below, data_format, encoding)
    for source in sets:
        place = folder.resolve().name if folder == top else folder.relative_to(top).as_posix()
        source.name = place if len(sets) == 1 else f"{place}/{source.name}"
        yield source
    # The folders beside a label file hold its images.
    if all(source.format in ("text_files", "icdar_scenes", "tfrecord") for source in sets):
        for subfolder in below:
            yield from _open_folder(subfolder, top, data_format, encoding, seen)


def _sets_in(
    folder: Path, names: list[str], below: list[Path], data_format: str | None, encoding: str | None
) -> list[Source]:
    def allowed(*formats: str) -> bool:
        return data_format is None or data_format in formats

    if allowed("lmdb") and "data.mdb" in names:
        return [open_lmdb(folder)]
    shards = [folder / name for name in names if tfrecord_set.named_as_tfrecord(name)]
    if allowed("tfrecord") and shards:
        return list(_tfrecord_sets(shards))

    pairs = text_files.pair_up(names)
    paired = {text for image, text in pairs if image and text}
    texts = [folder / name for name in names if name.lower().endswith(".txt")]
    heads = {path: peek(path) for path in texts[:_MOST_PEEKS]}
    scene_files = {path for path, head in heads.items() if scenes.is_scene(head)}
    # Among the labels of crops, the odd one looks like coordinates.
    plain = [p for p in heads.keys() - scene_files if p.name in paired and heads[p].strip()]
    if allowed("icdar_scenes") and len(scene_files) > (0 if data_format else len(plain)):
        annotations = [
            path
            for path in texts
            if path.name.startswith("gt_") or path.name in paired or scenes.is_scene(peek(path))
        ]
        return [scenes.Scenes(annotations, encoding)]

    others = [n for n in names if n.lower().endswith(_LABEL_SUFFIXES) and n not in paired]
    others.sort(key=lambda name: name.lower().endswith(".txt"))
    lists = [name for name in others[:_MOST_PEEKS] if _is_label_file(folder / name)]
    if allowed(*LABEL_FILE_FORMATS) and lists:
        rivals = lists + [path.name for path in below if not data_format and is_lmdb(path)]
        if len(rivals) > 1:
            raise InputError(f"{folder} holds several sets: name one of {', '.join(rivals[:8])}.")
        if paired and not data_format:
            raise InputError(
                f"{folder} has labels both in {lists[0]} and beside its images. "
                "Name that file, or give --data_format=text_files."
            )
        return [open_label_file(folder / lists[0], data_format, encoding)]
    if allowed("text_files") and paired:
        return [text_files.TextFiles(folder, pairs, encoding)]
    return []


def _tfrecord_sets(shards: list[Path]) -> Iterator[Source]:
    key = tfrecord_set.set_name
    for name, group in itertools.groupby(sorted(shards, key=key), key):
        files = list(group)
        tfrecord_set.check_complete(files)
        yield tfrecord_set.TFRecordSet(files, name)


def _is_label_file(path: Path) -> bool:
    head = peek(path)
    if json_labels.is_json(head):
        return bool(re.search(f'{SUFFIX}"', head))
    return tables.lists_images(head)
