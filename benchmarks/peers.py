"""The accuracy of the shipped models, PP-OCR and Tesseract on labelled crops, as a Markdown table.

    python benchmarks/peers.py data/test --peers_python=peers/bin/python
    python benchmarks/peers.py data/domains/test --with_marks --peers_python=peers/bin/python

benchmarks/commands.py says how to install the peers, and times them.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from commands import CONTENDERS, run

from keras_str.evaluation.scoring import Scores, compare
from keras_str.images.loading import portable_bytes
from keras_str.models.opening import open_reader
from keras_str.reading.result import Reading
from keras_str.sources.opening import open_sets

PEERS = {"PP-OCRv6 small": "pp_ocr_crops", "Tesseract": "tesseract_crops"}


def readings(folder: str, options: argparse.Namespace) -> Iterator[list[Reading]]:
    """Each model's readings of a folder's files, and then each peer's."""
    for model in options.models:
        yield list(open_reader(model).stream(sorted(Path(folder).iterdir())))
    for peer in PEERS.values():
        lines = run([options.peers_python, CONTENDERS, peer, folder]).output.splitlines()
        yield [Reading(json.loads(line), 0) for line in lines]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a labelled set, or a folder of them")
    parser.add_argument("--with_marks", action="store_true", help="count punctuation too")
    parser.add_argument("--peers_python", default=sys.executable, help="one that has rapidocr")
    parser.add_argument("--models", nargs="+", default=["base_en", "tiny_en"])
    parser.add_argument("--every", type=int, default=1, help="score only every nth crop")
    options = parser.parse_args()

    names = [*options.models, *PEERS]
    print("| set | crops |", " | ".join(names), "|\n" + "|---" * (2 + len(names)) + "|")
    for source in open_sets(options.data):
        indices = range(0, len(source), options.every)
        labels = [source.label(index) for index in indices]
        with tempfile.TemporaryDirectory() as folder:
            for index in indices:
                Path(folder, f"{index:09}").write_bytes(portable_bytes(source.image(index)))
            scores = [Scores.of(compare(labels, read)) for read in readings(folder, options)]
        shares = [s.accuracy_with_marks if options.with_marks else s.word_accuracy for s in scores]
        cells = [source.name, f"{len(labels):,}", *(f"{100 * share:.1f}" for share in shares)]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
