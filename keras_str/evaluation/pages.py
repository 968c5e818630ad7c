"""Scores a scanner on pages and documents that have their text in a .txt beside them."""

import collections
import os
import re
import time
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from keras_str import console
from keras_str.detection.matching import Tally
from keras_str.errors import SampleError
from keras_str.images.folders import image_files
from keras_str.scanning.page import UNSPACED
from keras_str.scanning.page_reader import PageReader
from keras_str.sources.source import Skipped
from keras_str.text.encodings import read_text

# Two right transcriptions of one page can differ in these. They are applied in order.
_SPELLINGS = {
    "[‘’]": "'",
    "[“”„]": '"',
    "[–—−]": "-",
    r"[·•◦●○▪■□☐☑☒]|(?:\. ?){4,}": " ",  # Bullets, check boxes and leader dots.
    r"(?<=[a-z])-\n(?=[a-z])": "",
    r"\s+": " ",
    f"(?<={UNSPACED}) (?={UNSPACED})": "",
}
_BOX = re.compile(r"\s*(-?[\d.]+ *, *){4}|\s*$")  # How a file of ICDAR's boxes starts, if at all.


class PageOutcome(NamedTuple):
    """One file's counts: of its words, and of the edits that turn what was read into its text."""

    words: Tally
    edits: int
    characters: int
    seconds: float = 0.0


def find_pages(path: str, encoding: str | None = None) -> dict[str, dict[str, str]]:
    """For each folder, each file's true text. It is empty if `path` is another kind of set."""
    files = [Path(file) for file in image_files(path, lambda *_: None)]
    texts = {
        str(file): read_text(beside, encoding)
        for file in files
        if (beside := file.with_suffix(".txt")).is_file() and file != beside
    }
    if all(map(_BOX.match, texts.values())):
        return {}
    if others := [file for file in files if str(file) not in texts]:
        console.say(f"Files without a .txt are left out: {len(others):,} [first: {others[0]}]")
    sets: dict[str, dict[str, str]] = {}
    for file, text in texts.items():
        sets.setdefault(os.path.dirname(file) or ".", {})[file] = text
    return sets


def score_pages(
    reader: PageReader, texts: dict[str, str], skipped: Skipped
) -> Iterator[PageOutcome]:
    """Scans and scores files. One with a page that cannot be opened is counted in `skipped`."""
    for file, truth in texts.items():
        start, pages = time.perf_counter(), list(reader.stream([file]))
        seconds = time.perf_counter() - start
        if error := next((page.error for page in pages if page.error), None):
            skipped.add(file, SampleError(error))
        yield compare(truth, "\n".join(page.text for page in pages))._replace(seconds=seconds)


def compare(truth: str, text: str) -> PageOutcome:
    """A word is any run of non-spaces, and is right only with its case and punctuation."""
    truth, text = _plain(truth), _plain(text)
    labelled, read = collections.Counter(truth.split()), collections.Counter(text.split())
    words = Tally((labelled & read).total(), labelled.total(), read.total())
    return PageOutcome(words, Levenshtein.distance(truth, text, score_hint=64), len(truth))


def page_scores(outcomes: Sequence[PageOutcome]) -> dict[str, float]:
    words = Tally.total([outcome.words for outcome in outcomes])
    characters = sum(outcome.characters for outcome in outcomes)
    return {
        "files": len(outcomes),
        "words": words.labelled,
        **{f"exact_{how}": getattr(words, how) for how in ("f1", "precision", "recall")},
        "character_error_rate": sum(outcome.edits for outcome in outcomes) / max(1, characters),
        "seconds_a_file": sum(outcome.seconds for outcome in outcomes) / len(outcomes),
    }


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", "\n".join(text.splitlines()))
    for pattern, plain in _SPELLINGS.items():
        text = re.sub(pattern, plain, text)
    return text.strip()
