"""The accuracy of `keras-str scan`, PP-OCR and Tesseract on pages and photos, as a Markdown table.

    python benchmarks/scanning.py pages/test scenes/test/*/Label.txt --peers_python=peers/bin/python
    python benchmarks/scanning.py --receipts=scenes/train/receipts/Label.txt

Folders of pages get exact F1 and character errors, and labelled photos get word F1. Of receipts,
it counts the lone digits that are read in their places. benchmarks/commands.py says how to install
the peers, and times them.
"""

import argparse
import functools
import json
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from keras_str.detection.matching import Tally
from keras_str.evaluation import pages
from keras_str.evaluation.photos import match_words, word_pattern
from keras_str.scanning.page import Word
from keras_str.sources.opening import open_photos
from keras_str.sources.photos import LabelledPhoto

TRAINING_RECEIPTS = 250  # As in pipelines/label_words.py.

Records = Sequence[dict[str, Any]]  # What a scanner printed for each file.
Row = tuple[str, list[str], Callable[[Records], str]]


def page_scores(truths: Sequence[str], records: Records) -> str:
    outcomes = [pages.compare(t, r["text"]) for t, r in zip(truths, records, strict=True)]
    return "{exact_f1:.3f}, {character_error_rate:.1%}".format(**pages.page_scores(outcomes))


def word_f1(photos: Sequence[LabelledPhoto], records: Records) -> str:
    pattern, tallies = word_pattern(photos), []
    for photo, record in zip(photos, records, strict=True):
        words = [Word(word["text"], 1, word["box"]) for word in record["words"]]
        tallies.append(match_words(words, photo.regions, pattern).tally)
    return f"{Tally.total(tallies).f1:.3f}"


def lone_digits(photos: Sequence[LabelledPhoto], records: Records) -> str:
    def holds(box: Any, other: Any) -> bool:
        return cv2.pointPolygonTest(np.array(box, "f"), np.mean(other, 0).tolist(), False) >= 0

    hits = [
        any(
            region.text in word["text"].split()
            and (holds(region.polygon, word["box"]) or holds(word["box"], region.polygon))
            for word in record["words"]
        )
        for photo, record in zip(photos, records, strict=True)
        for region in photo.regions
        if region.text in set("0123456789")
    ]
    return f"{np.mean(hits):.1%} of {len(hits)}"


def rows(options: argparse.Namespace) -> Iterator[Row]:
    def of_photos(name: str, photos: Sequence[LabelledPhoto], score: Callable[..., str]) -> Row:
        return name, [str(photo.path) for photo in photos], functools.partial(score, photos)

    for path in options.data:
        if Path(path).is_file():
            yield of_photos(Path(path).parent.name, open_photos(path), word_f1)
            continue
        for folder, texts in pages.find_pages(path).items():
            yield Path(folder).name, [*texts], functools.partial(page_scores, [*texts.values()])
    if options.receipts:
        receipts = open_photos(options.receipts)[TRAINING_RECEIPTS:]
        yield of_photos("lone digits", receipts, lone_digits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", help="folders of pages, or files that label photos")
    parser.add_argument("--receipts", help="SROIE's Label.txt; those not trained on are scored")
    parser.add_argument("--peers_python", help="one that has rapidocr; else no peer is scored")
    parser.add_argument("--only", nargs="+", help="the scanners to score")
    options = parser.parse_args()

    commands = {"keras-str": [sys.executable, "-m", "keras_str.cli.scan", "--format=jsonl"]}
    script = str(Path(__file__).with_name("peer_pages.py"))
    for peer in ("pp_ocr", "tesseract") if options.peers_python else ():
        commands[peer] = [options.peers_python, script, peer]
    names, sets = options.only or [*commands], [*rows(options)]
    every_file, read = [file for _, files, _ in sets for file in files], {}
    for name in names:
        done = subprocess.run([*commands[name], *every_file], stdout=subprocess.PIPE, check=True)
        read[name] = {r["path"]: r for r in map(json.loads, done.stdout.splitlines())}
    print("| set | files |", " | ".join(names), "|\n" + "|---" * (2 + len(names)) + "|")
    for title, files, score in sets:
        cells = (score([read[name][file] for file in files]) for name in names)
        print(f"| {title} | {len(files)} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
