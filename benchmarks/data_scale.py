"""How time and memory grow with the size of an LMDB, and of a label file.

python benchmarks/data_scale.py lmdb --sizes 200000 2000000
python benchmarks/data_scale.py labels --sizes 200000 2000000

Each size is measured in a new process. Memory is Linux's RssAnon, which leaves out the pages of
a mapped file: the kernel takes those back when it needs them.
"""

import argparse
import io
import multiprocessing
import os
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from PIL import Image

from keras_str.sources.formats.lmdb_set import write_lmdb
from keras_str.sources.opening import open_source
from keras_str.startup import import_tensorflow


def megabytes(field: str = "RssAnon") -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def make_lmdb(path: Path, size: int) -> None:
    """Small images keep the file small. What is measured depends on the number of keys."""
    image = io.BytesIO()
    Image.linear_gradient("L").resize((100, 32)).save(image, "PNG")
    write_lmdb(path, ((image.getvalue(), str(number)) for number in range(size)))
    with open(path / "data.mdb", "rb+") as file:  # So that it is read from the disk.
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def measure_lmdb(path: Path) -> str:
    import_tensorflow()
    from keras_str.data.dataset import dataset
    from keras_str.models.architectures import build

    model = build("tiny")
    start = time.perf_counter()
    batches = iter(dataset(path, model, training=True))
    next(batches)
    seconds = time.perf_counter() - start
    for _ in range(50):
        next(batches)
    return f"first batch after {seconds:.2f} s; {megabytes():.0f} MB after 50 more"


def make_labels(path: Path, size: int) -> None:
    with path.open("w") as file:
        file.write("filename,label\n")
        file.writelines(f"crops/{number:08d}.jpg,word{number % 9973}\n" for number in range(size))


def measure_labels(path: Path) -> str:
    before, peak_before, start = megabytes(), megabytes("VmRSS"), time.perf_counter()
    source = open_source(path)
    seconds = time.perf_counter() - start
    return (
        f"{len(source):,} rows in {path.stat().st_size / 2**20:.0f} MB opened in {seconds:.2f} s; "
        f"{megabytes() - before:.0f} MB held, {megabytes('VmHWM') - peak_before:.0f} MB at the peak"
    )


def main() -> None:
    kinds = {"lmdb": (make_lmdb, measure_lmdb), "labels": (make_labels, measure_labels)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("kind", choices=kinds)
    parser.add_argument("--sizes", type=int, nargs="+", default=[200_000, 2_000_000])
    arguments = parser.parse_args()
    make, measure = kinds[arguments.kind]
    for size in arguments.sizes:
        with tempfile.TemporaryDirectory() as folder:
            make(Path(folder, "set"), size)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(f"{size:>10,}: {pool.submit(measure, Path(folder, 'set')).result()}")


if __name__ == "__main__":
    main()
