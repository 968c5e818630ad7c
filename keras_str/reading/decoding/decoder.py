"""Turns a network's output into a text, as the user's options ask."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keras_str.errors import InputError
from keras_str.reading.decoding.greedy import DecodedPath, follow, greedy
from keras_str.reading.decoding.merging import Merging
from keras_str.reading.decoding.prefixes import (
    CTCPrefixes,
    Prefixes,
    SequencePrefixes,
    table_stepper,
)
from keras_str.reading.decoding.search import Found, Rules, align, beam_search, exact_search
from keras_str.reading.internals import Stepper
from keras_str.reading.options import Options
from keras_str.text.bidi import natural_order, visual_order
from keras_str.text.charset import NAMED_CHARSETS, Charset, normalize
from keras_str.text.lexicon import Lexicon
from keras_str.text.look_alikes import unmixed
from keras_str.text.pattern import PatternMatcher
from keras_str.text.prior import WordPrior

# A log-probability that is too low for the word prior to make up, and too low to alter a sum.
_HOPELESS = -14.0
_CLASSES_A_FRAME = 8
_word_prior = functools.cache(WordPrior)


class Spelled(NamedTuple):
    """A text with its uncalibrated confidence. `length` counts the characters that were read."""

    text: str
    confidence: float
    probabilities: tuple[float, ...]
    length: int
    spans: tuple[tuple[float, float], ...] = ()

    def picked(self, places: Sequence[int]) -> "Spelled":
        """The characters at `places`, with their probabilities and spans."""
        return self._replace(
            text="".join(self.text[place] for place in places),
            probabilities=tuple(self.probabilities[place] for place in places),
            spans=self.spans and tuple(self.spans[place] for place in places),
        )


class Decoder:
    """Decodes greedily, or by beam search with an allowlist, pattern, lexicon or word prior.

    However a text is found, its confidence comes from the network's likeliest path to that text. So
    one calibration is valid for every option.
    """

    def __init__(self, charset: Charset, alignment: str, options: Options) -> None:
        self._charset, self._alignment, self._options = charset, alignment, options
        self._allowed = np.array([True, *_allowed(charset, options.allowlist)])
        self._marks = np.array([False, *(not char.isalnum() for char in charset.characters)])
        self.lexicon: Lexicon | None = None
        self._pattern: PatternMatcher | None = None
        # Maps each lexicon word in visual order to its natural order.
        self._as_written: dict[str, str] = {}
        if options.steers:
            self._prepare_search()

    def __reduce__(self) -> tuple[type, tuple[Charset, str, Options]]:
        # The search's rules are closures, which cannot be pickled but can be made again.
        return Decoder, (self._charset, self._alignment, self._options)

    def __call__(self, output: np.ndarray | Stepper) -> Spelled | None:
        """Decodes log-probabilities [steps, classes], or drives a decoder. None if nothing fits."""
        spelled, options = self._decode(output), self._options
        if spelled and not (options.lexicon or options.pattern or options.allowlist):
            spelled = spelled._replace(text=unmixed(spelled.text, self._charset.characters))
        if not (spelled and self._charset.reordered):
            return spelled
        text, places = natural_order(spelled.text)
        return spelled.picked(places)._replace(text=self._as_written.get(spelled.text, text))

    def _decode(self, output: np.ndarray | Stepper) -> Spelled | None:
        if self._pattern:
            self._pattern.start_crop()
        if isinstance(output, np.ndarray) and self._options.allowlist:
            output = self._restrict(output)
        if isinstance(output, np.ndarray) and not self._options.searches:
            return self._spell(greedy(output, self._alignment))
        if isinstance(output, np.ndarray) and self._alignment == "ctc":
            if narrowed := self._narrow(output):
                return narrowed[0]._decode(narrowed[1])
            found = self._search_frames(CTCPrefixes.start(output, self._merging))
        else:
            stepper = output if isinstance(output, Stepper) else table_stepper(output)
            found = self._search(SequencePrefixes(stepper, self._merging))
        return self._trace(found) if found else None

    def _restrict(self, log_probabilities: np.ndarray) -> np.ndarray:
        restricted = np.where(self._allowed, log_probabilities, -np.inf)
        if self._alignment == "ctc":
            # If only digits are allowed, "12-34" should read as "1234". So a banned punctuation
            # mark counts as a blank, and is not replaced by the likeliest digit.
            marks = np.exp(log_probabilities[:, self._marks & ~self._allowed], dtype=np.float64)
            with np.errstate(divide="ignore"):
                restricted[:, 0] = np.logaddexp(restricted[:, 0], np.log(marks.sum(1)))
        return restricted

    def _narrow(self, frames: np.ndarray) -> "tuple[Decoder, np.ndarray] | None":
        """A decoder and frames without the classes that no frame gives a chance, if most are such.

        A search over thousands of classes would take longer than the network. But a lexicon or a
        pattern may call for any of them.
        """
        if self.lexicon or self._pattern:
            return None
        peaks = frames.max(0)
        likeliest = np.argsort(-peaks)[: _CLASSES_A_FRAME * len(frames)]
        # The blank always stays, and so does one character, since a charset cannot be empty.
        kept = np.union1d(likeliest[peaks[likeliest] > _HOPELESS], [0, 1])
        if 2 * len(kept) > len(peaks):
            return None
        charset = Charset(self._charset.decode(kept), self._charset.reordered)
        options = dataclasses.replace(self._options, allowlist=None)
        return Decoder(charset, "ctc", options), frames[:, kept]

    def _search_frames(self, prefixes: CTCPrefixes) -> Found | None:
        """Starts from the greedy text, which on most crops leaves little or nothing to search."""
        ids, log_probability = prefixes.guess()
        text = self._charset.decode(ids)
        if not self._rules.accepts(text):
            return self._search(prefixes)
        guess = Found(text, log_probability + self._rules.prior(text), prefixes, 0)
        all_others = 1 - math.exp(log_probability)
        return guess if math.exp(guess.score) > all_others else self._search(prefixes, guess)

    def _search(self, prefixes: Prefixes, best: Found | None = None) -> Found | None:
        if self.lexicon:
            return exact_search(prefixes, self._rules, self._options.width, best)
        return beam_search(prefixes, self._rules, self._options.width, best)[0]

    def _prepare_search(self) -> None:
        options, charset = self._options, self._charset
        targets = np.arange(charset.num_classes)
        if options.lexicon or (options.language and not options.pattern):
            # Otherwise one word would fill the beam with its spellings in upper and lower case.
            targets[1:] = [
                charset.encode(char.lower() if char.lower() in charset else char)[0]
                for char in charset.characters
            ]
        targets[~self._allowed] = -1
        hooks: dict = {}
        words = options.lexicon
        if options.pattern:
            self._pattern = pattern = PatternMatcher(options.pattern, charset.characters)
            hooks = {"begins": pattern.begins, "accepts": pattern.accepts}
            if words and not (words := pattern.select(words)):
                raise InputError(f"No word of the lexicon matches the pattern {options.pattern!r}.")
        # A prefix in visual order is not a prefix in natural order, so only whole texts can be
        # checked.
        if options.pattern and charset.reordered:
            hooks = {"accepts": lambda text: pattern.accepts(natural_order(text)[0])}
        if words and charset.reordered:
            written = [normalize(word).strip() for word in words]
            self._as_written = {visual_order(word): word for word in written}
            words = tuple(self._as_written)
        if words:
            self.lexicon = Lexicon(words, charset.decode(np.unique(targets[targets > 0])))
            hooks = {"begins": self.lexicon.begins, "accepts": self.lexicon.__contains__}
            for number, char in enumerate(charset.characters, 1):
                # "STOP!" should match the word "stop". So punctuation that occurs in no word counts
                # as a blank, or as the end token.
                if not char.isalnum() and char not in self.lexicon.characters:
                    targets[number] = 0
        if options.language:
            hooks["prior"] = prior = _word_prior(options.language)
            if charset.reordered:
                hooks["prior"] = lambda text: prior(natural_order(text)[0])
        self._merging = Merging(targets)
        classes = self._merging.characters
        self._rules = Rules(classes, charset.decode(classes), **hooks)

    def _trace(self, found: Found) -> Spelled:
        original = found.prefixes.evidence(found.place)
        merged, ids = self._merging(original), self._charset.encode(found.text)
        path = merged.argmax(-1)
        if self._alignment != "ctc":
            path = np.array([*ids, 0])
        elif follow(merged, path, "ctc").ids.tolist() != ids:
            path = align(merged, ids)
        if self.lexicon:
            return _as_listed(self.lexicon, found.text, follow(merged, path, self._alignment))
        # Give each character back the case that the network finds likelier.
        starts = np.arange(len(path))
        if self._alignment == "ctc":
            starts = np.flatnonzero(np.diff(path, prepend=-1))
        peaks = np.maximum.reduceat(original, starts)
        members = self._merging.likeliest_members(peaks, path[starts])
        path = np.repeat(members, np.diff(starts, append=len(path)))
        return self._spell(follow(original, path, self._alignment))

    def _spell(self, decoded: DecodedPath) -> Spelled:
        spaced = self._charset.decode(decoded.ids.tolist())
        text = spaced.strip(" ")
        start = len(spaced) - len(spaced.lstrip(" "))
        kept = slice(start, start + len(text))
        probabilities = tuple(decoded.probabilities[kept].tolist())
        spans = tuple((left, right) for left, right in decoded.spans[kept].tolist())
        return Spelled(text, decoded.confidence if text else 0.0, probabilities, len(spaced), spans)


def make_decoder(charset: Charset, alignment: str, options: Options) -> Decoder:
    """Returns a cached decoder, since indexing a long lexicon is slower than reading a crop."""
    plain = dataclasses.replace(options, rotate=True, vote=False, every_decoder=False)
    return _cached(charset.characters, charset.reordered, alignment, plain)


@functools.lru_cache(maxsize=8)
def _cached(characters: str, reordered: bool, alignment: str, options: Options) -> Decoder:
    return Decoder(Charset(characters, reordered), alignment, options)


def _allowed(charset: Charset, allowlist: str | None) -> list[bool]:
    if allowlist is None:
        return [True] * len(charset.characters)
    wanted = set()
    for char in normalize(NAMED_CHARSETS.get(allowlist, allowlist)):
        form = next((form for form in (char, char.swapcase()) if form in charset), None)
        if form is None:
            raise InputError(f"The allowlist holds {char!r}, which the model cannot read.")
        wanted.add(form)
    return [char in wanted for char in charset.characters]


def _as_listed(lexicon: Lexicon, key: str, decoded: DecodedPath) -> Spelled:
    """The word as the list spells it. A character that was not read has a probability of 0."""
    word, read = lexicon[key], iter(np.minimum(decoded.probabilities, 1).tolist())
    probabilities = tuple(
        min(itertools.islice(read, len(part or "")), default=0.0) for part in lexicon.parts(word)
    )
    return Spelled(word, min(decoded.confidence, 1.0), probabilities, len(key))
