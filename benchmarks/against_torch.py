"""Our crnn and trba against the same networks in plain PyTorch, on the CPU, in one run.

    pip install torch && python benchmarks/against_torch.py

Both get the same pixels and labels, train with Adam and clipping, and give log-probabilities.
Neither is trained, so TRBA's end token is suppressed: both decode all 26 steps. Work is
counted as direct convolutions, so with Winograd's ours can exceed the matrix rate.
"""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from measuring import MATRICES, Entry, keras_flops, race

from keras_str.startup import import_tensorflow

TASKS = ("training", "reading in batches", "one crop")
READING_BATCH, TRAINING_BATCH = 64, 32


def inputs() -> tuple[np.ndarray, np.ndarray]:
    """Pixels to read, and labels for the first of them."""
    rng = np.random.default_rng(0)
    labels = rng.integers(1, 37, (TRAINING_BATCH, 25), np.int32)
    labels[np.arange(25) >= rng.integers(2, 12, (TRAINING_BATCH, 1))] = 0
    return rng.integers(0, 256, (READING_BATCH, 32, 100, 1), np.uint8), labels


def entry(train: Callable[[], Any], read: Callable[..., Any], pixels: Any, **facts: float) -> Entry:
    works = (train, lambda: read(pixels), lambda: read(pixels[:1]))
    tasks = zip(works, (TRAINING_BATCH, READING_BATCH, 1), strict=True)
    return Entry(dict(zip(TASKS, tasks, strict=True)), facts)


def ours(name: str) -> Entry:
    import_tensorflow()
    import keras

    import keras_str

    model = keras_str.build(name, "lowercase")
    if name == "trba":
        model.head.decoder.classifier.bias.assign(-30 * np.eye(37)[0])
    model.compile(keras.optimizers.Adam(1e-4, global_clipnorm=5))
    pixels, labels = inputs()
    return entry(
        lambda: model.train_on_batch(pixels[:TRAINING_BATCH], labels),
        model.reader.network,
        pixels,
        flops=keras_flops(model),
        parameters=sum(int(np.prod(weight.shape)) for weight in model.trainable_weights),
    )


def theirs(name: str) -> Entry:
    import torch
    from torch_networks import Network

    network = Network(name)
    if name == "trba":
        network.head.classifier.bias.data[0] = -30
    optimizer = torch.optim.Adam(network.parameters(), 1e-4)
    pixels, labels = map(torch.tensor, inputs())

    def train() -> None:
        optimizer.zero_grad()
        network.train().loss(pixels[:TRAINING_BATCH], labels.long()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 5)
        optimizer.step()

    def read(batch: Any) -> Any:
        if network.training:
            network.eval()
        with torch.inference_mode():
            return network(batch)

    parameters = sum(weight.numel() for weight in network.parameters())
    return entry(train, read, pixels, parameters=parameters)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", nargs="+", default=["crnn", "trba"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=1, help="of each turn")
    options = parser.parse_args()

    print("Pairs are ours, then PyTorch's.\n")
    print("| network | task | speed | crops a second | of the matrix rate | peak memory, MB |")
    print("|---|---|---|---|---|---|")
    for name in options.networks:
        sides = {side.__name__: functools.partial(side, name) for side in (ours, theirs)}
        with race(sides) as results:
            a, b = (results.facts(side)["parameters"] for side in sides)
            if abs(a / b - 1) > 0.002:  # PyTorch's LSTMs have two biases.
                raise SystemExit(f"{name} differs: {a:,} and {b:,} parameters.")
            for task in reversed(TASKS):  # From the least memory to the most.
                results.run(task, options.rounds, options.seconds)
                flops = results.facts("ours")["flops"] * (3 if task == "training" else 1)
                cells = (
                    [f"{results.rate(side, task):.1f}" for side in sides],
                    [f"{flops * results.ratio(side, MATRICES, task):.0%}" for side in sides],
                    [f"{results.facts(side)['megabytes']:,.0f}" for side in sides],
                )
                speed = f"{results.ratio('ours', 'theirs', task):.2f}×"
                print(f"| {name}", task, speed, *map("; ".join, cells), sep=" | ", end=" |\n")
            gigaflops = results.rate(MATRICES, "training") / 1e9
    print(f"\nMatrices multiply at {gigaflops:.0f} GFLOPS.")


if __name__ == "__main__":
    main()
