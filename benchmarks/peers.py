"""The shipped models against PP-OCR and Tesseract, from files' bytes to text, in one run.

    pip install ".[onnx]" rapidocr && apt-get install tesseract-ocr
    python benchmarks/peers.py data/test --with_marks=data/domains/test --plot=peers.png

Accuracy is on every crop. Speed is on an even sample of them, with all the cores.
"""

import argparse
import functools
import math
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count, environ
from pathlib import Path

import numpy as np
from measuring import MATRICES, Entry, apart, keras_flops, race

from keras_str.evaluation.scoring import Scores, compare
from keras_str.images.loading import portable_bytes
from keras_str.reading.result import Reading
from keras_str.serving.runtimes import open_exported
from keras_str.sources.opening import open_sets, open_source
from keras_str.sources.source import Source
from keras_str.startup import import_tensorflow

Read = Callable[[Sequence[bytes]], list[str]]
# Gives a way to read, and the floating-point operations that a crop takes.
Start = Callable[[], tuple[Read, float]]

PP_OCR = "PP-OCRv6 small"
TASKS = ("batches", "alone")
# Fewer would misjudge the share of tall and wide crops, which take several passes.
TIMED_CROPS = 256


def in_tensorflow(name: str) -> tuple[Read, float]:
    import_tensorflow()
    from keras_str.models.loading import load

    model = load(name)
    return lambda files: [reading.text for reading in model.read(files)], keras_flops(model)


def export(name: str, path: Path, quantized: Path) -> float:
    import_tensorflow()
    from keras_str.models.loading import load

    model = load(name)
    model.export(path, "onnx")
    model.export(quantized, "onnx", quantize=True)
    return keras_flops(model)


def in_onnx(path: Path, flops: float) -> tuple[Read, float]:
    reader = open_exported(path)
    return lambda files: [reading.text for reading in reader.stream_ahead(files)], flops


def pp_ocr(least_width: int = 320) -> tuple[Read, float]:
    """The recogniser alone, with the package's own preprocessing and batching.

    It sorts the crops by shape, and pads each batch to its widest crop or to `least_width`.
    """
    import cv2
    import rapidocr

    path = Path(rapidocr.__file__).parent / "models" / "PP-OCRv6_rec_small.onnx"
    settings = {"Rec.model_path": str(path), "Rec.rec_img_shape": [3, 48, least_width]}
    engine = rapidocr.RapidOCR(params={"Global.log_level": "error", **settings})

    def read(files: Sequence[bytes]) -> list[str]:
        images = [cv2.imdecode(np.frombuffer(file, np.uint8), cv2.IMREAD_COLOR) for file in files]
        return list(engine.recognize_txt(images).txts)

    return read, apart(onnx_flops, path, (1, 3, 48, 320)) if least_width == 320 else 0


def onnx_flops(path: Path, shape: tuple[int, ...]) -> float:
    """Counts convolutions and matrix products, from the shapes in a real run."""
    import onnx
    import onnxruntime

    model = onnx.load(path)
    nodes = [node for node in model.graph.node if node.op_type in ("Conv", "MatMul")]
    names = sorted({name for node in nodes for name in (node.input[1], node.output[0])})
    model.graph.output.extend(onnx.ValueInfoProto(name=name) for name in names)
    session = onnxruntime.InferenceSession(model.SerializeToString())
    values = session.run(names, {model.graph.input[0].name: np.zeros(shape, np.float32)})
    shapes = {name: value.shape for name, value in zip(names, values, strict=True)}
    return 2.0 * sum(
        math.prod(shapes[node.output[0]])
        * (math.prod(kernel[1:]) if node.op_type == "Conv" else kernel[-2])
        for node in nodes
        for kernel in [shapes[node.input[1]]]
    )


def tesseract() -> tuple[Read, float]:
    """A batch goes to one process on each core, as a list of files."""

    def run(files: Sequence[bytes]) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, str(number)) for number in range(len(files))]
            for path, file in zip(paths, files, strict=True):
                path.write_bytes(file)
            Path(folder, "list").write_text("".join(f"{path}\n" for path in paths))
            command = ["tesseract", f"{folder}/list", "stdout", "--psm", "8"]
            alone = {**environ, "OMP_THREAD_LIMIT": "1"}
            done = subprocess.run(command, capture_output=True, check=True, env=alone)
        return [page.strip() for page in done.stdout.decode().split("\f")][: len(files)]

    def read(files: Sequence[bytes]) -> list[str]:
        size = math.ceil(len(files) / (cpu_count() or 1))
        with ThreadPoolExecutor() as pool:
            parts = pool.map(run, (files[i : i + size] for i in range(0, len(files), size)))
        return [text for part in parts for text in part]

    return read, 0


def score(read: Read, source: Source, every: int) -> Scores:
    scored = range(0, len(source), every)
    files = [portable_bytes(source.image(i)) for i in scored]
    texts = [text for i in range(0, len(files), 256) for text in read(files[i : i + 256])]
    labels = [source.label(i) for i in scored]
    return Scores.of(compare(labels, [Reading(text, 0) for text in texts]))


def enter(start: Start, data: str, with_marks: str | None, every: int) -> Entry:
    source = open_source(data)
    timed = np.linspace(0, len(source) - 1, TIMED_CROPS).astype(int).tolist()
    sample = [portable_bytes(source.image(i)) for i in timed]
    read, flops = start()
    facts = {"flops": flops, "accuracy": score(read, source, every).word_accuracy}
    for other in open_sets(with_marks) if with_marks else ():
        scores = score(read, other, every)
        facts[f"{other.name}, with marks"] = scores.accuracy_with_marks
        facts[f"{other.name}, word"] = scores.word_accuracy
    tasks = {
        "batches": (lambda: read(sample), len(sample)),
        "alone": (lambda: [read([file]) for file in sample[::2]], len(sample[::2])),
    }
    return Entry(tasks, facts)


def draw(points: dict[str, tuple[float, float]], target: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter, ScalarFormatter

    from keras_str.evaluation.plots import style

    with style():
        axes = Figure(figsize=(6, 3.4), layout="constrained").subplots()
        for name, point in points.items():
            colour, marker = ("C0", "o") if "ONNX" in name else ("C7", "o")
            if "TensorFlow" in name:
                colour, marker = "C1", "s"
            axes.plot(*point, marker, color=colour)
            side = (-7, "right") if "TensorFlow" in name else (7, "left")
            axes.annotate(
                name, point, (side[0], 0), textcoords="offset points", ha=side[1], va="center"
            )
        axes.set(xscale="log", xlabel=f"crops a second in batches, as a multiple of {PP_OCR}'s")
        axes.set_ylabel("word accuracy")
        axes.margins(0.1)
        axes.set_xlim(right=2.5 * max(speed for speed, _ in points.values()))
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.figure.savefig(target, dpi=110)  # type: ignore[union-attr]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a labelled set, or a folder of them")
    parser.add_argument("--with_marks", help="a folder of sets to score one by one, with marks")
    parser.add_argument("--models", nargs="+", default=["base_en", "tiny_en"])
    parser.add_argument("--every", type=int, default=1, help="score only every nth crop")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=1, help="of each turn")
    parser.add_argument("--plot", help="a picture to write")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        starts: dict[str, Start] = {
            PP_OCR: pp_ocr,
            f"{PP_OCR}, own widths": functools.partial(pp_ocr, 48),
            "Tesseract": tesseract,
        }
        for number, name in enumerate(options.models):
            path, quantized = Path(folder, f"{number}.onnx"), Path(folder, f"{number}-8.onnx")
            flops = apart(export, name, path, quantized)
            starts[f"{name}, TensorFlow"] = functools.partial(in_tensorflow, name)
            starts[f"{name}, ONNX"] = functools.partial(in_onnx, path, flops)
            starts[f"{name}, ONNX 8-bit"] = functools.partial(in_onnx, quantized, 0)
        entries = {
            name: functools.partial(enter, start, options.data, options.with_marks, options.every)
            for name, start in starts.items()
        }
        with race(entries) as results:
            for task in TASKS:
                results.run(task, options.rounds, options.seconds)
            facts = {name: results.facts(name) for name in entries}

    print(f"Matrices multiply at {results.rate(MATRICES, 'batches') / 1e9:.0f} GFLOPS.\n")
    header = ["word accuracy", "in batches", "one at a time", "share of peak matmul speed"]
    print("|", *header, "peak memory", sep=" | ", end=" |\n")
    print("|---|---|---|---|---|---|")
    for name, own in facts.items():
        speeds = [
            f"{results.ratio(name, PP_OCR, task):.1f}× ({results.rate(name, task):,.0f}/s)"
            for task in TASKS
        ]
        shares = [f"{own['flops'] * results.ratio(name, MATRICES, task):.0%}" for task in TASKS]
        # Tesseract works in processes of its own, whose memory is not known.
        memory = "" if name == "Tesseract" else f"{own['megabytes']:,.0f} MB"
        costs = [", ".join(shares) if own["flops"] else "", memory]
        print(f"| {name}", f"{own['accuracy']:.1%}", *speeds, *costs, sep=" | ", end=" |\n")
    if sets := [key for key in facts[PP_OCR] if ", " in key]:
        print("\n|", *sets, sep=" | ", end=" |\n" + "|---" * (len(sets) + 1) + "|\n")
        for name, own in facts.items():
            print(f"| {name}", *(f"{100 * own[key]:.1f}" for key in sets), sep=" | ", end=" |\n")
    if options.plot:
        points = {n: (results.ratio(n, PP_OCR, "batches"), facts[n]["accuracy"]) for n in facts}
        draw(points, options.plot)


if __name__ == "__main__":
    main()
