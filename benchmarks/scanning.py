"""The scanner against PP-OCR on whole photos, from files' bytes to words, in one run.

    pip install ".[onnx]" rapidocr
    python benchmarks/scanning.py scenes/test/ic15/Label.txt scenes/test/funsd/Label.txt

Word F1 is on every photo of every set. Speed is on an even sample of the first set, with all the
cores. Then its first photo is scanned at 1 and at 12 megapixels, each in a new process.
"""

import argparse
import functools
import io
import math
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from measuring import Entry, apart, race

import keras_str
from keras_str.detection.matching import Tally
from keras_str.evaluation.photos import match_words, word_pattern
from keras_str.images.loading import load_image
from keras_str.scanning.page import Word
from keras_str.sources.opening import open_photos
from keras_str.startup import import_tensorflow

Scan = Callable[[Sequence[bytes]], list[Sequence[Word]]]  # From photos to their words.
Start = Callable[[], Scan]

PP_OCR = "PP-OCRv6 small"
LISTED, SINGLY = "photos a second, from a list", "one at a time"
TIMED_PHOTOS = 16
MEGAPIXELS = (1, 12)


def ours(recognizer: str, detector: str) -> Scan:
    if not detector.endswith(".onnx"):
        import_tensorflow()
    scanner = keras_str.Scanner(recognizer, detector)
    return lambda files: [page.words for page in scanner.stream(files)]


def pp_ocr() -> Scan:
    """With all of rapidocr's defaults. Its boxes hold lines, which the score splits into words."""
    import rapidocr

    engine = rapidocr.RapidOCR(params={"Global.log_level": "error"})

    def scan(file: bytes) -> list[Word]:
        found = engine(file)
        if not getattr(found, "txts", None):
            return []
        return [Word(*line) for line in zip(found.txts, found.scores, found.boxes, strict=True)]

    return lambda files: list(map(scan, files))


def export(model: str, path: Path, quantize: bool) -> str:
    from keras_str.cli.main import run

    if run(["export", f"--model={model}", f"--output={path}", f"--quantize={quantize}"]):
        raise SystemExit(f"{model} could not be exported.")
    return str(path)


def on_sets(start: Start, data: Sequence[str], every: int) -> Entry:
    scan, scores = start(), {}
    for path in data:
        photos = open_photos(path)[::every]
        pattern = word_pattern(photos)
        pages = zip(scan([photo.path.read_bytes() for photo in photos]), photos, strict=True)
        matches = [match_words(words, photo.regions, pattern) for words, photo in pages]
        scores[path] = Tally.total([match.tally for match in matches]).f1
    photos = open_photos(data[0])[::every]
    files = [photo.path.read_bytes() for photo in photos[:: math.ceil(len(photos) / TIMED_PHOTOS)]]
    tasks = {LISTED: lambda: scan(files), SINGLY: lambda: [scan([file]) for file in files]}
    return Entry({name: (task, len(files)) for name, task in tasks.items()}, scores)


def on_one(start: Start, file: bytes) -> Entry:
    scan = start()
    return Entry({"scan": (lambda: scan([file]), 1)})


def at_size(path: Path, megapixels: float) -> bytes:
    photo, file = load_image(path), io.BytesIO()
    scale = math.sqrt(megapixels * 1e6 / (photo.width * photo.height))
    photo.resize((int(photo.width * scale), int(photo.height * scale))).save(
        file, "JPEG", quality=92
    )
    return file.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="+", help="sets of labelled whole photos")
    parser.add_argument("--model", default="base_en")
    parser.add_argument("--detector", default="detector_en")
    parser.add_argument("--every", type=int, default=1, help="use only every nth photo")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=2, help="of each turn")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        models = {"recognizer": options.model, "detector": options.detector}
        starts: dict[str, Start] = {
            PP_OCR: pp_ocr,
            "keras-str, TensorFlow": functools.partial(ours, *models.values()),
        }
        for form, quantize in (("ONNX", False), ("ONNX 8-bit", True)):
            paths = [
                apart(export, model, Path(folder, f"{name} {form}.onnx"), quantize)
                for name, model in models.items()
            ]
            starts[f"keras-str, {form}"] = functools.partial(ours, *paths)
        rows = {name: [name] for name in starts}

        with race(
            {
                n: functools.partial(on_sets, s, options.data, options.every)
                for n, s in starts.items()
            }
        ) as results:
            for task in (LISTED, SINGLY):
                results.run(task, options.rounds, options.seconds)
            for name, row in rows.items():
                facts = results.facts(name)
                row += [f"{facts[path]:.3f}" for path in options.data]
                for task in (LISTED, SINGLY):
                    ratio = results.ratio(name, PP_OCR, task)
                    row.append(f"{results.rate(name, task):.1f} ({ratio:.1f}×)")
                row.append(f"{facts['megabytes']:,.0f} MB")
        for megapixels in MEGAPIXELS:
            file = at_size(open_photos(options.data[0])[0].path, megapixels)
            with race(
                {n: functools.partial(on_one, s, file) for n, s in starts.items()}
            ) as results:
                results.run("scan", options.rounds, options.seconds)
                for name, row in rows.items():
                    memory = results.facts(name)["megabytes"]
                    row.append(f"{1 / results.rate(name, 'scan'):.2f} s, {memory:,.0f} MB")

    scores = [f"word F1, {Path(path).parent.name}" for path in options.data]
    header = ["", *scores, LISTED, SINGLY, "peak memory", *(f"{n} MP" for n in MEGAPIXELS)]
    for row in (header, ["---"] * len(header), *rows.values()):
        print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
