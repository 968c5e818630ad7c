"""Chooses the scanner's thresholds on validation photos, for a recogniser and a detector.

python pipelines/choose_scan_settings.py --held_out=train/a/Label.txt --data=val/Label.txt --write

--held_out takes the photos that a training run holds out of a set, and --data whole sets. Each
threshold in turn is set to the value with the best mean word F1 over the sets. --write puts the
result in keras_str/scanning/settings.py.
"""

import argparse
import dataclasses
import functools
import re
import statistics
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from keras_str.detection.matching import Tally
from keras_str.evaluation.photos import match_words, word_pattern
from keras_str.models.opening import open_detector, open_reader
from keras_str.scanning import settings as settings_module
from keras_str.scanning.page_reader import PageReader
from keras_str.scanning.settings import ScanSettings
from keras_str.sources.opening import open_photos
from keras_str.sources.subsets import hold_out_photos

# Word F1 ignores lone signs and unread text. So the other two settings are chosen on the pages
# of benchmarks/page_kinds.py, with seed 0.
CHOICES = {
    "sure": (0.93, 0.95, 0.96, 0.97),
    "leniency": (0.1, 0.12, 0.14, 0.17),
    "legible": (0.85, 0.9, 0.93),
    "min_core": (0.4, 0.45, 0.5, 0.55),
}
LEAST_GAIN = 0.002  # A smaller one is noise, and leaves a threshold as it is.


Network = Callable[[np.ndarray], np.ndarray]


def remembering(network: Network) -> Network:
    """Most inputs stay the same from one trial to the next."""
    outputs: dict[object, np.ndarray] = {}

    def run(pixels: np.ndarray) -> np.ndarray:
        key = (pixels.shape, zlib.crc32(pixels.tobytes()))
        if key not in outputs:
            outputs[key] = network(pixels)
        return outputs[key]

    return run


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
    read = remembering(lambda pixels: recognizer.network(pixels[None])[0])
    remembered = dataclasses.replace(
        recognizer, network=lambda batch: np.stack([*map(read, batch)])
    )
    detector = remembering(open_detector(arguments.detector))

    @functools.cache
    def mean_f1(settings: ScanSettings) -> float:
        reader, scores = PageReader(detector, remembered, settings), []
        for photos in sets.values():
            pattern, tallies = word_pattern(photos), []
            for photo in photos:
                words = reader.scan(photo.path).words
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
