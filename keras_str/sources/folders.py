"""Finds every data set in and below a folder, and says what it leaves out."""

import collections
import functools
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, DataFolder, FoundSet, NotLabelsError, OpenOptions
from keras_str.sources.formats.text_files import paired_texts
from keras_str.sources.parsing.columns import names_image
from keras_str.sources.registry import FORMATS
from keras_str.sources.source import Source, parts_of

_MOST_PEEKS = 50
_MOST_NAMED = 8
_WHAT_TO_GIVE = "Give a label file, an LMDB, TFRecord shards, or images with a .txt file for each."
_TO_CSV = "Write its images' paths, texts and any boxes to a CSV file."
_UNSUPPORTED = {
    (".xlsx", ".xls", ".ods", ".numbers"): "a workbook. Save it as CSV.",
    (".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".7z", ".rar"): "an archive. Unpack it first.",
    (".mat", ".h5", ".hdf5", ".pkl", ".pickle", ".arrow", ".feather"): f"not read. {_TO_CSV}",
}


def open_folder(top: Path, options: OpenOptions) -> list[Source]:
    """Opens the sets in and below a folder, each named by its path from there.

    Raises:
        InputError: There is none, or it is unclear which file holds a folder's labels.
    """
    sets: dict[str, Source] = {}
    by_folder: dict[Path, list[Source]] = collections.defaultdict(list)
    unusable: list[str] = []
    unlabelled = set()
    for folder in _walk(top, options, set(), unusable):
        outer = [source for parent in folder.path.parents for source in by_folder.get(parent, [])]
        try:
            found = [part for source in _open_sets_in(folder) for part in parts_of(source)]
        except InputError as error:
            if not outer and not isinstance(error, NotLabelsError):
                raise
            unusable.append(str(error))
            continue
        if not found and any(map(names_image, folder.names)):
            unlabelled.add(folder.path.resolve())
        place = (
            top.resolve().name if folder.path == top else folder.path.relative_to(top).as_posix()
        )
        for source in found:
            if reason := _copy_of(source, outer):
                unusable.append(f"the set in {folder.path}: {reason}. Give its own path to use it.")
                continue
            source.name = place if len(found) == 1 else f"{place}/{source.name}"
            while source.name in sets:  # Those in test/ and in test/test/ would share a name.
                source.name = f"{top.resolve().name}/{source.name}"
            sets[source.name] = source
            by_folder[folder.path].append(source)
    if not sets:
        wanted = f"data in the format {options.data_format}" if options.data_format else None
        paths = (path for path in sorted(top.iterdir()) if not names_image(path.name))
        reasons = (unsupported(DataFile(p, options)) for p in itertools.islice(paths, _MOST_PEEKS))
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


def unsupported(file: DataFile) -> str | None:
    """A sentence on how to convert the file, if it is of a known kind that no format reads."""
    if not file.path.is_file():
        return None
    if re.match(r"\s*<[?!\w][^<>]*>\s*<", file.head) and "<annotations" not in file.head:
        return f"{file.path} is XML, but not CVAT's, which is the only kind that is read. {_TO_CSV}"
    suffix = file.path.suffix.lower()
    return next((f"{file.path} is {x}" for kind, x in _UNSUPPORTED.items() if suffix in kind), None)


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
        if FORMATS[inner.format].packed != FORMATS[source.format].packed:
            return f"it may hold the same samples as {source.name}, in another format"
        own = set(map(os.path.abspath, inner.image_files()))
        if not own.isdisjoint(map(os.path.abspath, source.image_files())):
            return "a label file above it already lists some of its images"
    return None


def _open_sets_in(folder: DataFolder) -> list[Source]:
    """Opens the folder's own sets. If it has several kinds, the first in the registry is taken."""
    given = folder.options.data_format
    kinds: dict[str, list[FoundSet]] = {}
    for name, data_format in FORMATS.items():
        if given in (None, name) and hasattr(data_format.module, "find_sets"):
            kinds[name] = data_format.module.find_sets(folder)
        elif given in (None, name) and "label file" not in kinds:
            kinds["label file"] = list(_label_files(folder))
    if kinds.get("icdar_scenes"):
        kinds.pop("text_files", None)  # These two claim the same files.
    if not (present := [(kind, found) for kind, found in kinds.items() if found]):
        return []
    (kind, found), *others = present
    if kind == "label file":
        rivals = [item.file_name for item in found]
        rivals += [] if given else [p.parent.name for p in folder.path.glob("[!.]*/data.mdb")]
        if len(rivals) > 1:
            raise InputError(
                f"{folder.path} holds several sets: name one of {', '.join(rivals[:_MOST_NAMED])}."
            )
        if kinds.get("text_files"):
            raise InputError(
                f"{folder.path} has labels both in {rivals[0]} and beside its images. "
                "Name that file, or give --data_format=text_files."
            )
    for _, (first, *_) in others:
        console.say(
            f"Left out {folder.path / first.file_name}: the folder is read as {kind}. "
            "Name that file, or give --data_format, to use it."
        )
    return [item.open() for item in found]


def _label_files(folder: DataFolder) -> Iterator[FoundSet]:
    suffixes = tuple(suffix for row in FORMATS.values() for suffix in row.suffixes)
    passed = paired_texts(folder.names) | {"fileState.txt"}  # PPOCRLabel's list of checked photos.
    names = [
        name for name in folder.names if name.lower().endswith(suffixes) and name not in passed
    ]
    # A folder may have an annotation or a caption for each image, so numbered names go last.
    names.sort(key=lambda n: (any(map(str.isdigit, n)), n.lower().endswith((".txt", ".xml"))))
    for name in names[:_MOST_PEEKS]:
        file = DataFile(folder.path / name, folder.options)
        rows = (row for row in FORMATS.values() if name.lower().endswith(row.suffixes))
        if row := next(
            (r for r in rows if file.path.is_file() and r.module.recognises(file)), None
        ):
            opener = FORMATS.get(folder.options.data_format or "", row).module.open_file
            yield FoundSet(name, functools.partial(opener, file))
