"""Our crnn and trba against the same networks in plain PyTorch, on the CPU, in one run.

    pip install torch && python benchmarks/against_torch.py

Both get the same pixels and labels, train with Adam and clipping, and give log-probabilities.
Neither is trained, so TRBA's end token is suppressed: both decode all 26 steps.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from measuring import Measured, apart, keras_flops, matmul_flops, rate

from keras_str.startup import import_tensorflow

TASKS = ("training", "reading in batches", "one crop")


def inputs(batch_size: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    labels = rng.integers(1, 37, (batch_size, 25), np.int32)
    labels[np.arange(25) >= rng.integers(2, 12, (batch_size, 1))] = 0
    return rng.integers(0, 256, (batch_size, 32, 100, 1), np.uint8), labels


def rates(
    train: Callable[[], Any], read: Callable[[Any], Any], pixels: Any, seconds: float
) -> dict[str, float]:
    batched = rate(lambda: read(pixels), len(pixels), seconds)
    alone = rate(lambda: read(pixels[:1]), 1, seconds)
    return dict(zip(TASKS, (rate(train, len(pixels), seconds), batched, alone), strict=True))


def ours(name: str, batch_size: int, seconds: float) -> Measured:
    import_tensorflow()
    import keras

    import keras_str

    model = keras_str.build(name, "lowercase")
    if name == "trba":
        model.head.decoder.classifier.bias.assign(-30 * np.eye(37)[0])
    model.compile(keras.optimizers.Adam(1e-4, global_clipnorm=5))
    pixels, labels = inputs(batch_size)
    network, flops = model.reader.network, keras_flops(model)
    measured = rates(lambda: model.train_on_batch(pixels, labels), network, pixels, seconds)
    parameters = sum(int(np.prod(weight.shape)) for weight in model.trainable_weights)
    return Measured(measured, flops, parameters=parameters)


def theirs(name: str, batch_size: int, seconds: float) -> Measured:
    import torch
    from torch_networks import Network

    network = Network(name)
    if name == "trba":
        network.head.classifier.bias.data[0] = -30
    optimizer = torch.optim.Adam(network.parameters(), 1e-4)
    pixels, labels = map(torch.tensor, inputs(batch_size))

    def train() -> None:
        optimizer.zero_grad()
        network.train().loss(pixels, labels.long()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 5)
        optimizer.step()

    def read(batch: Any) -> Any:
        with torch.inference_mode():
            return network(batch)

    network.eval()
    parameters = sum(weight.numel() for weight in network.parameters())
    return Measured(rates(train, read, pixels, seconds), parameters=parameters)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", nargs="+", default=["crnn", "trba"])
    parser.add_argument("--batch_size", type=int, default=64)
    parser.add_argument("--seconds", type=float, default=10, help="of each timing")
    options = parser.parse_args()

    peak = apart(matmul_flops)
    print(f"Matrices multiply at {peak / 1e9:.0f} GFLOPS. Pairs are ours, then PyTorch's.\n")
    print("| network | task | speed | crops a second | of the matrix rate | peak memory, MB |")
    print("|---|---|---|---|---|---|")
    for name in options.networks:
        a, b = (apart(side, name, options.batch_size, options.seconds) for side in (ours, theirs))
        if abs(a.parameters / b.parameters - 1) > 0.002:  # PyTorch's LSTMs have two biases.
            raise SystemExit(f"{name} differs: {a.parameters:,} and {b.parameters:,} parameters.")
        for task in TASKS:
            x, y = a.rates[task], b.rates[task]
            share = a.flops * (3 if task == "training" else 1) / peak
            memory = f"{a.peak_megabytes:,.0f}; {b.peak_megabytes:,.0f}" * (task == "training")
            print(
                f"| {name} | {task} | {x / y:.2f}× | {x:.1f}; {y:.1f} "
                f"| {x * share:.0%}; {y * share:.0%} | {memory} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
