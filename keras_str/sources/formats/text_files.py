"""A folder of images with a text file beside each: word.png and word.txt, or word.gt.txt."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import IMAGE_SUFFIXES
from keras_str.sources.candidates import DataFile, DataFolder
from keras_str.sources.parsing.columns import not_text
from keras_str.sources.source import StoredSet
from keras_str.text.encodings import read_texts

_NOT_LABELS = ("readme.txt", "license.txt", "classes.txt")

# An image's name and its text file's. A sample may lack either.
Pair = tuple[str | None, str | None]


def find_files(folder: DataFolder) -> list[DataFile]:
    """One text file stands for the set, which is its whole folder."""
    return folder.files(sorted(paired_texts(folder.names))[:1])


def paired_texts(names: Collection[str]) -> set[str]:
    """The text files of a folder that belong to one of its images."""
    if not any(name.lower().endswith(".txt") for name in names):
        return set()
    return {text for image, text in _pair_up(names) if image and text}


def _pair_up(names: Collection[str]) -> list[Pair]:
    texts = {name.lower(): name for name in names if name.lower().endswith(".txt")}
    exact = set(names)
    pairs: list[Pair] = []
    for name in sorted(names):
        stem, suffix = os.path.splitext(name)
        if suffix.lower() in IMAGE_SUFFIXES:
            forms = (f"{name}.txt", f"{stem}.gt.txt", f"{stem}.txt")
            found = (form if form in exact else texts.get(form.lower()) for form in forms)
            pairs.append((name, next(filter(None, found), None)))
    alone = set(texts.values()) - {text for _, text in pairs}
    return pairs + [(None, name) for name in sorted(alone) if name.lower() not in _NOT_LABELS]


class TextFiles(StoredSet):
    """The images of one folder, each labelled by its own text file."""

    format = "text_files"

    def __init__(self, file: DataFile) -> None:
        self._folder, options = file.path.parent, file.options
        self.name = self._folder.resolve().name
        visible = (entry for entry in os.scandir(self._folder) if not entry.name.startswith("."))
        self._pairs = _pair_up(sorted(entry.name for entry in visible if not entry.is_dir()))
        names = [text for image, text in self._pairs if text and image]
        texts = read_texts([self._folder / name for name in names], options.encoding)
        self._labels = {name: text.strip() for name, text in zip(names, texts, strict=True)}
        kind = not_text(self._labels.values()) if any(self._labels.values()) else "nothing"
        if kind and not options.data_format:
            raise InputError(
                f"{self._folder / names[0]} and the files like it hold {kind}, not the text of a "
                "crop. If they are the labels, give --data_format=text_files."
            )

    def __len__(self) -> int:
        return len(self._pairs)

    def label_bytes(self, index: int) -> bytes | None:
        image, text = self._pairs[index]
        if not image:
            raise SampleError("missing image")
        label = self._labels[text].encode() if text else None
        if label and b"\n" in label:
            raise SampleError("label with several lines")
        return label

    def image(self, index: int) -> Path:
        if not (image := self._pairs[index][0]):
            raise SampleError("missing image")
        return self._folder / image

    def describe(self, index: int) -> str:
        image, text = self._pairs[index]
        return str(self._folder / (image or text or ""))

    def image_files(self) -> Iterator[str]:
        return (str(self._folder / image) for image, _ in self._pairs if image)


open_set = TextFiles
