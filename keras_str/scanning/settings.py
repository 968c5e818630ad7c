"""The thresholds of scanning, which pipelines/choose_scan_settings.py chooses."""

import dataclasses
import math

from keras_str.errors import InputError

_LEAST_MATCH = 0.6  # The confidence from which a word counts as fitting a pattern or a lexicon.


@dataclasses.dataclass(frozen=True)
class ScanSettings:
    """What counts as a word.

    The first three are the detector's probabilities. The next three are *scores* of readings: the
    recogniser's confidence for one character, so that texts of any length compare fairly.

    Attributes:
        core_threshold: Above this, a cell belongs to a word's core.
        min_core: The least mean over a core that is read.
        clear_core: From this mean, a phrase on a plain ground is text even if it cannot be read.
        sure: A word with a lower score is read again, from the detector's own boxes.
        legible: From this score, a phrase counts as read well.
        leniency: A word is kept from the score `sure`, less this much times the share of its
            page, or of its line, that reads well. In a street a doubtful word is most often a
            railing; on a page it serves better than a hole.
        min_confidence: If set, a word is kept from this confidence instead.
    """

    core_threshold: float = 0.12
    min_core: float = 0.45
    clear_core: float = 0.62
    sure: float = 0.96
    legible: float = 0.9
    leniency: float = 0.12
    min_confidence: float | None = None

    @classmethod
    def with_min_confidence(cls, min_confidence: float | None) -> "ScanSettings":
        """The chosen settings, with a user's threshold if there is one."""
        if min_confidence is not None and not 0 <= min_confidence <= 1:
            raise InputError(f"min_confidence must be from 0 to 1, not {min_confidence}.")
        return cls(min_confidence=min_confidence)

    def for_searching(self) -> "ScanSettings":
        """For a pattern or a lexicon, where a word that does not fit is neither kept nor unread."""
        least = _LEAST_MATCH if self.min_confidence is None else self.min_confidence
        return dataclasses.replace(self, min_confidence=least, clear_core=math.inf)
