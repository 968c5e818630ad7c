"""Makes sets of real pages with a box for each word, for training the detector.

    python pipelines/label_words.py pdfs FOLDER FILE.pdf...
    python pipelines/label_words.py receipts FOLDER SET/Label.txt

The boxes of PDFs come from their text layers. Those of receipts are of phrases, which are cut at
the gaps in their ink. Both follow the generator: a box holds the word's ink and the height of a
capital, with a small margin. FOLDER receives the images and a Label.txt.
"""

import ctypes
import itertools
import json
import random
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
import pypdfium2
from pypdfium2 import raw

PAGES_A_PDF = 40
TRAINING_RECEIPTS = 250  # The rest are for testing.
MARGIN, CAPITAL = 0.11, 0.69  # In heights of a capital, and in ems.
NO_WORD = ".·•◦▪"

Word = tuple[str, Sequence[float] | np.ndarray]  # Its text, and its left, top, right and bottom.
Labelled = tuple[np.ndarray, list[Word]]


def pdf_words(page: pypdfium2.PdfPage) -> Iterator[Word]:
    """The words of a text layer, in points from the top left."""
    layer, height = page.get_textpage(), page.get_height()
    runs: list[list[tuple]] = [[]]
    x, y, matrix = ctypes.c_double(), ctypes.c_double(), raw.FS_MATRIX()
    for index in range(layer.count_chars()):
        char = chr(raw.FPDFText_GetUnicode(layer, index))
        left, bottom, right, top = layer.get_charbox(index)
        if char.isspace() or right <= left:
            runs.append([])
            continue
        raw.FPDFText_GetCharOrigin(layer, index, x, y)
        raw.FPDFText_GetMatrix(layer, index, matrix)
        em = raw.FPDFText_GetFontSize(layer, index) * abs(matrix.d)
        if runs[-1]:
            *_, end, _, baseline, _ = runs[-1][-1]
            if abs(y.value - baseline) > 0.6 * em or not -em < left - end < 0.9 * em:
                runs.append([])
        top, bottom = max(top, y.value + CAPITAL * em), min(bottom, y.value)
        runs[-1].append((char, left, height - top, right, height - bottom, y.value, em))
    for run in runs:
        while len(run) > 2 and run[-1][0] == run[-2][0] == ".":  # A leader.
            run = list(itertools.dropwhile(lambda c: c[0] == ".", run[::-1]))[::-1]
        text = "".join(char for char, *_ in run)
        if text.strip(NO_WORD):
            values = np.array([values for _, *values in run])
            margin = MARGIN * CAPITAL * values[:, 5].max()
            yield text, [*values[:, :2].min(0) - margin, *values[:, 2:4].max(0) + margin]


def pdf_pages(paths: Sequence[str]) -> Iterator[Labelled]:
    """Some pages of each file, of which a third look like binarised scans."""
    rng, noise = random.Random(0), np.random.default_rng(0)
    for document in map(pypdfium2.PdfDocument, paths):
        for number in rng.sample(range(len(document)), min(PAGES_A_PDF, len(document))):
            page = document[number]
            # A figure may hold words that the text layer lacks.
            figures = page.get_objects([raw.FPDF_PAGEOBJ_IMAGE, raw.FPDF_PAGEOBJ_FORM])
            if page.get_rotation() or any(figures) or len(words := list(pdf_words(page))) < 30:
                continue
            is_scan = rng.random() < 0.35
            scale = rng.uniform(2, 2.6) if is_scan else rng.uniform(1.3, 2.1)
            pixels = np.asarray(page.render(scale, grayscale=True).to_pil())
            if is_scan:
                grain = rng.uniform(5, 35) * noise.standard_normal(pixels.shape, np.float32)
                soft = cv2.GaussianBlur(pixels + grain, (5, 5), rng.uniform(0.6, 1))
                pixels = np.uint8(255) * (soft > rng.uniform(150, 205))
            yield pixels, [(text, np.multiply(box, scale)) for text, box in words]


def phrase_words(grey: np.ndarray, text: str, box: Sequence[int]) -> list[Word]:
    """Cuts a phrase at its widest gaps. It is illegible if they do not fit its text."""
    left, top, right, bottom = box
    crop, words = grey[top:bottom, left:right], text.split()
    if not crop.size or not words or not any(map(str.isalnum, text)):
        return [("###", box)]
    ink = cv2.threshold(crop, 0, 1, cv2.THRESH_BINARY_INV + cv2.THRESH_OTSU)[1]
    columns = np.flatnonzero(ink.any(0))
    gaps = np.diff(columns)
    order = np.argsort(-gaps)
    if len(order) < len(words):
        return [("###", box)]
    cuts, widest_left = np.sort(order[: len(words) - 1]), gaps[order[len(words) - 1]]
    starts, ends = columns[np.r_[0, cuts + 1]], columns[np.r_[cuts, -1]] + 1
    pitches = (ends - starts) / [len(word) for word in words] / np.median(ends - starts)
    pitches = pitches[[len(word) > 2 for word in words]]
    is_clear = (gaps[cuts] > 1.15 * widest_left).all() and widest_left < 0.8 * len(crop)
    if not is_clear or (len(pitches) and pitches.max() > 1.6 * pitches.min()):
        return [("###", box)]
    # The rows of the whole phrase, less the slivers of its neighbours.
    edges = np.flatnonzero(np.diff(ink.any(1), prepend=False, append=False)).reshape(-1, 2)
    first, last = edges[np.diff(edges).argmax()]
    if last - first < 0.45 * len(crop):
        return [("###", box)]
    margin = MARGIN * (last - first)
    rows = max(top + first - margin, top - 1), min(top + last + margin, bottom + 1)
    return [
        (word, [left + start - margin, rows[0], left + end + margin, rows[1]])
        for word, start, end in zip(words, starts, ends, strict=True)
    ]


def receipts(paths: Sequence[str]) -> Iterator[Labelled]:
    labels = Path(paths[0])
    for row in labels.read_text(encoding="utf-8").splitlines()[:TRAINING_RECEIPTS]:
        name, regions = row.split("\t")
        grey, words = cv2.imread(str(labels.parent / name), cv2.IMREAD_GRAYSCALE), []
        if grey is None:
            raise SystemExit(f"Cannot open {name}.")
        for region in json.loads(regions):
            points = np.array(region["points"], int).clip(0)
            words += phrase_words(grey, region["transcription"], [*points.min(0), *points.max(0)])
        yield grey, words


def main(kind: str, folder: Path, paths: Sequence[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    source, suffix = {"pdfs": (pdf_pages, "png"), "receipts": (receipts, "jpg")}[kind]
    rows = []
    for number, (pixels, words) in enumerate(source(paths)):
        cv2.imwrite(str(folder / f"{number}.{suffix}"), pixels)
        corners = np.array([box for _, box in words], float).round(1)[:, [0, 1, 2, 1, 2, 3, 0, 3]]
        regions = [
            {"transcription": text, "points": points.reshape(4, 2).tolist()}
            for (text, _), points in zip(words, corners, strict=True)
        ]
        rows.append(f"{number}.{suffix}\t{json.dumps(regions)}\n")
    (folder / "Label.txt").write_text("".join(rows), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:])
