"""Each exported form's agreement with Python, accuracy, size and speed, as a Markdown table.

OMP_NUM_THREADS=1 TF_NUM_INTRAOP_THREADS=1 python benchmarks/exports.py data/test
"""

import argparse
import functools
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from keras_str.evaluation.scoring import Scores, compare
from keras_str.images.loading import portable_bytes
from keras_str.models.locating import DEFAULT_MODEL, locate
from keras_str.reading.reader import Reader
from keras_str.reading.result import Reading
from keras_str.serving.formats import SUFFIXES
from keras_str.serving.runtimes import open_exported
from keras_str.sources.opening import open_source
from keras_str.startup import import_tensorflow

BATCH_SIZE = 64
Read = Callable[[Sequence[bytes]], list[Reading]]


def forms(name: str, formats: list[str], folder: Path) -> Iterator[tuple[str, Path, Read]]:
    """The Python model, then each export of it."""
    import_tensorflow(runs_exports=True)
    from keras_str.export.exporting import export
    from keras_str.export.saved_model import open_saved_model
    from keras_str.models.loading import load

    def read(reader: Reader, files: Sequence[bytes]) -> list[Reading]:
        return list(reader.stream(files))

    model = load(name)
    yield "Python", locate(name), functools.partial(read, model.reader)
    if "saved_model" in formats:
        path = export(model, folder / "saved_model")
        yield "SavedModel", path, open_saved_model(path)
    for format, title in (("onnx", "ONNX"), ("litert", "LiteRT")):
        for quantize in (False, True) if format in formats else ():
            path = export(model, folder / f"model{SUFFIXES[format]}", format, quantize=quantize)
            yield title + ", 8-bit" * quantize, path, functools.partial(read, open_exported(path))


def megabytes(path: Path) -> float:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file()) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a labelled set, or a folder of them")
    parser.add_argument("--model", default=DEFAULT_MODEL)
    parser.add_argument("--every", type=int, default=1, help="read only every nth crop")
    every_format = ["saved_model", *SUFFIXES]
    parser.add_argument("--formats", nargs="+", choices=every_format, default=every_format)
    options = parser.parse_args()

    source = open_source(options.data)
    indices = range(0, len(source), options.every)
    labels = [source.label(index) for index in indices]
    images = (source.image(index) for index in indices)
    files = [image if isinstance(image, bytes) else portable_bytes(image) for image in images]

    print(f"{options.model} on {len(files):,} crops\n")
    print("| form | same text as Python | word accuracy | size, MB | CPU ms a crop |")
    print("|---|---|---|---|---|")
    python: list[Reading] = []
    with tempfile.TemporaryDirectory() as folder:
        for title, path, read in forms(options.model, options.formats, Path(folder)):
            for count in (1, BATCH_SIZE):  # The first calls build the graphs.
                read(files[:count])
            began = time.process_time()
            starts = range(0, len(files), BATCH_SIZE)
            readings = [r for start in starts for r in read(files[start : start + BATCH_SIZE])]
            milliseconds = 1000 * (time.process_time() - began) / len(files)
            python = python or readings
            same = sum(a.text == b.text for a, b in zip(python, readings, strict=True))
            accuracy = Scores.of(compare(labels, readings)).word_accuracy
            print(
                f"| {title} | {same / len(files):.2%} | {accuracy:.2%} "
                f"| {megabytes(path):.1f} | {milliseconds:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
