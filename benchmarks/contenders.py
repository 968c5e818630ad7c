"""Other ways to read a folder of images, each as a command that prints a line of JSON for a file.

    python benchmarks/contenders.py NAME FOLDER [SAVED_MODEL or TESSERACT_LANGUAGE]

It does not import keras_str, so `rapidocr` can live in an environment of its own.
"""

import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

CORES = len(os.sched_getaffinity(0))


def _rapidocr(settings: dict[str, Any]) -> Any:
    import rapidocr

    threads = {"EngineConfig.onnxruntime.intra_op_num_threads": CORES}
    return rapidocr.RapidOCR(params={"Global.log_level": "error", **threads, **settings})


def pp_ocr_photos(files: list[Path]) -> Iterator[str]:
    engine = _rapidocr({})
    return ("\n".join(engine(file).txts or ()) for file in files)


def pp_ocr_crops(files: list[Path], least_width: int = 320) -> Iterable[str]:
    """It sorts the crops by shape, and pads each batch to its widest crop or to `least_width`."""
    import cv2

    engine = _rapidocr({"Rec.rec_img_shape": [3, 48, least_width]})
    return engine.recognize_txt([cv2.imread(str(file)) for file in files]).txts


def tesseract(files: list[Path], language: str = "eng", *, layout: int) -> list[str]:
    """Each core gets a process and a share of the files, which beats Tesseract's own threads."""

    def run(share: list[Path]) -> list[str]:
        with tempfile.NamedTemporaryFile("w") as listing:
            print(*share, sep="\n", file=listing, flush=True)
            command = ["tesseract", listing.name, "stdout", "-l", language, "--psm", str(layout)]
            alone = {**os.environ, "OMP_THREAD_LIMIT": "1"}
            done = subprocess.run(command, capture_output=True, check=True, env=alone)
        return [page.strip() for page in done.stdout.decode().split("\f")][: len(share)]

    size = -(-len(files) // CORES)
    with ThreadPoolExecutor() as pool:
        shares = pool.map(
            run, (files[start : start + size] for start in range(0, len(files), size))
        )
    return [text for share in shares for text in share]


def saved_model(files: list[Path], folder: str) -> Iterator[float]:
    """The seconds of a request for each file, after one that warms up, with oneDNN as served."""
    if "avx512f" not in Path("/proc/cpuinfo").read_text():
        os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    import tensorflow as tf

    loaded = tf.saved_model.load(folder)
    answer = loaded.signatures["serving_default"]
    answer(tf.constant([files[0].read_bytes()]))
    for file in files:
        start = time.perf_counter()
        answer(tf.constant([file.read_bytes()]))
        yield time.perf_counter() - start


CONTENDERS: dict[str, Callable[..., Iterable[str | float]]] = {
    "pp_ocr_photos": pp_ocr_photos,
    "pp_ocr_crops": pp_ocr_crops,
    "pp_ocr_own_widths": functools.partial(pp_ocr_crops, least_width=48),
    "tesseract_photos": functools.partial(tesseract, layout=11),
    "tesseract_pages": functools.partial(tesseract, layout=3),
    "tesseract_lines": functools.partial(tesseract, layout=7),
    "tesseract_crops": functools.partial(tesseract, layout=8),
    "saved_model": saved_model,
}

if __name__ == "__main__":
    name, folder, *more = sys.argv[1:]
    for result in CONTENDERS[name](sorted(Path(folder).iterdir()), *more):
        print(json.dumps(result))
