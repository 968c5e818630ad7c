"""Finds every data set in and below a folder, and says what it leaves out."""

import functools
import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from keras_str import console
from keras_str.errors import InputError
from keras_str.images.loading import IMAGE_SUFFIXES
from keras_str.sources.candidates import DataFile, DataFolder, FoundSet, NotLabelsError, OpenOptions
from keras_str.sources.formats.lmdb_set import is_lmdb
from keras_str.sources.formats.text_files import paired_texts
from keras_str.sources.registry import FORMATS
from keras_str.sources.source import Source
from keras_str.sources.unsupported import UNSUPPORTED_SUFFIXES, why_unsupported

_MOST_PEEKS = 50
_MOST_NAMED = 8
_IMAGE_SUFFIXES = tuple(IMAGE_SUFFIXES)
_LABEL_SUFFIXES = tuple({suffix for row in FORMATS.values() for suffix in row.suffixes})


def open_folder(top: Path, options: OpenOptions) -> list[Source]:
    """Opens the sets in and below a folder, each named by its path from there.

    Raises:
        InputError: There is none, or it is unclear which file holds a folder's labels.
    """
    search = _FolderSearch(top, options)
    search.visit(top, None)
    if not search.sets:
        wanted = f"data in the format {options.data_format}" if options.data_format else None
        advice = search.unusable[:1] or [
            "Give a label file, an LMDB, TFRecord shards, or images with a .txt file for each."
        ]
        raise InputError(f"{top} holds no {wanted or 'labelled data'}. {advice[0]}")
    for message in search.unusable[:_MOST_NAMED]:
        console.say(f"Left out: {message}")
    if unlabelled := search.unlabelled_folders():
        names = ", ".join(map(str, unlabelled[:_MOST_NAMED]))
        more = f" and {len(unlabelled) - _MOST_NAMED:,} more" * (len(unlabelled) > _MOST_NAMED)
        console.say(f"Left out: no labels were found for the images in {names}{more}.")
    return search.sets


class _FolderSearch:
    """A walk through a tree of folders.

    Attributes:
        sets: The sets that it has opened.
        unusable: A sentence for each file that seems to hold data, but cannot be used.
    """

    def __init__(self, top: Path, options: OpenOptions) -> None:
        self._top = top
        self._options = options
        self._visited: set[Path] = set()
        self._image_folders: list[Path] = []
        self._listed: dict[Source, set[str]] = {}
        self.sets: list[Source] = []
        self.unusable: list[str] = []

    def visit(self, path: Path, outer: Source | None) -> None:
        """Searches a folder. `outer` is the nearest set above it that may own its content."""
        if path.resolve() in self._visited:  # A link back up the tree.
            return
        self._visited.add(path.resolve())
        try:
            folder, subfolders = _scan(path, self._options)
        except OSError as error:
            if outer is None:
                raise
            self.unusable.append(f"Cannot read {path}: {error.strerror}.")
            return
        try:
            sets = _open_sets_in(folder, subfolders)
        except InputError as error:
            if outer is None and not isinstance(error, NotLabelsError):
                raise
            self.unusable.append(str(error))
            sets = []
        if not sets:
            self.unusable += _unsupported_files(folder) if outer is None else []
            if any(name.lower().endswith(_IMAGE_SUFFIXES) for name in folder.names):
                self._image_folders.append(path)
        place = path.resolve().name if path == self._top else path.relative_to(self._top).as_posix()
        kept = [source for source in sets if outer is None or self._is_new(path, source, outer)]
        for source in kept:
            source.name = self._unused(place if len(sets) == 1 else f"{place}/{source.name}")
            self.sets.append(source)
        # Only these three never have their images, or a copy of themselves, in a subfolder.
        owners = (s for s in kept if s.format not in ("text_files", "icdar_scenes", "tfrecord"))
        outer = next(owners, outer)
        for subfolder in subfolders:
            self.visit(subfolder, outer)

    def unlabelled_folders(self) -> list[Path]:
        """The folders with images, of which no set uses any."""
        unused = {os.path.realpath(folder): folder for folder in self._image_folders}
        real_path = functools.cache(os.path.realpath)
        for file in (file for source in self.sets for file in source.image_files()):
            if not unused:
                break
            unused.pop(real_path(os.path.dirname(file)), None)
        return list(unused.values())

    def _unused(self, name: str) -> str:
        """A name that no other set has. Those in test/ and in test/test/ would both be "test"."""
        taken = {source.name for source in self.sets}
        longer = f"{self._top.resolve().name}/{name}"
        names = itertools.chain([name, longer], (f"{longer} ({n})" for n in itertools.count(2)))
        return next(name for name in names if name not in taken)

    def _is_new(self, path: Path, inner: Source, outer: Source) -> bool:
        """Whether a set below another one adds samples. Either answer is announced."""
        if FORMATS[inner.format].packed != FORMATS[outer.format].packed:
            reason = f"it may hold the same samples as {outer.name}, in another format"
        elif any(not self._files(known).isdisjoint(self._files(inner)) for known in self.sets):
            reason = "a label file above it already lists some of its images"
        else:
            console.say(f"Also reading the set in {path}, which lies inside {outer.name}.")
            return True
        console.say(f"Left out the set in {path}: {reason}. To use it, give its own path.")
        return False

    def _files(self, source: Source) -> set[str]:
        if source not in self._listed:
            real_path = functools.cache(os.path.realpath)
            parts = map(os.path.split, source.image_files())
            self._listed[source] = {os.path.join(real_path(folder), name) for folder, name in parts}
        return self._listed[source]


def _scan(path: Path, options: OpenOptions) -> tuple[DataFolder, list[Path]]:
    # Hidden files include macOS's "._" copies and our own unfinished writes.
    with os.scandir(path) as scan:
        entries = sorted((e.name, e.is_dir()) for e in scan if not e.name.startswith("."))
    names = [name for name, is_folder in entries if not is_folder]
    subfolders = [path / name for name, is_folder in entries if is_folder and name != "__MACOSX"]
    return DataFolder(path, names, options), subfolders


def _open_sets_in(folder: DataFolder, subfolders: list[Path]) -> list[Source]:
    """Opens the folder's own sets. If it has several kinds, the first in the registry is taken."""
    given = folder.options.data_format
    kinds: dict[str, list[FoundSet]] = {}
    for name, data_format in FORMATS.items():
        if given not in (None, name):
            continue
        if hasattr(data_format.module, "find_sets"):
            kinds[name] = data_format.module.find_sets(folder)
        elif "label file" not in kinds:
            kinds["label file"] = list(_label_files(folder))
    kinds = {kind: found for kind, found in kinds.items() if found}
    if not kinds:
        return []
    (kind, found), *others = kinds.items()
    if kind == "label file":
        rivals = [item.file_name for item in found]
        rivals += [path.name for path in subfolders if not given and is_lmdb(path)]
        if len(rivals) > 1 and _named_after_images(rivals, folder):
            raise InputError(
                f"{folder.path} has a label file for each image, such as {rivals[0]}. "
                "Join them into one table, or into JSON Lines."
            )
        if len(rivals) > 1:
            names = ", ".join(rivals[:_MOST_NAMED])
            raise InputError(f"{folder.path} holds several sets: name one of {names}.")
        if "text_files" in kinds:
            raise InputError(
                f"{folder.path} has labels both in {rivals[0]} and beside its images. "
                "Name that file, or give --data_format=text_files."
            )
    for other, (first, *_) in others:
        if (kind, other) != ("icdar_scenes", "text_files"):  # These two claim the same files.
            console.say(
                f"Left out {folder.path / first.file_name}: the folder is read as {kind}. "
                "Name that file, or give --data_format, to use it."
            )
    return [item.open() for item in found]


def _named_after_images(names: list[str], folder: DataFolder) -> bool:
    images = (name for name in folder.names if name.lower().endswith(_IMAGE_SUFFIXES))
    return {Path(name).stem for name in names} <= {Path(name).stem for name in images}


def _label_files(folder: DataFolder) -> Iterator[FoundSet]:
    paired = paired_texts(folder.names)
    names = [n for n in folder.names if n.lower().endswith(_LABEL_SUFFIXES) and n not in paired]
    # A folder may have an annotation or a caption for each image, so numbered names go last.
    names.sort(
        key=lambda name: (any(map(str.isdigit, name)), name.lower().endswith((".txt", ".xml")))
    )
    for name in names[:_MOST_PEEKS]:
        file = DataFile(folder.path / name, folder.options)
        rows = (row for row in FORMATS.values() if name.lower().endswith(row.suffixes))
        row = next((r for r in rows if file.path.is_file() and r.module.recognises(file)), None)
        if row:
            opener = FORMATS.get(folder.options.data_format or "", row).module.open_file
            yield FoundSet(name, functools.partial(opener, file))


def _unsupported_files(folder: DataFolder) -> list[str]:
    paths = (folder.path / n for n in folder.names if n.lower().endswith(UNSUPPORTED_SUFFIXES))
    for path in itertools.islice(paths, _MOST_PEEKS):
        if path.is_file() and (reason := why_unsupported(DataFile(path, folder.options))):
            return [f"{path} is {reason}"]
    return []
