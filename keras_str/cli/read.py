"""Reads the text in cropped images, and prints path, text and confidence, tab-separated.

keras-str read sign.jpg crops/
keras-str read --pattern='[A-Z]{2}[0-9]{4}' --format=csv plates/
keras-str read --boxes=boxes.txt photo.jpg
keras-str read --min_confidence=0.95 crops/ > sure.tsv

Flags:
    model: The model to read with: a shipped model's name, a run folder, or a .keras, .pth, .onnx or
        .tflite file. By default base_en, or the shipped model for --language.
    server: Read with a model in TF Serving, such as http://localhost:8501/v1/models/plates.
    boxes: A file of boxes or quadrilaterals. Each is cut out of the one photo that you name.
    format: How to print the readings.
    min_confidence: Print only the readings with at least this confidence, from 0 to 1.
    least_sure_first: Sort the readings by confidence, lowest first.
"""

import functools
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from keras_str import console
from keras_str.cli import app, decoding_flags, shared_flags
from keras_str.errors import InputError, SampleError
from keras_str.reading import output
from keras_str.reading.result import Reading

# The path, the number and corners of a box in it, and what was read there.
Record = tuple[str, tuple[int, list] | None, Reading]
_DOUBTFUL, _SCENE_SIDE, _SCENE_ASPECT = 0.7, 240, 2.5

FLAGS = shared_flags.define(
    __doc__,
    **dict.fromkeys(("model", "server", "boxes", "encoding")),
    box_format=shared_flags.BOX_FORMAT,
    format=("tsv", "csv", "jsonl"),
    **shared_flags.READING,
    min_confidence=0.0,
    least_sure_first=False,
)


def main(paths: list[str]) -> int:
    if not paths:
        raise InputError(
            "Name the images to read, or folders of them. For example: keras-str read word.jpg"
        )
    fail = app.Failures()
    records = _read_boxes(paths) if FLAGS.boxes is not None else _read_files(paths, fail)
    records = console.counted("reading", records)
    if FLAGS.least_sure_first:
        records = sorted(records, key=lambda record: record[2].confidence)
    read = unsure = 0
    hinted = False
    if FLAGS.format == "csv":
        print(output.CSV_HEADER)
    for path, region, reading in records:
        if reading.error:
            fail(output.name(path, region), reading.error)
        elif round(reading.confidence, 3) < FLAGS.min_confidence:  # As it is printed.
            unsure += 1
        else:
            print(output.line(FLAGS.format, path, reading, region))
        if reading.warning:
            console.say(f"keras-str: {output.name(path, region)}: warning: {reading.warning}")
        read += not reading.error
        if not (hinted or region or reading.error) and _is_whole_scene(path, reading):
            hinted = True
            console.say(
                f"keras-str: {path} looks like a whole photo, and `read` takes crops of one "
                "word or line. To find the text in it, use `keras-str scan`."
            )
    if unsure:
        console.say(f"Left out {unsure:,} of {read:,} readings, which are below --min_confidence.")
    return fail.status


def _is_whole_scene(path: str, reading: Reading) -> bool:
    """Whether a doubtful reading came from an image with the size and shape of a photo."""
    if reading.confidence >= _DOUBTFUL or not os.path.isfile(path):  # A pipe is read only once.
        return False
    from keras_str.images.loading import image_size

    try:
        width, height = image_size(path)
    except SampleError:
        return False
    return min(width, height) >= _SCENE_SIDE and width < _SCENE_ASPECT * height


def _read_files(paths: list[str], fail: Callable[[str, str], None]) -> Iterable[Record]:
    from keras_str.images.folders import image_files

    stream = _open_stream()
    names, images = itertools.tee(name for path in paths for name in image_files(path, fail))
    return ((name, None, reading) for name, reading in zip(names, stream(images), strict=True))


def _read_boxes(paths: list[str]) -> Iterable[Record]:
    from keras_str.images.loading import load_image
    from keras_str.reading.boxes_file import read_boxes
    from keras_str.reading.regions import read_regions

    app.require(FLAGS, "boxes")
    path = paths[0]
    if len(paths) > 1 or os.path.isdir(path):
        raise InputError("--boxes describes one photo, so name exactly one image.")
    regions = read_boxes(FLAGS.boxes, FLAGS.encoding, path, FLAGS.box_format)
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


def _open_stream() -> Callable[[Iterable[Any]], Iterator[Reading]]:
    options = decoding_flags.options(FLAGS)
    if FLAGS.server is None:
        reader = decoding_flags.open_reader(
            FLAGS.model, options, FLAGS.checkpoint_charset, FLAGS.keras
        )
        return functools.partial(reader.stream_ahead, batch_size=FLAGS.batch_size)
    from keras_str.serving.client import Client

    client = Client(decoding_flags.server(FLAGS))
    return functools.partial(client.stream, batch_size=FLAGS.batch_size)


run = functools.partial(app.run, main, FLAGS, __doc__, takes_paths=True)

if __name__ == "__main__":
    sys.exit(run())
