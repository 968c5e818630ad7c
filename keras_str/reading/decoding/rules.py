"""What a search may choose, and which texts it may return, under the user's options."""

import collections
import itertools

import numpy as np

from keras_str.errors import InputError
from keras_str.reading.options import Options
from keras_str.text.bidi import from_the_left, kind, natural_order, visual_order
from keras_str.text.charset import NAMED_CHARSETS, Charset, fold_any, normalize
from keras_str.text.languages import word_prior
from keras_str.text.lexicon import Lexicon
from keras_str.text.look_alikes import GREEK_ACCENTS, shape_of
from keras_str.text.pattern import PatternMatcher

# Keeps sums of log-probabilities finite, so that they can be subtracted from one another.
_SMALLEST = 1e-40
# Just under 1, so that where the options allow both, the letter that the network chose wins.
_LOOK_ALIKES_SHARE = 0.999


class Rules:
    """An allowlist, a pattern, a lexicon and a word prior, for texts in the order that is seen.

    A search may treat several classes, such as "a" and "A", as one.

    Attributes:
        targets: For each class, the one that it is merged into, or -1 if it is banned.
        classes: The classes that remain, except class 0.
        characters: The character that each of `classes` stands for.
        as_written: Maps the lexicon's words to their natural order, if the model reorders texts.
        needs_blind_pass: A text may match the pattern only once it is in its natural order.
    """

    def __init__(self, charset: Charset, options: Options) -> None:
        self._reordered, characters, words = charset.reordered, charset.characters, options.lexicon
        self.targets = np.arange(charset.num_classes)
        if words or (options.language and not options.pattern):
            # Otherwise one word would fill the beam with its spellings in upper and lower case.
            self.targets[1:] = charset.encode(
                "".join(c.casefold() if c.casefold() in charset else c for c in characters)
            )
        allowed = _allowed(charset, options.allowlist) if options.allowlist else charset
        self.is_allowed = np.array([True, *(char in allowed for char in characters)])
        self.targets[~self.is_allowed] = -1
        self.is_mark = np.array([False, *(not fold_any(char) for char in characters)])
        self.pattern = PatternMatcher(options.pattern, characters) if options.pattern else None
        if words and self.pattern and not (words := self.pattern.select(words)):
            raise InputError(f"No word of the lexicon matches the pattern {options.pattern!r}.")
        self.as_written: dict[str, str] = {}
        if words and charset.reordered:
            written = [normalize(word).strip() for word in words]
            self.as_written = {from_the_left(w): w for w in written if kind(w[:1] or " ") == "L"}
            self.as_written |= {visual_order(word): word for word in written}
        self.lexicon: Lexicon | None = None
        if words:
            alphabet = charset.decode(self.targets[self.targets > 0])
            self.lexicon = Lexicon(self.as_written or words, alphabet)
            # "STOP!" should match the word "stop". So punctuation that occurs in no word counts as
            # a blank, or as the end token.
            is_unused = [False, *(char not in self.lexicon.characters for char in characters)]
            self.targets[self.is_mark & is_unused] = 0
        self.needs_blind_pass = bool(self._reordered and self.pattern and not words)
        self._prior = word_prior(options.language) if options.language else None
        self._stays = self.targets == np.arange(len(self.targets))
        self._moves = np.flatnonzero(~self._stays & (self.targets >= 0))
        self.classes = np.flatnonzero(np.bincount(self.targets[self.targets > 0]))
        self.characters = charset.decode(self.classes.tolist())
        shapes = shape_of(characters.translate(GREEK_ACCENTS) if words else characters)
        counts = collections.Counter(shapes if words or self.pattern or options.allowlist else "")
        self._alike = np.flatnonzero([False, *(counts[shape] > 1 for shape in shapes)])
        groups = np.array([ord(shapes[number - 1]) for number in self._alike])
        self._shares = np.maximum(
            np.eye(len(groups)), _LOOK_ALIKES_SHARE * (groups[:, None] == groups)
        )

    def begins(self, text: str, in_order: bool = True) -> bool:
        """Whether some acceptable text may start with this one.

        Without `in_order` the text may yet be reordered, so a pattern can say nothing of it.
        """
        if self.lexicon:
            return self.lexicon.begins(text)
        if self._doubles(text[-2:]):
            return False
        return not (self.pattern and in_order) or self.pattern.begins(text)

    def accepts(self, text: str) -> bool:
        if self.lexicon:
            return text in self.lexicon
        if self._doubles(text):
            return False
        return not self.pattern or self.pattern.accepts(self._natural(text))

    def shared(self, log_probabilities: np.ndarray) -> np.ndarray:
        """Gives each letter its look-alikes' probability too, since the options may need either."""
        if not len(self._alike):
            return log_probabilities
        shared = log_probabilities.astype(np.float64)
        with np.errstate(divide="ignore"):
            shared[:, self._alike] = np.log(np.exp(shared[:, self._alike]) @ self._shares)
        return shared

    def prior(self, text: str) -> float:
        """A term, 0 or less, that is added to a whole text's log-probability."""
        return self._prior(self._natural(text)) if self._prior else 0.0

    def merged(self, log_probabilities: np.ndarray) -> np.ndarray:
        """Adds each class's probability to its target's. The shape [rows, classes] stays."""
        probabilities = np.exp(log_probabilities.astype(np.float64))
        merged = probabilities * self._stays
        np.add.at(merged.T, self.targets[self._moves], probabilities.T[self._moves])
        return np.log(np.maximum(merged, _SMALLEST))

    def likeliest_members(self, log_probabilities: np.ndarray, merged: np.ndarray) -> np.ndarray:
        """For each row, the likeliest of the classes that went into its class in `merged`."""
        return np.where(self.targets == merged[:, None], log_probabilities, -np.inf).argmax(-1)

    def _doubles(self, text: str) -> bool:
        """Whether a letter is beside its look-alike. One letter's frames would pass for both."""
        pairs = itertools.pairwise(text if len(self._alike) else "")
        return any(one != other and shape_of(one) == shape_of(other) for one, other in pairs)

    def _natural(self, text: str) -> str:
        return natural_order(text)[0] if self._reordered else text


def _allowed(charset: Charset, allowlist: str) -> set[str]:
    listed = normalize(NAMED_CHARSETS.get(allowlist, allowlist))
    forms = {char: char if char in charset else char.swapcase() for char in listed}
    if unknown := [char for char, form in forms.items() if form not in charset]:
        raise InputError(f"The allowlist holds {unknown[0]!r}, which the model cannot read.")
    return set(forms.values())
