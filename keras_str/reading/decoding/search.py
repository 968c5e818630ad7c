"""Beam search, a character at a time, for every kind of head."""

import collections
import math
from typing import NamedTuple

import numpy as np

from keras_str.reading.decoding.prefixes import Prefixes
from keras_str.reading.decoding.rules import Rules
from keras_str.text.look_alikes import shape_of

# The beam width of a lexicon's second pass. Only unreadable crops ever fill it.
_WIDEST = 256
# Prefixes that print alike share a place in the beam, or a loose pattern would fill it with them.
_MOST_SPELLINGS = 3
# A pattern rejects most characters, and trying all of Chinese would use up its time.
_MOST_TRIED = 400  # For each place in the beam.


class Found(NamedTuple):
    text: str
    score: float
    prefixes: Prefixes
    place: int


def beam_search(
    prefixes: Prefixes,
    rules: Rules,
    width: int,
    best: Found | None = None,
    least: float = -math.inf,
    in_order: bool = True,
) -> Found | None:
    """The best text found, or `best` if none beats it and the `least` score.

    A text is never likelier than its prefix, so a prefix that cannot beat `best` is safe to drop.
    If the beam may have lost a better word of a lexicon, the search runs again, far wider.
    A pattern steers a text that keeps its order, and one that may not gets a second pass.
    """
    start, texts = prefixes, [""]
    floor, lost = max(best.score if best else least, least), -math.inf
    while True:
        for place, ended in enumerate(prefixes.scores[:, 0].tolist()):
            if ended > floor and rules.accepts(texts[place]):
                score = ended + rules.prior(texts[place])
                if score > floor:
                    best, floor = Found(texts[place], score, prefixes, place), score
        scores = prefixes.scores[:, rules.classes].ravel()
        hopeful = np.flatnonzero(scores > floor)
        kept: dict[int, str] = {}
        spellings = collections.Counter[str]()
        most = None if rules.lexicon else _MOST_TRIED * width
        for candidate in hopeful[np.argsort(-scores[hopeful])[:most]].tolist():
            parent, choice = divmod(candidate, len(rules.characters))
            text = texts[parent] + rules.characters[choice]
            if rules.begins(text, in_order):
                spellings[shape := text if rules.lexicon else shape_of(text)] += 1
                if len(spellings) > width:
                    lost = max(lost, scores[candidate])
                    break
                if spellings[shape] <= _MOST_SPELLINGS:
                    kept[candidate] = text
        if not kept:
            if in_order and rules.needs_blind_pass:
                return beam_search(start, rules, width, best, least, in_order=False)
            is_unsure = rules.lexicon and lost > floor and width < _WIDEST
            return beam_search(start, rules, _WIDEST, best, least) if is_unsure else best
        parents, choices = np.divmod(list(kept), len(rules.characters))
        prefixes, texts = prefixes.extend(parents, rules.classes[choices]), list(kept.values())


def align(log_probabilities: np.ndarray, ids: list[int]) -> np.ndarray:
    """The likeliest CTC path, a class for each frame, among those that spell `ids`."""
    states = np.zeros(2 * len(ids) + 1, int)
    states[1::2] = ids
    # A blank between two characters may be skipped, unless they are the same.
    skip = np.where(states[2:] != states[:-2], 0, -np.inf)
    arrivals = np.full((3, len(states)), -np.inf)
    scores = np.where(np.arange(len(states)) == 0, 0, -np.inf)
    moves = np.empty((len(log_probabilities), len(states)), np.int8)
    for frame, row in enumerate(log_probabilities):
        arrivals[0], arrivals[1, 1:], arrivals[2, 2:] = scores, scores[:-1], scores[:-2] + skip
        moves[frame] = arrivals.argmax(0)
        scores = arrivals.max(0) + row[states]
    state = len(states) - 1 - int(scores[::-1][:2].argmax())
    path = np.empty(len(moves), int)
    for frame in reversed(range(len(moves))):
        path[frame] = states[state]
        state -= int(moves[frame, state])
    return path
