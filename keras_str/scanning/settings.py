"""The thresholds of scanning, which pipelines/choose_scan_settings.py chooses."""

import dataclasses
import math
from typing import Any

from keras_str.errors import InputError

CROP_LIKE_SIDE = 160  # An image with at most this many rows may be a crop of one word.


@dataclasses.dataclass(frozen=True)
class ScanSettings:
    """What counts as a word.

    Attributes:
        core_threshold: The detector's probability above which a cell belongs to a word's core.
            It is low, because a recogniser can read two joined words but not a split one.
        min_score: The least mean probability of a core that is read.
        least_reread, most_reread: A word whose confidence lies between these is read again from a
            longer box, in case its first or last letter was clipped. The surer reading is kept.
        margin: The room that the longer box adds at each end, in heights of the word.
        min_confidence: A word is kept if the recogniser's confidence is at least this.
        sure_score: Where the detector's score is at least this, there surely is a word.
        sure_share: Such a word needs only this share of `min_confidence`, since a doubtful
            reading serves better than a hole in a line.
        lone_score: A line whose words are all very short, or repeat one character, needs a word
            with this score. Windows, railings and bricks often read as "11" or "HHHH".
        pair_confidence: A word of two different characters, such as "42", needs no such score if
            it is read with this confidence.
        long_text: Confidence falls with length, so a longer text than this is judged by its
            confidence for each run of so many characters.
    """

    core_threshold: float = 0.05
    min_score: float = 0.37
    least_reread: float = 0.15
    most_reread: float = 0.8
    margin: float = 0.2
    min_confidence: float = 0.6
    sure_score: float = 0.63
    sure_share: float = 0.8
    lone_score: float = 0.63
    pair_confidence: float = 0.9
    long_text: float = 16

    @classmethod
    def with_min_confidence(cls, min_confidence: float | None) -> "ScanSettings":
        """The chosen settings, or with a user's threshold, which then holds for every word."""
        if min_confidence is None:
            return cls()
        if not 0 <= min_confidence <= 1:
            raise InputError(f"min_confidence must be from 0 to 1, not {min_confidence}.")
        asked = cls(min_confidence=min_confidence, sure_share=1.0, long_text=math.inf)
        return asked if min_confidence else dataclasses.replace(asked, lone_score=0.0)

    def worth_lengthening(self, confidences: Any) -> Any:
        """Which words to read again from a longer box."""
        return (confidences > self.least_reread) & (confidences < self.most_reread)

    def keeps(self, confidences: Any, lengths: Any, scores: Any) -> Any:
        """Which words to keep, given float arrays or tensors with an entry for each word."""
        sure = (scores >= self.sure_score) & (confidences >= self.sure_share * self.min_confidence)
        long = confidences ** (self.long_text / (lengths + 1)) >= self.min_confidence
        return (lengths > 0) & (sure | long | (confidences >= self.min_confidence))

    def vouches(self, characters: Any, confidences: Any, scores: Any) -> Any:
        """Which words show that their line is text, given their `count_characters`."""
        sure_pair = (characters == 2) & (confidences >= self.pair_confidence)
        return (characters >= 3) | sure_pair | ((characters > 0) & (scores >= self.lone_score))


def count_characters(text: str) -> int:
    """The number of letters and digits in a word, or 1 if they are all the same."""
    characters = list(filter(str.isalnum, text))
    return 1 if len(set(characters)) == 1 else len(characters)


def too_many_words(limit: int) -> str:
    """The warning on a page whose words were not all read."""
    return f"only the clearest {limit:,} words were read; scan the photo in parts"
