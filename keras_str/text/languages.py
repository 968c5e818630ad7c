"""What `wordfreq` knows of a language's words."""

import itertools
from collections.abc import Mapping

from keras_str.errors import check_choice

VOCABULARY = 70_000
_COMMONEST, _DAMPING = 1e-3, 0.62


def frequencies(language: str) -> Mapping[str, float]:
    """Each word's share of running text, the commonest first."""
    import wordfreq  # It is slow to import, and reading does without it.

    check_choice("language", language, sorted(wordfreq.available_languages()))
    return wordfreq.get_frequency_dict(language)


def sign_weights(language: str) -> dict[str, float]:
    """Word frequencies, flattened so that the nouns on signs gain on "the" and "of"."""
    common = itertools.islice(frequencies(language).items(), VOCABULARY)
    return {word: min(share, _COMMONEST) ** _DAMPING for word, share in common if word[0].isalpha()}
