"""Reads the text in cropped images, and prints path, text and confidence, tab-separated.

keras-str read sign.jpg crops/
keras-str read --pattern='[A-Z]{2}[0-9]{4}' --format=csv plates/
keras-str read --boxes=boxes.txt photo.jpg
"""

import functools
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from absl import flags

from keras_str import console
from keras_str.cli import app, decoding_flags
from keras_str.errors import InputError, SampleError
from keras_str.models.locating import DEFAULT_MODEL

if TYPE_CHECKING:
    from keras_str.reading.result import Reading

    # The path, the number and corners of a box in it, and what was read there.
    Record = tuple[str, tuple[int, list] | None, Reading]

FLAGS = app.new_flags()
flags.DEFINE_string(
    "model", DEFAULT_MODEL, "A shipped model, run folder, or .keras, .onnx or .tflite file.", FLAGS
)
flags.DEFINE_string("server", None, "The URL of a model in TF Serving, to read with.", FLAGS)
flags.DEFINE_string("boxes", None, "A file of boxes or quadrilaterals to read in one photo.", FLAGS)
flags.DEFINE_enum("format", "tsv", ["tsv", "csv", "jsonl"], "How to print the readings.", FLAGS)
decoding_flags.define(FLAGS)
flags.DEFINE_string("encoding", None, "The encoding of --lexicon and --boxes, if unmarked.", FLAGS)
flags.DEFINE_integer("batch_size", 64, "Images read at a time.", 1, flag_values=FLAGS)


def main(paths: list[str]) -> int:
    from keras_str.reading import output

    if not paths:
        raise InputError("Name the images, or folders of them, to read.")
    failures = 0

    def fail(name: str, reason: str) -> None:
        nonlocal failures
        failures += 1
        console.say(f"keras-str: {name}: {reason}")

    records = _read_boxes(paths) if FLAGS.boxes is not None else _read_files(paths, fail)
    if FLAGS.format == "csv":
        print(output.CSV_HEADER)
    with console.progress("reading", None) as advance:
        for path, region, reading in records:
            if reading.error:
                fail(output.name(path, region), reading.error)
            else:
                print(output.line(FLAGS.format, path, reading, region))
            if reading.warning:
                console.say(f"keras-str: {output.name(path, region)}: warning: {reading.warning}")
            advance()
    return 1 if failures else 0


def image_files(path: str, fail: Callable[[str, str], None]) -> Iterator[str]:
    """A file as it is; a folder's images and its subfolders', in order, but for hidden ones."""
    from keras_str.data.images import IMAGE_SUFFIXES

    if not os.path.isdir(path):
        yield path
        return
    found = False
    for folder, subfolders, names in os.walk(
        path, onerror=lambda e: fail(e.filename, e.strerror or "")
    ):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        names.sort()
        for name in names:
            if os.path.splitext(name)[1].lower() in IMAGE_SUFFIXES and not name.startswith("."):
                found = True
                yield os.path.join(folder, name)
    if not found:
        fail(path, "no images in this folder")


def _read_files(paths: list[str], fail: Callable[[str, str], None]) -> "Iterable[Record]":
    stream = _open_stream()
    names, images = itertools.tee(name for path in paths for name in image_files(path, fail))
    return ((name, None, reading) for name, reading in zip(names, stream(images), strict=True))


def _read_boxes(paths: list[str]) -> "Iterable[Record]":
    from keras_str.data.images import load_image
    from keras_str.reading.boxes_file import read_boxes
    from keras_str.reading.regions import read_regions

    app.require(FLAGS, "boxes")
    path = paths[0]
    if len(paths) > 1 or os.path.isdir(path):
        raise InputError("--boxes belongs to one photo. Name that one alone.")
    regions = read_boxes(FLAGS.boxes, FLAGS.encoding)
    if not regions:  # No mistake: a detector may find nothing.
        console.say(f"keras-str: warning: {FLAGS.boxes} holds no boxes.")
    try:
        photo = load_image(path)
    except SampleError as error:
        raise InputError(f"{path}: {error}") from error
    readings = read_regions(_open_stream(), photo, regions, FLAGS.batch_size)
    return (
        (path, (number, region.ravel().tolist()), reading)
        for number, (region, reading) in enumerate(zip(regions, readings, strict=True), 1)
    )


def _open_stream() -> "Callable[[Iterable[Any]], Iterator[Reading]]":
    options = decoding_flags.options(FLAGS)
    if FLAGS.server is None:
        reader = decoding_flags.open_reader(FLAGS.model, options)
        return functools.partial(reader.stream, batch_size=FLAGS.batch_size)
    from keras_str.cli.readers import open_server

    if refused := [*options, *(["model"] if FLAGS["model"].present else [])]:
        raise InputError(
            f"--{refused[0]} cannot be used with --server, which has its own model and decoding."
        )
    return functools.partial(open_server(FLAGS.server).stream, batch_size=FLAGS.batch_size)


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments, takes_paths=True)


if __name__ == "__main__":
    sys.exit(run())
