"""Turns a network's output into a text, as the user's options ask."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
import regex

from keras_str.reading.decoding.greedy import DecodedPath, follow, greedy
from keras_str.reading.decoding.prefixes import CTCPrefixes, SequencePrefixes
from keras_str.reading.decoding.rules import Rules
from keras_str.reading.decoding.search import Found, align, beam_search
from keras_str.reading.internals import Stepper
from keras_str.reading.options import Options
from keras_str.reading.result import NOTHING_FITS, Reading
from keras_str.text.bidi import natural_order
from keras_str.text.charset import Charset
from keras_str.text.lexicon import Lexicon
from keras_str.text.look_alikes import unmixed

# A log-probability that is too low for the word prior to make up, and too low to alter a sum.
_HOPELESS = -14.0
_CLASSES_A_FRAME = 8
# A text may leave out a space or a mark, as a plate's pattern does, but no decimal point.
_NEEDED = regex.compile(r"[\p{L}\p{M}\p{N}]|(?<=\d)[.,](?=\d)")
_PARTIAL = 0.01  # With less, "37" of "37 km" would lose to the crop's reading upside down.


class Decoder:
    """Decodes greedily, or by beam search with an allowlist, pattern, lexicon or word prior.

    However a text is found, its confidence comes from the network's likeliest path to that text. So
    one calibration is valid for every option.
    """

    def __init__(self, charset: Charset, alignment: str, options: Options) -> None:
        self._charset, self._alignment, self._options = charset, alignment, options
        self._rules = Rules(charset, options)
        self.lexicon, self.marks = self._rules.lexicon, self._rules.is_mark

    def __reduce__(self) -> tuple[type, tuple[Charset, str, Options]]:
        # The rules hold closures, which cannot be pickled but can be made again.
        return Decoder, (self._charset, self._alignment, self._options)

    def __call__(self, output: np.ndarray | Stepper, least: float = -math.inf) -> Reading:
        """The uncalibrated reading of log-probabilities [steps, classes], or of a stepper.

        A search of CTC frames gives up on texts whose log-probability is below `least`.
        """
        options = self._options
        if isinstance(output, Stepper):
            reading = self._decode(output)
        else:
            decode = self._decode_allowed if options.allowlist else self._decode
            reading = decode(self._rules.shared(output), least)
        seen = reading.text
        if not (options.lexicon or options.pattern or options.allowlist):
            seen = unmixed(seen, self._charset.characters)
        if not self._charset.reordered:
            return dataclasses.replace(reading, text=seen)
        text, places = natural_order(seen)
        text = self._rules.as_written.get(seen, text)
        return dataclasses.replace(picked(reading, places), text=text)

    def _decode(self, output: np.ndarray | Stepper, least: float = -math.inf) -> Reading:
        rules, width = self._rules, self._options.width
        if rules.pattern:
            rules.pattern.start_crop()
        if isinstance(output, np.ndarray) and not self._options.searches:
            return self._spell(greedy(output, self._alignment))
        if isinstance(output, Stepper) or self._alignment != "ctc":
            return self._trace(beam_search(SequencePrefixes(output, rules), rules, width))
        return self._among_fewer_classes(output) or self._trace(self._search_frames(output, least))

    def _decode_allowed(self, log_probabilities: np.ndarray, least: float) -> Reading:
        restricted = np.where(self._rules.is_allowed, log_probabilities, -np.inf)
        if self._alignment != "ctc":
            return self._decode(restricted, least)
        # If only digits are allowed, "12-34" should read as "1234". So a banned punctuation mark
        # counts as a blank, and is not replaced by the likeliest digit.
        marks = log_probabilities[:, self._rules.is_mark & ~self._rules.is_allowed]
        chances = np.exp(marks, dtype=np.float64).sum(1)
        with np.errstate(divide="ignore"):
            restricted[:, 0] = np.logaddexp(restricted[:, 0], np.log(chances))
        reading = self._decode(restricted, least)
        most = self._over_seen(greedy(log_probabilities, "ctc"), np.exp(restricted.max(1)))
        return dataclasses.replace(reading, confidence=min(reading.confidence, most))

    def _among_fewer_classes(self, frames: np.ndarray) -> Reading | None:
        """Decodes without the classes that no frame gives a chance, if most are such.

        A search over thousands of classes would take longer than the network. But a lexicon or a
        pattern may call for any of them.
        """
        if self.lexicon or self._options.pattern:
            return None
        peaks = frames.max(0)
        likeliest = np.argsort(-peaks)[: _CLASSES_A_FRAME * len(frames)]
        # The blank always stays, and so does one character, since a charset cannot be empty.
        kept = np.union1d(likeliest[peaks[likeliest] > _HOPELESS], [0, 1])
        if 2 * len(kept) > len(peaks):
            return None
        charset = Charset(self._charset.decode(kept), self._charset.reordered)
        options = dataclasses.replace(self._options, allowlist=None)
        return Decoder(charset, "ctc", options)._decode(frames[:, kept])

    def _search_frames(self, frames: np.ndarray, least: float) -> Found | None:
        """Starts from the greedy text, which on most crops leaves little or nothing to search."""
        rules, prefixes, guess = self._rules, CTCPrefixes(frames, self._rules), None
        ids, log_probability = prefixes.guess()
        if rules.accepts(text := self._charset.decode(ids)):
            guess = Found(text, log_probability + rules.prior(text), prefixes, 0)
            all_others = 1 - math.exp(log_probability)
            if math.exp(guess.score) > all_others:
                return guess
        return beam_search(prefixes, rules, self._options.width, guess, least)

    def _trace(self, found: Found | None) -> Reading:
        if found is None:
            return Reading("", 0.0, warning=NOTHING_FITS)
        original = found.prefixes.evidence(found.place)
        merged, ids = self._rules.merged(original), self._charset.encode(found.text)
        path, most = merged.argmax(-1), 1.0
        if self._alignment != "ctc":
            path = np.array([*ids, 0])
        elif (seen := follow(merged, path, "ctc")).ids.tolist() != ids:
            path = align(merged, ids)
            most = self._over_seen(seen, np.exp(merged[np.arange(len(path)), path]))
        if self.lexicon:
            listed = follow(merged, path, self._alignment).at_most(most)
            return _as_listed(self.lexicon, found.text, listed)
        # Give each character back the case that the network finds likelier.
        starts = np.arange(len(path))
        if self._alignment == "ctc":
            starts = np.flatnonzero(np.diff(path, prepend=-1))
        peaks = np.maximum.reduceat(original, starts)
        members = self._rules.likeliest_members(peaks, path[starts])
        path = np.repeat(members, np.diff(starts, append=len(path)))
        return self._spell(follow(original, path, self._alignment).at_most(most))

    def _over_seen(self, seen: DecodedPath, chosen: np.ndarray) -> float:
        """Another path's confidence over the frames of the characters that were `seen`.

        A path's own runs count with their peaks, so by themselves they hide what it leaves out.
        """
        frames = np.rint(seen.spans * len(chosen)).astype(int)
        needed = _NEEDED.finditer(self._charset.decode(seen.ids.tolist()))
        peaks = (float(chosen[slice(*frames[found.start()])].max()) for found in needed)
        return max(math.prod(peaks), _PARTIAL)

    def _spell(self, decoded: DecodedPath) -> Reading:
        text = self._charset.decode(decoded.ids.tolist())
        kept = slice(len(text) - len(text.lstrip(" ")), len(text.rstrip(" ")))
        return Reading(
            text[kept],
            decoded.confidence if text[kept] else 0.0,
            character_confidences=tuple(decoded.probabilities[kept].tolist()),
            character_spans=tuple(map(tuple, decoded.spans[kept].tolist())),
        )


@functools.lru_cache(maxsize=8)
def make_decoder(characters: str, reordered: bool, alignment: str, options: Options) -> Decoder:
    """Returns a cached decoder, since indexing a long lexicon is slower than reading a crop."""
    return Decoder(Charset(characters, reordered), alignment, options)


def picked(reading: Reading, places: Sequence[int]) -> Reading:
    """The characters at `places`, with their confidences and spans."""
    confidences, spans = reading.character_confidences, reading.character_spans
    return dataclasses.replace(
        reading,
        text="".join(reading.text[place] for place in places),
        character_confidences=tuple(confidences[place] for place in places),
        character_spans=spans and tuple(spans[place] for place in places),
    )


def _as_listed(lexicon: Lexicon, key: str, decoded: DecodedPath) -> Reading:
    """The word as the list spells it. A character that was not read has a probability of 0."""
    word, read = lexicon[key], iter(np.minimum(decoded.probabilities, 1).tolist())
    probabilities = tuple(
        min(itertools.islice(read, len(part or "")), default=0.0) for part in lexicon.parts(word)
    )
    return Reading(word, min(decoded.confidence, 1.0), character_confidences=probabilities)
