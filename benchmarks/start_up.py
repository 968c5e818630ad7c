"""The time that `keras-str read` takes for one image, against that of importing TensorFlow.

python benchmarks/start_up.py [FLAGS OF READ]
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

IMAGE = Path(__file__).parents[1] / "docs" / "samples" / "01.jpg"
ROUNDS = 5


def seconds(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    read = ("-m", "keras_str", "read", str(IMAGE), *sys.argv[1:])
    rounds = [(seconds(*read), seconds("-c", "import tensorflow")) for _ in range(ROUNDS)]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    ratio = statistics.median(read / imported for read, imported in rounds)
    print(f"read takes {ours:.1f} s and the import {theirs:.1f} s: {ratio:.2f}×")


if __name__ == "__main__":
    main()
