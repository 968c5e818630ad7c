"""Compares the CPU seconds of a training step with those of another revision of this repository.

    python benchmarks/training_speed.py --against=c778981
    python benchmarks/training_speed.py --against=HEAD --architecture=trba --threads=1

Both start from the same model file and take turns on the same batches, so their losses must agree.
CPU seconds, unlike wall time, change little when the machine has other work.
"""

import argparse
import contextlib
import inspect
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parent.parent
SLIM: dict[str, Any] = {"scale": 0.25, "depth": 0.3}
WARM_UP_STEPS = 2


def serve_steps(options: argparse.Namespace) -> None:
    """Takes a step for each line of stdin, with whichever keras_str is on the path."""
    from keras_str import startup

    startup.import_tensorflow()
    import keras
    import tensorflow as tf

    import keras_str
    from keras_str.training.optimizers import make_optimizer

    if not Path(options.serve).exists():
        keras.utils.set_random_seed(0)
        blocks: dict[str, Any] = {"blocks": 2} if options.architecture == "scatter" else {}
        keras_str.build(options.architecture, "lowercase", **SLIM, **blocks).save(options.serve)
    keras.config.set_dtype_policy(options.precision)
    model = keras_str.load(options.serve)
    protocol = keras_str.Protocol(optimizer=options.optimizer)
    takes_weights = "weights" in inspect.signature(make_optimizer).parameters  # In version 0.1.0.
    model.compile(make_optimizer(protocol, model.trainable_weights if takes_weights else model))
    model.optimizer.build(model.trainable_weights)
    shape, random = model.preprocessing.shape, np.random.default_rng(0)
    signature = (tf.TensorSpec([None, *shape], tf.uint8), tf.TensorSpec([None, 25], tf.int32))
    step = tf.function(model.train_step, input_signature=[signature], autograph=False)
    for _ in sys.stdin:
        pixels = random.integers(0, 256, (options.batch_size, *shape), np.uint8)
        # Like a mix of words and phrases: seven characters on average, and a few far longer.
        lengths = random.gamma(3.5, 2, (options.batch_size, 1))
        labels = random.integers(1, 37, (options.batch_size, 25)) * (np.arange(25) < lengths)
        start = time.process_time()
        loss = float(step((pixels, labels.astype(np.int32)))["loss"])
        print(json.dumps([time.process_time() - start, loss]), flush=True)


@contextlib.contextmanager
def worker(source: Path, model: Path, threads: int | None) -> Iterator[subprocess.Popen[str]]:
    environment = {**os.environ, "PYTHONPATH": str(source)}
    if threads:
        environment |= {f"TF_NUM_{kind}OP_THREADS": str(threads) for kind in ("INTRA", "INTER")}
    command = [sys.executable, __file__, *sys.argv[1:], f"--serve={model}"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:
        yield process


def take_step(process: subprocess.Popen[str]) -> list[float]:
    """The step's CPU seconds, and the mean loss so far."""
    assert process.stdin and process.stdout
    print(file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def compare(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        archive = ["git", "-C", str(ROOT), "archive", options.against, "keras_str"]
        subprocess.run(["tar", "-xC", folder], input=subprocess.check_output(archive), check=True)
        processes = []
        for source in (Path(folder), ROOT):  # The older one goes first, and writes the model.
            model = Path(folder, "model.keras")
            processes.append(stack.enter_context(worker(source, model, options.threads)))
            for _ in range(WARM_UP_STEPS):
                take_step(processes[-1])
        rounds = [[take_step(process) for process in processes] for _ in range(options.steps)]
    for side, name in enumerate((options.against, "this tree")):
        rate = options.batch_size / statistics.median(steps[side][0] for steps in rounds)
        print(f"{name}: {rate:.0f} images a CPU-second, mean loss {rounds[-1][side][1]:.5f}")
    print(f"Speed-up: {statistics.median(old[0] / new[0] for old, new in rounds):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", required=True, help="a git revision")
    parser.add_argument("--architecture", default="scatter", help="built slim")
    parser.add_argument("--optimizer", default="muon")
    parser.add_argument("--precision", default="float32")
    parser.add_argument("--batch_size", type=int, default=64)
    parser.add_argument("--steps", type=int, default=10)
    parser.add_argument("--threads", type=int, help="by default TensorFlow's choice")
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    options = parser.parse_args()
    (serve_steps if options.serve else compare)(options)


if __name__ == "__main__":
    main()
