"""Prints each decoding option's gain in word accuracy and its cost in time, as Markdown.

python benchmarks/decoding.py MODEL DATA

Each image is loaded, and run through the network, only once, and every option is charged the time
that this took. So the options differ by their own work, not by the noise of doing it again.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, ClassVar

import numpy as np
import wordfreq

from keras_str.cli import app, shared_flags
from keras_str.errors import InputError
from keras_str.evaluation.results import Difference, Evaluation
from keras_str.evaluation.scoring import read_set
from keras_str.images.loading import ImageLike
from keras_str.models.opening import open_reader
from keras_str.reading.reader import Reader
from keras_str.reading.views import Viewing
from keras_str.sources.opening import open_sets

LEXICON_WORDS = 88_000


class Remembering:
    """A network that runs only on inputs it has not seen, and counts the time saved."""

    def __init__(self, network: Callable[[np.ndarray], np.ndarray]) -> None:
        self._network = network
        self._known: dict[int, tuple[np.ndarray, float]] = {}
        self.saved = 0.0

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        keys = [hash(image.tobytes()) for image in pixels]
        new = [n for n, key in enumerate(keys) if key not in self._known]
        self.saved += sum(self._known[key][1] for key in keys if key in self._known)
        if new:
            start = time.process_time()
            outputs = self._network(pixels[new])
            each = (time.process_time() - start) / len(new)
            self._known |= {keys[n]: (out, each) for n, out in zip(new, outputs, strict=True)}
        return np.stack([self._known[key][0] for key in keys])


class LoadingOnce(Reader):
    """A reader that does the same for loading and resizing a file's bytes."""

    known: ClassVar[dict[tuple[int, Viewing], tuple[Any, float]]] = {}
    network: Remembering

    def _prepare(self, image: ImageLike) -> Any:
        if not isinstance(image, bytes):
            return super()._prepare(image)
        key = hash(image), self.viewing
        if key in self.known:
            self.network.saved += self.known[key][1]
        else:
            start = time.process_time()
            self.known[key] = super()._prepare(image), time.process_time() - start
        return self.known[key][0]


def variants(reader: Reader) -> dict[str, dict[str, Any]]:
    """Nothing here is taken from the data's labels."""
    common = (word for word in wordfreq.iter_wordlist("en") if word.isascii() and word.isalpha())
    lexicon = [word for word, _ in zip(common, range(LEXICON_WORDS), strict=False)]
    options: dict[str, dict[str, Any]] = {
        "default": {},
        "`--norotate`": {"rotate": False},
        "`--plain`": {"plain": True},
        "`--beam_width=8`": {"beam_width": 8},
        "`--allowlist=cased`": {"allowlist": "cased"},
        "`--pattern='[A-Za-z]+\\|[0-9]+'`": {"pattern": "[A-Za-z]+|[0-9]+"},
        "`--language=en`": {"language": "en"},
        f"`--lexicon`, the {LEXICON_WORDS:,} commonest English words": {"lexicon": lexicon},
    }
    if reader.internals and reader.internals.decoders > 1 and not reader.internals.decoder_names:
        options["`--vote`"] = {"vote": True}
    return options


def main(arguments: list[str]) -> None:
    if len(arguments) != 2:
        raise InputError("Give MODEL DATA.")
    sets = {source.name: source for source in open_sets(arguments[1])}
    reader = replace(open_reader(arguments[0]), workers=0)  # One thread, so that times add up.
    reader.warm_up()
    network = Remembering(reader.network)
    reader = LoadingOnce(network, *(getattr(reader, field.name) for field in fields(reader)[1:]))
    print("| option | word accuracy | gain, points (95% interval) | time | lexicon-free |")
    print("|---|---|---|---|---|")
    baseline = None
    for name, options in variants(reader).items():
        variant = reader.using(**options)
        variant.warm_up()
        network.saved, start = 0.0, time.process_time()
        read = {key: read_set(variant, source) for key, source in sets.items()}
        result = Evaluation(name, read, time.process_time() - start + network.saved)
        baseline = baseline or result
        gain = Difference.of(result, baseline)
        low, high = (100 * bound for bound in gain.interval)
        cells = [
            name,
            f"{result.total.word_accuracy:.1%}",
            f"{100 * gain.difference:+.1f} ({low:+.1f} to {high:+.1f})" if options else "",
            f"{result.seconds / baseline.seconds:.2f}×",
            "yes" if variant.options.lexicon_free else "no",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    sys.exit(app.run(main, shared_flags.define(None), __doc__, takes_paths=True))
