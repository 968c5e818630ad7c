"""How the input pipeline's speed grows with its loading processes.

    python benchmarks/loading_processes.py [DATA]

It deals batches from the generator, from an LMDB and from a folder of image files, first in the
main process alone and then with a loading process for each core, and checks that both give the
same batches. The LMDB and the folder hold DATA's crops, or else generated ones. Augmentation is
left out, because it runs in TensorFlow's own threads either way.
"""

import argparse
import itertools
import os
import statistics
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from keras_str.data.batches import Batch, Loader, Mixture
from keras_str.images.loading import portable_bytes
from keras_str.images.preprocessing import Preprocessing
from keras_str.sources.formats.lmdb_set import write_lmdb
from keras_str.sources.opening import open_source
from keras_str.sources.source import Skipped, Source
from keras_str.synth.generator import Generator
from keras_str.text.charset import Charset
from keras_str.text.targets import Targets

BATCH_SIZE = 192
STORED_SAMPLES = 3000
WARM_UP_BATCHES = 150  # Each process has to open the fonts and fill its own cache of glyphs.
ROUNDS = 3


def stored_copies(source: Source, folder: Path) -> dict[str, Source]:
    numbers = range(min(len(source), STORED_SAMPLES))
    samples = [(portable_bytes(source.image(n)), source.label(n)) for n in numbers]
    samples = [(image, label) for image, label in samples if label.isalnum()]
    write_lmdb(folder / "lmdb", samples)
    for number, (image, _) in enumerate(samples):
        (folder / f"{number}.png").write_bytes(image)
    lines = (f"{number}.png\t{label}\n" for number, (_, label) in enumerate(samples))
    (folder / "labels.tsv").write_text("".join(lines), encoding="utf-8")
    return {"LMDB": open_source(folder / "lmdb"), "folder": open_source(folder / "labels.tsv")}


def warm_stream(source: Source, processes: int) -> Iterator[Batch]:
    targets = Targets(Charset("ascii"), 25)
    loader = Loader(Preprocessing(), targets, Skipped(), processes=processes)
    batches = (batch for batch, _ in Mixture([source], [1], loader, BATCH_SIZE, 0).batches())
    for _ in range(WARM_UP_BATCHES):
        next(batches)
    return batches


def measure(stream: Iterator[Batch], batches: int) -> tuple[float, int]:
    """Images a second, and a checksum of the batches."""
    start = time.perf_counter()
    taken = list(itertools.islice(stream, batches))
    rate = batches * BATCH_SIZE / (time.perf_counter() - start)
    time.sleep(1)  # The processes finish reading ahead before the next contender starts.
    return rate, zlib.crc32(b"".join(part.tobytes() for batch in taken for part in batch))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", nargs="?")
    parser.add_argument("--batches", type=int, default=100)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    generator = Generator(styles="all")
    with tempfile.TemporaryDirectory() as folder:
        crops = open_source(arguments.data) if arguments.data else generator
        for name, source in {"generator": generator, **stored_copies(crops, Path(folder))}.items():
            streams = [warm_stream(source, processes) for processes in (0, arguments.processes)]
            time.sleep(1)
            rounds = [[measure(s, arguments.batches) for s in streams] for _ in range(ROUNDS)]
            if any(alone[1] != helped[1] for alone, helped in rounds):
                raise SystemExit(f"The {name} gave other batches with loading processes.")
            alone, helped = (statistics.median(row[n][0] for row in rounds) for n in (0, 1))
            print(
                f"{name:<10}{alone:7,.0f} images/s alone, {helped:7,.0f} with "
                f"{arguments.processes} processes: {helped / alone:.2f} times as fast"
            )


if __name__ == "__main__":
    main()
