"""Turns a network's output into a text, as the user's options ask."""

import dataclasses
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from keras_str.errors import InputError
from keras_str.reading.greedy import Decoded, follow, greedy
from keras_str.reading.internals import Stepper
from keras_str.reading.merging import Merging
from keras_str.reading.options import Options
from keras_str.reading.prefixes import CTCPrefixes, Prefixes, SequencePrefixes, table_stepper
from keras_str.reading.search import Found, Rules, align, beam_search, exact_search
from keras_str.text.charset import NAMED_CHARSETS, Charset, normalize
from keras_str.text.lexicon import Lexicon


class Spelled(NamedTuple):
    """A text with its uncalibrated confidence. `length` counts the characters that were read."""

    text: str
    confidence: float
    probabilities: tuple[float, ...]
    length: int


class Decoder:
    """Greedy decoding, or a search under an allowlist, a pattern, a lexicon and a prior.

    Whichever finds a text, its confidence is that of the network's likeliest path to it, so one
    calibration serves them all.
    """

    def __init__(self, charset: Charset, alignment: str, options: Options) -> None:
        self._charset, self._alignment, self._options = charset, alignment, options
        self._allowed = np.array([True, *_allowed(charset, options.allowlist)])
        self._marks = np.array([False, *(not char.isalnum() for char in charset.characters)])
        self.lexicon: Lexicon | None = None
        if options.steers:
            self._prepare_search()

    def __call__(self, output: np.ndarray | Stepper) -> Spelled | None:
        """Decodes log-probabilities [steps, classes], or drives a decoder. None if nothing fits."""
        if isinstance(output, np.ndarray) and self._options.allowlist:
            output = self._restrict(output)
        if isinstance(output, np.ndarray) and not self._options.searches:
            return self._spell(greedy(output, self._alignment))
        if isinstance(output, np.ndarray) and self._alignment == "ctc":
            found = self._search_frames(CTCPrefixes.start(output, self._merging))
        else:
            stepper = output if isinstance(output, Stepper) else table_stepper(output)
            found = self._search(SequencePrefixes(stepper, self._merging))
        return self._trace(found) if found else None

    def _restrict(self, log_probabilities: np.ndarray) -> np.ndarray:
        restricted = np.where(self._allowed, log_probabilities, -np.inf)
        if self._alignment == "ctc":
            # Among digits, "12-34" is "1234": a banned mark is a blank, not the likeliest digit.
            marks = np.exp(log_probabilities[:, self._marks & ~self._allowed], dtype=np.float64)
            with np.errstate(divide="ignore"):
                restricted[:, 0] = np.logaddexp(restricted[:, 0], np.log(marks.sum(1)))
        return restricted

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
            from keras_str.text.pattern import Pattern

            pattern = Pattern(options.pattern, charset.characters)
            hooks = {"begins": pattern.begins, "accepts": pattern.accepts}
            if words and not (words := tuple(filter(pattern.accepts, words))):
                raise InputError(f"No word of the lexicon matches the pattern {options.pattern!r}.")
        if words:
            self.lexicon = Lexicon(words, charset.decode(np.unique(targets[targets > 0])))
            hooks = {"begins": self.lexicon.begins, "accepts": self.lexicon.__contains__}
            for number, char in enumerate(charset.characters, 1):
                # "STOP!" is the word "stop": marks that no word has count as a blank or the end.
                if not char.isalnum() and char not in self.lexicon.characters:
                    targets[number] = 0
        if options.language:
            from keras_str.text.prior import WordPrior

            hooks["prior"] = WordPrior(options.language)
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

    def _spell(self, decoded: Decoded) -> Spelled:
        spaced = self._charset.decode(decoded.ids.tolist())
        text = spaced.strip(" ")
        start = len(spaced) - len(spaced.lstrip(" "))
        probabilities = tuple(decoded.probabilities[start : start + len(text)].tolist())
        return Spelled(text, decoded.confidence if text else 0.0, probabilities, len(spaced))


def make_decoder(charset: Charset, alignment: str, options: Options) -> Decoder:
    """A decoder, from a cache: indexing a long lexicon takes longer than reading a crop."""
    plain = dataclasses.replace(options, rotate=True, vote=False, every_decoder=False)
    return _cached(charset.characters, alignment, plain)


@functools.lru_cache(maxsize=8)
def _cached(characters: str, alignment: str, options: Options) -> Decoder:
    return Decoder(Charset(characters), alignment, options)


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


def _as_listed(lexicon: Lexicon, key: str, decoded: Decoded) -> Spelled:
    """The word as the list spells it. A character that was not read has a probability of 0."""
    word, read = lexicon[key], iter(np.minimum(decoded.probabilities, 1).tolist())
    probabilities = tuple(
        min(itertools.islice(read, len(part or "")), default=0.0) for part in lexicon.parts(word)
    )
    return Spelled(word, min(decoded.confidence, 1.0), probabilities, len(key))
