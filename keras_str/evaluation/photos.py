"""Scores a scanner on labelled whole photos."""

import collections
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import regex

from keras_str.detection.matching import Tally, match_boxes
from keras_str.errors import SampleError
from keras_str.images.loading import load_image
from keras_str.scanning.page import Word
from keras_str.scanning.page_reader import PageReader
from keras_str.sources.photos import LabelledPhoto, LabelledRegion
from keras_str.sources.source import Skipped
from keras_str.text.charset import normalize

_SHORTEST_WORD = 3


class WordMatch(NamedTuple):
    """How the words that were read in a photo compare with its labels.

    Attributes:
        tally: The counts.
        right: The words that are in the labels.
        false: The words that are not, except for those in illegible regions.
        missed: The labelled regions with a word that was not read.
    """

    tally: Tally
    right: list[Word]
    false: list[Word]
    missed: list[LabelledRegion]


class PhotoOutcome(NamedTuple):
    """One photo's scores. `boxes` counts the detector's boxes, before any is read."""

    path: Path
    words: WordMatch
    boxes: Tally
    seconds: float


def score_photos(
    reader: PageReader, photos: Sequence[LabelledPhoto], skipped: Skipped
) -> Iterator[PhotoOutcome]:
    """Scans and scores photos. One that cannot be opened is counted, and its words are missed."""
    pattern = word_pattern(photos)
    for photo in photos:
        start = time.perf_counter()
        try:
            image = load_image(photo.path)
        except SampleError as error:
            skipped.add(str(photo.path), error)
            corners, words = np.empty(0), tuple[Word, ...]()
        else:
            boxes = reader.find(image)
            corners = boxes.corners()[boxes.score >= reader.settings.min_core]
            words = reader.read(image, boxes).words
        seconds = time.perf_counter() - start
        matched = match_words(words, photo.regions, pattern)
        yield PhotoOutcome(photo.path, matched, match_boxes(corners, photo.regions), seconds)


def word_pattern(photos: Sequence[LabelledPhoto]) -> regex.Pattern[str]:
    """What is dropped from words before they are compared.

    The benchmarks keep 0-9 and a-z. Labels that are largely in another script would be folded to
    nothing that way, so they keep all their letters and vowel signs.
    """
    texts = (region.text or "" for photo in photos for region in photo.regions)
    letters = [char.isascii() for text in texts for char in text if char.isalpha()]
    is_latin = sum(letters) >= 0.8 * len(letters)
    return regex.compile("[^0-9a-z]" if is_latin else r"[^\p{L}\p{M}\p{N}]")


def match_words(
    words: Sequence[Word], regions: Sequence[LabelledRegion], dropped: regex.Pattern[str]
) -> WordMatch:
    """Compares a photo's words with its labels as two bags of words, wherever their boxes are.

    A word is a run of non-spaces with three or more characters left after lower-casing and
    removing `dropped`. A wrong word is not counted if it is centred in an illegible region.
    """

    def tokens(text: str | None) -> list[str]:
        folded = (dropped.sub("", part) for part in normalize(text or "").lower().split())
        return [part for part in folded if len(part) >= _SHORTEST_WORD]

    unread = collections.defaultdict(list)
    for region in regions:
        for token in tokens(None if region.illegible else region.text):
            unread[token].append(region)
    labelled = sum(map(len, unread.values()))
    illegible = [region.polygon for region in regions if region.illegible]
    matched = claimed = 0
    right, false = [], []
    for word in words:
        centre = np.mean(word.box, 0)
        excused = any(cv2.pointPolygonTest(area, centre.tolist(), False) >= 0 for area in illegible)
        hits = []
        for token in tokens(word.text):
            hits.append(bool(copies := unread[token]))
            if copies:  # Which copy is taken changes no count, but the report shows the others.
                distances = [np.linalg.norm(copy.polygon.mean(0) - centre) for copy in copies]
                del copies[np.argmin(distances)]
        matched += sum(hits)
        claimed += sum(hits) if excused else len(hits)
        if hits and all(hits):
            right.append(word)
        elif hits and not excused:
            false.append(word)
    missed = list(dict.fromkeys(region for copies in unread.values() for region in copies))
    return WordMatch(Tally(matched, labelled, claimed), right, false, missed)


def photo_scores(outcomes: Sequence[PhotoOutcome]) -> dict[str, float]:
    words = Tally.total([outcome.words.tally for outcome in outcomes])
    boxes = Tally.total([outcome.boxes for outcome in outcomes])
    scores: dict[str, float] = {"photos": len(outcomes), "words": words.labelled}
    for name, tally in (("word", words), ("box", boxes)):
        scores |= {f"{name}_{how}": getattr(tally, how) for how in ("f1", "precision", "recall")}
    scores["seconds_a_photo"] = sum(o.seconds for o in outcomes) / max(1, len(outcomes))
    return scores
