"""Images a second from the input pipeline alone, with decoding and augmentation.

python benchmarks/data_throughput.py DATA

DATA, in any format, is written as an LMDB and as TFRecord, and each is fed as in a training run.
"""

import argparse
import tempfile
import time
from pathlib import Path

from keras_str.data.batches import Loader, Mixture
from keras_str.images.preprocessing import Preprocessing
from keras_str.sources.conversion import WRITERS, convert
from keras_str.sources.opening import open_source
from keras_str.sources.source import Skipped
from keras_str.startup import import_tensorflow
from keras_str.text.charset import Charset
from keras_str.text.targets import Targets

BATCH_SIZE = 64
WARM_UP_BATCHES = 20


def measure(path: Path, channels: int, augmentation: str, batches: int) -> str:
    import tensorflow as tf

    from keras_str.data.pipeline import Feed

    loader = Loader(Preprocessing(channels=channels), Targets(Charset("ascii"), 25), Skipped())
    feed = Feed(Mixture([open_source(path)], [1], loader, BATCH_SIZE, 0), augmentation, 0, [])
    stream = iter(feed.dataset(tf.distribute.InputContext()))
    for step in range(WARM_UP_BATCHES + batches):
        if step == WARM_UP_BATCHES:
            start, cpu_start = time.perf_counter(), time.process_time()
        next(stream)
        feed.places_after(step + 1)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    images = batches * BATCH_SIZE
    return f"{images / seconds:,.0f} images/s; {1e6 * cpu / images:.0f} µs of CPU an image"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data")
    parser.add_argument("--batches", type=int, default=500)
    parser.add_argument("--channels", type=int, default=1)
    parser.add_argument("--augmentation", default="standard")
    arguments = parser.parse_args()
    source = open_source(arguments.data)
    import_tensorflow()
    with tempfile.TemporaryDirectory() as folder:
        for name in WRITERS:
            path = Path(folder, name)
            convert(source, path, name, Skipped())
            figures = measure(path, arguments.channels, arguments.augmentation, arguments.batches)
            print(f"{name:<9}{figures}")


if __name__ == "__main__":
    main()
