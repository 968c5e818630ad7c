"""Writes one SavedModel from photos' bytes to their words and boxes."""

import collections
import dataclasses
import json
from pathlib import Path

import keras
import tensorflow as tf
from PIL import Image, ImageDraw, ImageFont

from keras_str import files
from keras_str.errors import InputError
from keras_str.export import checking, versions
from keras_str.export.portable import portable
from keras_str.export.saved_model import open_saved_model, save, traced_network
from keras_str.images.loading import portable_bytes
from keras_str.scanning import served
from keras_str.scanning.graph.pages import GraphScanner
from keras_str.scanning.page_reader import PageReader
from keras_str.scanning.settings import ScanSettings
from keras_str.serving import signature
from keras_str.version import __version__

FORMAT_VERSION = 1
_SAMPLE_LINES = ("OPEN DAILY", "Fresh bread and coffee", "Total 12.50", "Call 555 0142", "EXIT 7")
_MOST_DIFFERENCES = 2  # Rounding can tip a doubtful word, which then differs on both sides.


@checking.without_tf32()
def export_scanner(
    recognizer: keras.Model, detector: keras.Model, settings: ScanSettings, path: Path
) -> Path:
    """Writes the next version in `path`, once it scans a sample as Python does.

    Returns:
        The version's folder.
    """
    path, sample = versions.destination(path), _sample()
    reader = recognizer.reader.using(rotate=False)
    expected = PageReader(detector.predict_maps, reader, settings).scan(sample)
    with files.atomic(path, versions.KINDS["saved_model"]) as staged:
        _write(recognizer, detector, settings, staged, sample)
        (page,) = open_saved_model(staged, served.pages)([sample])
        ours, theirs = (collections.Counter(w.text for w in p.words) for p in (expected, page))
        if page.error or (ours - theirs).total() + (theirs - ours).total() > _MOST_DIFFERENCES:
            raise InputError(
                f"The exported scanner reads {page.error or page.text!r} where Python reads "
                f"{expected.text!r}, so it was not written."
            )
    return path


def _write(
    recognizer: keras.Model,
    detector: keras.Model,
    settings: ScanSettings,
    folder: Path,
    sample: bytes,
) -> None:
    (scores, weights), reader = traced_network(recognizer), recognizer.reader.using(rotate=False)
    with portable(detector) as traced:
        maps = tf.function(lambda pixels: traced(pixels), autograph=False).get_concrete_function(
            tf.TensorSpec([1, None, None, 3], tf.uint8)
        )
    scanner = GraphScanner(maps, scores, reader, settings)
    scan = tf.function(scanner.scan_files, autograph=False).get_concrete_function(
        tf.TensorSpec([None], tf.string, signature.INPUT)
    )
    weights += maps.variables
    requests = [(signature.DEFAULT, signature.INPUT, tf.constant([sample]))]
    description = {
        "format_version": FORMAT_VERSION,
        "keras_str_version": __version__,
        "kind": "scanner",
        "settings": dataclasses.asdict(settings),
        "recognizer": reader.get_config(),
    }
    save(folder, {signature.DEFAULT: scan}, weights, requests, json.dumps(description))


def _sample() -> bytes:
    """A small sign, for the check and for a server's warm-up."""
    image = Image.new("RGB", (480, 320), (240, 235, 220))
    for number, line in enumerate(_SAMPLE_LINES):
        font = ImageFont.load_default(28 if number else 52)
        ImageDraw.Draw(image).text((30, 80 + 50 * number), line, (30, 40, 90), font, anchor="ls")
    return portable_bytes(image)
