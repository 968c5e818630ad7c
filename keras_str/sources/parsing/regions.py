"""Fits the regions that a label file lists to the photos on disk."""

import contextlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from keras_str import console
from keras_str.errors import InputError, SampleError
from keras_str.images.loading import image_size
from keras_str.sources.candidates import DataFile
from keras_str.sources.parsing.boxes import are_fractions
from keras_str.sources.parsing.columns import listing
from keras_str.sources.parsing.label_file import LabelFile
from keras_str.sources.photos import LabelledPhoto, labelled_region


class Region(NamedTuple):
    """A region as its file gives it. `kind` is its class, and `stated_size` its photo's size."""

    corners: np.ndarray
    stated_size: list[float] | None
    kind: str
    illegible: bool


def fitted_photos(
    file: DataFile, rows: LabelFile, regions: dict[int, Region]
) -> list[LabelledPhoto]:
    """Groups the regions, which are keyed by their rows, into photos, in the photos' pixels."""
    paths = list(map(Path, rows.image_files()))
    texts = list(rows.texts())
    for index, text in enumerate(texts):
        if text and index not in regions:
            raise InputError(f"{rows.describe(index)}: this text has no box, but others do.")
    regions = _of_text_classes(file, regions, texts)
    if are_fractions([region.corners for region in regions.values()]):
        regions = {index: region._replace(stated_size=[1, 1]) for index, region in regions.items()}
    elif rows.format in ("csv", "list", "json", "parquet"):
        unsized = [(paths[i], r.corners) for i, r in regions.items() if not r.stated_size]
        _check_inside(file, unsized)
    stated = {paths[i]: region.stated_size for i, region in regions.items() if region.stated_size}
    scales = {path: _scale(path, size) for path, size in stated.items()}
    photos = {path: LabelledPhoto(path, []) for path in paths if scales.get(path, (1, 1))}
    if misfits := [path for path, scale in scales.items() if not scale]:
        path, was = misfits[0], "{:g}x{:g}".format(*stated[misfits[0]])
        cause = "{} is {}x{}, but was labelled as {}".format(path, *image_size(path), was)
        cause += ", so it has been turned, cropped or stretched"
        if not any(paths[index] in photos for index in regions):
            raise InputError(f"{file.path}: {cause}. Use the photos as they were labelled.")
        console.say(f"Left out {len(misfits):,} photos of {file.path} [first: {cause}].")
    for index, region in regions.items():
        if photo := photos.get(paths[index]):
            corners, place = region.corners * (scales.get(photo.path) or 1), rows.describe(index)
            photo.regions.append(labelled_region(corners, texts[index], place, region.illegible))
    return list(photos.values())


def _of_text_classes(
    file: DataFile, regions: dict[int, Region], texts: list[str | None]
) -> dict[int, Region]:
    """Drops the classes that never have a text, such as "car" beside "plate"."""
    kinds = {region.kind for region in regions.values() if not region.illegible} - {""}
    written = {region.kind for index, region in regions.items() if texts[index]}
    if not written and len(kinds) > 1:
        raise InputError(
            f"{file.path} has no texts to show which of the classes {listing(sorted(kinds))} are "
            "words. Remove the others, or give --label_column with the classes' column if all are."
        )
    others = kinds - written if written else set()
    if others:
        console.say(f"{file.path}: left out the classes without texts: {listing(sorted(others))}.")
    return {index: region for index, region in regions.items() if region.kind not in others}


def _check_inside(file: DataFile, boxes: list[tuple[Path, np.ndarray]]) -> None:
    """Refuses boxes of which most reach well past their image, as those of cut-out crops do."""
    probes = [(_size(path), corners) for path, corners in boxes[:: len(boxes) // 20 + 1]]
    outside = [(corners > np.multiply(size, 1.05) + 2).any() for size, corners in probes if size]
    if 2 * sum(outside) > len(outside):
        raise InputError(
            f"{file.path}: most boxes do not fit in their images. Check --box_format, which is "
            "none if the images are already cut out."
        )


def _scale(photo: Path, stated: list[float]) -> tuple[float, float] | None:
    """What takes boxes from the stated size to the photo's, or None if it has another shape."""
    if not (size := _size(photo)):
        return 1, 1
    across, down = size[0] / stated[0], size[1] / stated[1]
    is_turned = size[0] != size[1] and list(size[::-1]) == stated
    fits = stated == [1, 1] or (abs(across / down - 1) < 0.02 and not is_turned)
    return (across, down) if fits else None


def _size(photo: Path) -> tuple[int, int] | None:
    with contextlib.suppress(SampleError):  # The sample is counted as bad when it is used.
        return image_size(photo)
    return None
