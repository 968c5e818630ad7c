"""Chooses the scanner's thresholds on validation photos, for a recogniser and a detector.

python pipelines/choose_scan_settings.py --held_out=train/a/Label.txt --data=val/Label.txt --write

--held_out takes the photos that a training run holds out of a set, and --data whole sets. Each
threshold in turn is set to the value with the best mean word F1 over the sets. --write puts the
result in keras_str/detection/settings.py.
"""

import argparse
import dataclasses
import functools
import re
import statistics
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from keras_str.cli.readers import open_reader
from keras_str.detection.matching import Tally
from keras_str.evaluation.photos import match_words, word_pattern
from keras_str.images.loading import load_image
from keras_str.reading.result import Reading
from keras_str.scanning import settings as settings_module
from keras_str.scanning.boxes import Boxes
from keras_str.scanning.page_reader import PageReader
from keras_str.scanning.scanner import open_detector
from keras_str.scanning.settings import ScanSettings
from keras_str.sources.holding_out import hold_out_photos
from keras_str.sources.opening import open_photos

CHOICES = {
    "min_confidence": (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    "sure_share": (0.1, 0.25, 0.4, 0.6, 0.8),
    "sure_score": (0.57, 0.63, 0.7, 0.8),
    "lone_score": (0.57, 0.63, 0.7, 0.8),
    "pair_confidence": (0.8, 0.9, 0.95),
    "min_score": (0.33, 0.37, 0.43, 0.5, 0.55),
    "long_text": (4, 6, 10, 16),
    "margin": (0.1, 0.2, 0.3),
    "core_threshold": (0.02, 0.05, 0.12, 0.3),
}
LEAST_GAIN = 0.002  # A smaller one is noise, and leaves a threshold as it is.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="base_en")
    parser.add_argument("--detector", default="detector_en")
    parser.add_argument("--held_out", action="append", default=[])
    parser.add_argument("--data", action="append", default=[])
    parser.add_argument("--only", nargs="+", default=list(CHOICES), choices=list(CHOICES))
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    sets = {path: hold_out_photos(open_photos(path))[1] for path in arguments.held_out}
    sets |= {path: open_photos(path) for path in arguments.data}
    if not sets:
        parser.error("give --held_out or --data")
    recognizer = open_reader(arguments.model).using(rotate=False)
    detector = open_detector(arguments.detector)
    image = functools.cache(load_image)
    maps: dict[object, np.ndarray] = {}
    readings: dict[object, Reading] = {}

    def network(pixels: np.ndarray) -> np.ndarray:
        key = (pixels.shape, zlib.crc32(pixels.data))
        if key not in maps:
            maps[key] = detector(pixels)
        return maps[key]

    def read_crops(crops: Iterable[Image.Image]) -> Iterator[Reading]:
        keyed = [((crop.size, zlib.crc32(crop.tobytes())), crop) for crop in crops]
        new = {key: crop for key, crop in keyed if key not in readings}
        readings.update(zip(new, recognizer.stream(new.values()), strict=True))
        return (readings[key] for key, _ in keyed)

    @functools.cache
    def find(path: Path, core_threshold: float, min_score: float) -> Boxes:
        return PageReader(network, read_crops, ScanSettings(core_threshold, min_score)).find(
            image(path)
        )

    @functools.cache
    def mean_f1(settings: ScanSettings) -> float:
        reader, scores = PageReader(network, read_crops, settings), []
        for photos in sets.values():
            pattern, tallies = word_pattern(photos), []
            for photo in photos:
                boxes = find(photo.path, settings.core_threshold, settings.min_score)
                words = reader.read(image(photo.path), boxes).words
                tallies.append(match_words(words, photo.regions, pattern).tally)
            scores.append(Tally.total(tallies).f1)
        print(*dataclasses.astuple(settings), "F1:", *(f"{f1:.3f}" for f1 in scores), flush=True)
        return statistics.mean(scores)

    best = ScanSettings()
    print(*dataclasses.asdict(best), "F1:", *sets)
    for name in arguments.only:
        rival = max((dataclasses.replace(best, **{name: v}) for v in CHOICES[name]), key=mean_f1)
        if mean_f1(rival) >= mean_f1(best) + LEAST_GAIN:
            best = rival
    print(f"{best}: mean F1 {mean_f1(best):.3f}")
    if arguments.write:
        source = Path(settings_module.__file__)
        text = source.read_text(encoding="utf-8")
        for name, value in dataclasses.asdict(best).items():
            text = re.sub(rf"(?m)^(    {name}: float = ).*", rf"\g<1>{value}", text)
        source.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
