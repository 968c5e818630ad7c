"""Times whole commands, from start to exit, beside PP-OCR and Tesseract, as a Markdown table.

    python -m venv peers && peers/bin/pip install rapidocr onnxruntime
    apt-get install tesseract-ocr
    python benchmarks/commands.py data --peers_python=peers/bin/python

`data` holds the photos scenes/test/ic15/images, the pages pages/test/books and the crops test/.
"""

import argparse
import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from measuring import apart

ROWS = ("photo", "photos", "pages", "crops", "pdfs", "served_crops", "served_photos")
KERAS_STR = (sys.executable, "-m", "keras_str")
CONTENDERS = Path(__file__).with_name("contenders.py")
_ROUNDS = 3
_PAGE_DPI = 300
_SERVED_CROPS, _SERVED_PHOTOS = 100, 8

Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


def run(command: Command) -> Cost:
    """The memory is the peak of the command's largest process."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if status:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{errors.read()}")
        return Cost(seconds, usage.ru_maxrss / 1024, output.read())


def measure(*commands: Command) -> list[Cost]:
    """Each command's median run. They take turns, so that a busy spell slows them alike."""
    rounds = [[run(command) for command in commands] for _ in range(_ROUNDS)]
    return [sorted(costs)[_ROUNDS // 2] for costs in zip(*rounds, strict=True)]


def write_inputs(options: argparse.Namespace, folder: Path) -> None:
    """A folder of files for each row. Photos become JPEGs, as cameras write them."""
    import numpy as np
    from PIL import Image

    from keras_str.images.loading import portable_bytes
    from keras_str.sources.opening import open_source

    def place(row: str, number: int, suffix: str) -> Path:
        (folder / row).mkdir(exist_ok=True)
        return folder / row / f"{number:05}{suffix}"

    photos = sorted(Path(options.data, "scenes/test/ic15/images").iterdir())
    served_photos = min(options.photos, _SERVED_PHOTOS)
    for row, count in (("photo", 1), ("photos", options.photos), ("served_photos", served_photos)):
        for number, photo in enumerate(photos[:count]):
            Image.open(photo).convert("RGB").save(place(row, number, ".jpg"), quality=92)
    pages = sorted(Path(options.data, "pages/test/books").glob("*.png"))
    for number, page in enumerate(pages[: options.pages]):
        place("pages", number, ".png").write_bytes(page.read_bytes())
    crops = open_source(Path(options.data, "test"))
    for row, count in (
        ("crops", options.crops),
        ("served_crops", min(options.crops, _SERVED_CROPS)),
    ):
        for index in np.linspace(0, len(crops) - 1, count).astype(int).tolist():
            file = portable_bytes(crops.image(index))
            place(row, index, ".png" if b"PNG" in file[:4] else ".jpg").write_bytes(file)
    for count in options.pdfs if "pdfs" in options.rows else ():
        first, *rest = itertools.islice(itertools.cycle(map(Image.open, pages)), count)
        first.save(folder / f"{count}.pdf", save_all=True, append_images=rest, resolution=_PAGE_DPI)


def table_rows(row: str, options: argparse.Namespace, folder: Path) -> Iterator[list[object]]:
    inputs = folder / row

    def contender(name: str, python: str = options.peers_python) -> Command:
        return python, CONTENDERS, name, inputs

    if row == "pdfs":
        for count in options.pdfs:
            cost = run([*KERAS_STR, "scan", folder / f"{count}.pdf"])
            yield [f"a PDF of {count} book pages", cost, "", "", ""]
    elif row.startswith("served"):
        kind, flags = ("crop", []) if row == "served_crops" else ("photo", ["--scanner"])
        model = run([*KERAS_STR, "export", *flags, f"--output={inputs}_model"]).output.strip()
        cost = run([*contender("saved_model", sys.executable), model])
        median = 1000 * statistics.median(map(json.loads, cost.output.split()))
        cell = f"{median:.0f} ms, {cost.megabytes:,.0f} MB"
        yield [f"a request of one {kind} to the SavedModel", cell, "", "", ""]
    else:
        title, command, peer, layout = {
            "photo": ("the first photo", "scan", "photos", "photos"),
            "photos": (f"{options.photos} street photos", "scan", "photos", "photos"),
            "pages": (f"{options.pages} book pages", "scan", "photos", "pages"),
            "crops": (f"{options.crops:,} crops", "read", "crops", "crops"),
        }[row]
        ours, theirs, tesseract, *at_own_widths = measure(
            [*KERAS_STR, command, inputs],
            contender(f"pp_ocr_{peer}"),
            contender(f"tesseract_{layout}", sys.executable),
            *([contender("pp_ocr_own_widths")] if row == "crops" else []),
        )
        yield [title, ours, theirs, f"{theirs.seconds / ours.seconds:.1f}×", tesseract]
        for theirs in at_own_widths:
            ratio = f"{theirs.seconds / ours.seconds:.1f}×"
            yield ["the same, with PP-OCR at each crop's own width", ours, theirs, ratio, ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--peers_python", default=sys.executable, help="one that has rapidocr")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--photos", type=int, default=30)
    parser.add_argument("--pages", type=int, default=4)
    parser.add_argument("--crops", type=int, default=1500)
    parser.add_argument("--pdfs", type=int, nargs="+", default=[10, 100], help="their lengths")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak memory starts at its parent's, so this process must stay small.
        apart(write_inputs, options, Path(folder))
        print("| job | keras-str | PP-OCR | our speed over PP-OCR's | Tesseract |")
        print("|---|---|---|---|---|")
        for row in options.rows:
            for cells in table_rows(row, options, Path(folder)):
                print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
