"""Reads the boxes of a photo, and decides which way up they are and which hold text."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from keras_str.scanning.boxes import Boxes, first_met, plainness, rotated
from keras_str.scanning.drop_capitals import with_drop_capitals
from keras_str.scanning.empty_cells import with_overlooked_cells
from keras_str.scanning.layout import reading_order
from keras_str.scanning.ops import (
    Array,
    changes,
    clip,
    indices,
    joined,
    means,
    only,
    ops,
    rows,
    sizes,
    tally,
)
from keras_str.scanning.ordered import Ordered
from keras_str.scanning.phrases import PROSE, SHORT, aligned, find_phrases, strips
from keras_str.scanning.right_to_left import Natural, as_written
from keras_str.scanning.settings import ScanSettings
from keras_str.scanning.spelling import IsGap, Spelled

ANOTHER_SCRIPT = (
    "much of the text could not be read; if it is in another script, name it with --language"
)
TOO_MANY_WORDS = "only {:,} words were read; scan the photo in parts"
CROP_LIKE_SIDE = 160  # An image with at most this many rows may be a crop of one word.
_RIGHT_TO_LEFT = "[\u05d0-\u05f2\u0620-\u064a\u066e-\u06d3\u0750-\u077f]"
_SYLLABLES = "[\u4e00-\u9fff\uac00-\ud7a3]"  # Han and Hangul. Each says as much as three letters.
# In heights of the text: the room at each end of a line, for a sign that the detector missed, and
# how far a word's box reaches beyond the frames of its outer characters.
_MARGIN, _REACH = 0.3, 0.45
_DEPTH = 0.1  # Likewise, the room under a line, which keeps an underscore off the crop's edge.
# How much better a second reading must score, and how much more to go against its page's way up.
_BETTER, _AGAINST = 0.01, 0.1
_HOPELESS = 0.8  # A lone box that scores less is not read again, unless its core is clear.
_PLAIN = 0.33  # The `plainness` of railings and foliage is lower.


class Words(NamedTuple):
    """A table of readings. Each belongs to a *piece*, which is what was first read in one go."""

    text: Array
    confidence: Array
    score: Array
    piece: Array
    box: Boxes

    def scores(self, count: Array) -> Array:
        """The mean score of each piece's characters, or 0 if it has none."""
        return means(self.score, self.piece, count, ops.count(self.text, ".") + 1)

    def merits(self, pieces: Boxes) -> Array:
        """Likewise, but less for a piece of which much gave no word at all."""
        count = ops.size(pieces.x)
        covered = ops.sums(self.box.length, self.piece, count) / pieces.length
        return self.scores(count) * ops.minimum(covered / 0.7, 1.0)

    def beats(self, first: "Words", count: Array) -> Array:
        """The pieces in which this second reading is to replace the first.

        A box that misses the sign beside its word scores the better for it. So several words give
        way only to as many characters.
        """
        new, old = (ops.sums(ops.count(w.text, r"\S"), w.piece, count) for w in (self, first))
        is_whole = (new >= old) | (sizes(first.piece, count) < 2)
        return is_whole & (self.scores(count) > first.scores(count) + _BETTER)

    def replaced(self, others: "Words", pieces: Array) -> "Words":
        """These words, with the `others` in their place in the pieces that are true."""
        kept = only(self, ~ops.take(pieces, self.piece))
        return joined(kept, only(others, ops.take(pieces, others.piece)))


class Found(NamedTuple):
    """The detector's boxes, the number of each one's piece, and the box of each piece."""

    boxes: Boxes
    piece: Array
    pieces: Boxes


class Scanned(NamedTuple):
    """A page as arrays.

    Attributes:
        text, confidence, corners, line: For each word, in reading order.
        unread: The corners of the text that could not be read.
        is_foreign: Whether that is so much of the page that it may be in another script.
    """

    text: Array
    confidence: Array
    corners: Array
    line: Array
    unread: Array
    is_foreign: Array


@dataclasses.dataclass(frozen=True)
class WordReader:
    """Reads one photo.

    Attributes:
        read_words: Reads each box as one text.
        read_lines: Reads each box and splits it into words, if the recogniser has learned lines.
            A piece is then a phrase, and otherwise one of the detector's boxes.
        settings: The thresholds.
        rotate: Text may be upside down.
        natural: Puts texts in their natural order. Without it, words stay as they were read.
    """

    read_words: Callable[[Boxes], Spelled]
    read_lines: Callable[[Boxes, IsGap], Spelled] | None
    settings: ScanSettings
    rotate: bool = True
    natural: Natural | None = None

    def scan(self, pixels: Array, boxes: Boxes) -> Scanned:
        """Makes a page of the boxes that the detector found in a photo."""
        boxes, size = aligned(boxes), ops.number(ops.shape(pixels)[:2])[::-1]
        phrase, count = ops.cond(
            ops.size(boxes.x) > 0,
            lambda: find_phrases(boxes),
            lambda: (indices(boxes.x), ops.whole(0)),
        )
        piece, count = (phrase, count) if self.read_lines else (indices(phrase), ops.size(phrase))
        found = Found(boxes, piece, strips(boxes, piece, count))
        words = _with_zeros(self._read_page(found), count)
        marked = only(words.box, _is_foreign(words))
        words = only(words, self._keeps(words, found.pieces))
        words = words._replace(piece=ops.take(ops.highest(phrase, piece, count), words.piece))
        # A tight crop is a better box than any that the detector can find in it. In a larger
        # image, it can mend a huge word that was lost or found in pieces.
        may_be_crop = (size[1] <= CROP_LIKE_SIDE) | (tally(2 * boxes.height > size[1]) > 0)
        is_crop = may_be_crop & (tally(2 * words.box.height <= size[1]) == 0)
        read = ops.cond(is_crop, lambda: self._or_whole(words, boxes, size), lambda: words)

        words, foreign = only(read, ~_is_foreign(read)), only(read.box, _is_foreign(read))
        unread = joined(foreign, self._unread(pixels, boxes, phrase, read, marked))
        # A foreign word or two say as much as a paragraph that is merely illegible.
        weights = ops.where(first_met(unread, joined(marked, foreign)) < 0, 0.5, 3.0)
        lost = ops.sum(weights * unread.length / unread.height)
        kept = ops.sum(words.box.length / words.box.height)
        unordered = Ordered(words.text, words.confidence, words.box, words.piece)
        text, confidence, box, line = ops.cond(
            ops.size(words.piece) > 0,
            lambda: self._ordered(pixels, words, boxes),
            lambda: unordered,
        )
        corners, unread = (clip(part.corners(), 0.0, size) for part in (box, unread))
        return Scanned(text, confidence, corners, line, unread, lost > kept + PROSE)

    def _ordered(self, pixels: Array, words: Words, boxes: Boxes) -> Ordered:
        """One or more words in reading order, with what their layout shows to be missing."""
        backwards, letters = (ops.count(words.text, kind) for kind in (_RIGHT_TO_LEFT, r"\pL"))
        direction = ops.where(backwards > 0, -1.0, ops.minimum(letters, 1.0))
        order, line, from_right = reading_order(words.box, words.piece, direction)
        page = Ordered(*rows((words.text, words.confidence, words.box), order), line)
        if self.natural:
            starts = changes(line) | changes(ops.take(words.piece, order))
            page = page._replace(text=as_written(page.text, starts, from_right, self.natural))
        least = max(self.settings.min_confidence or 0, 0.5)
        page = with_drop_capitals(page, pixels, self.read_words, least)
        return with_overlooked_cells(page, pixels, self.read_words, least, boxes)

    def _read_page(self, found: Found) -> Words:
        """Reads each piece the way up that scores better.

        Most pieces that read badly hold no text, so at first only the steep ones and the clearest
        are tried upside down. Those of them that are legible show which way up the page is.
        """
        read, pieces, settings = ops.once(self._read_pieces), found.pieces, self.settings

        def with_more(words: Words, found: Found, wanted: Array) -> Words:
            is_any = tally(wanted) > 0
            return ops.cond(is_any, lambda: joined(words, read(found, wanted)), lambda: words)

        words = read(found, pieces.score > 0)
        if not self.rotate:
            return words

        first, is_long = words.merits(pieces), pieces.length > SHORT * pieces.height
        # "96" reads either way up, so it sets no standard. Single words say less than lines do, so
        # more of them are asked.
        clearest = ops.max(ops.where(pieces.length > 2 * SHORT * pieces.height, pieces.score, 0.0))
        is_clearest = pieces.score > clearest - (0.1 if self.read_lines else 0.3)
        is_steep = abs(ops.cos(pieces.angle)) < 0.5
        polled = is_long & (is_steep | is_clearest)
        tried = polled & (is_steep | (first < settings.legible))
        back = Found(found.boxes.turned(), found.piece, pieces.turned())
        turned = with_more(only(words, words.piece < 0), back, tried)
        votes = [
            ops.number(polled & (scores >= settings.legible)) * pieces.length / pieces.height
            for scores in (first, turned.merits(pieces))
        ]
        cos, sin = ops.cos(pieces.angle), ops.sin(pieces.angle)
        x, y = (ops.sum((votes[0] - votes[1]) * part) for part in (cos, sin))
        agreement = ((x + 1) * cos + y * sin) / (ops.sum(ops.maximum(*votes)) + 1)
        turned = with_more(turned, back, ~tried & (agreement < -0.3))
        to_beat = ops.maximum(first + _BETTER + _AGAINST * agreement, 0.0)
        return words.replaced(turned, turned.merits(pieces) > to_beat)

    def _read_pieces(self, found: Found, wanted: Array) -> Words:
        """Reads the wanted pieces whole, and their doubtful words again from their own boxes."""
        boxes, piece = only((found.boxes, found.piece), ops.take(wanted, found.piece))
        pieces = only(found.pieces, wanted)
        whole = self._read_lines(_roomy(pieces) if self.read_lines else pieces, boxes)
        whole = whole._replace(piece=ops.take(ops.nonzero(wanted), whole.piece))

        # A word can span several boxes, and a box several words. Such a group is judged as one.
        words, count = ops.size(whole.piece), ops.size(whole.piece) + ops.size(piece)
        word = first_met(boxes, whole.box, lambda own: ops.take(piece, own) == whole.piece)
        box = first_met(whole.box, boxes, lambda own: ops.take(whole.piece, own) == piece)
        of_word = _or_else(word, box, indices(box))
        of_box = _or_else(of_word, word, words + indices(word))
        first = whole._replace(piece=of_word)
        before = ops.take(first.scores(count), of_box)
        is_alone = ops.take(sizes(piece, ops.size(wanted)), piece) == 1
        is_hopeless = is_alone & (before < _HOPELESS) & (boxes.score < self.settings.clear_core)
        # Out of its line, "-" cannot be told from ".", nor "I" from "|".
        needs_line = ~is_alone & (before > 0) & (boxes.length < SHORT * boxes.height)
        again = ops.nonzero((before < self.settings.sure) & ~is_hopeless & ~needs_line)
        crops = rows(boxes if self.read_lines else _roomy(boxes), again)
        apart = _placed(self.read_words(crops), crops)
        source = ops.take(again, apart.piece)
        group = ops.take(of_box, source)
        wins = apart._replace(piece=group).beats(first, count)
        apart = only(apart._replace(piece=ops.take(piece, source)), ops.take(wins, group))
        return joined(only(whole, ~ops.take(wins, of_word)), apart)

    def _read_lines(self, lines: Boxes, boxes: Boxes) -> Words:
        """The words of each line. The gaps between the detector's `boxes` settle unsure spaces."""
        if self.read_lines is None:
            return _placed(self.read_words(lines), lines)

        def is_gap(crop: Array, place: Array) -> Array:
            line = rows(lines, crop)
            points = line.at((place - 0.5) * line.length)._replace(length=0 * place)
            return first_met(points, boxes._replace(length=boxes.length - 0.2 * boxes.height)) < 0

        return _placed(self.read_lines(_deepened(lines), is_gap), lines)

    def _keeps(self, words: Words, pieces: Boxes) -> Array:
        """Which words are text, going by their own score and their piece's."""
        settings, count = self.settings, ops.size(pieces.x)
        if settings.min_confidence is not None:
            return (words.confidence >= settings.min_confidence) & (words.text != "")
        scores = words.scores(count)
        of_page = tally(scores >= settings.legible) / (ops.number(count) + 2)
        of_piece = means(ops.number(words.score >= settings.sure), words.piece, count)
        share = ops.maximum(of_page, ops.take(of_piece, words.piece))
        # The shorter a word is, the less its own score says.
        own = ops.minimum(ops.count(words.text, "."), 4.0)
        worth = (own * words.score + 2 * ops.take(scores, words.piece)) / (own + 2)
        return (worth >= settings.sure - settings.leniency * share) & (words.text != "")

    def _unread(
        self, pixels: Array, boxes: Boxes, phrase: Array, words: Words, marked: Boxes
    ) -> Boxes:
        """The boxes without a word, in phrases that are too clear to be clutter.

        They must lie on a plain ground, unless the recogniser `marked` them as another script.
        """
        count = ops.size(phrase)
        is_long = ops.sums(boxes.length / boxes.height, phrase, count) > SHORT
        is_clear = means(boxes.score, phrase, count, boxes.length) >= self.settings.clear_core
        is_seen = ops.take(is_long & is_clear, phrase)
        boxes = only(boxes, is_seen & (first_met(boxes, words.box) < 0))
        is_marked = first_met(boxes, marked) >= 0
        return ops.cond(
            ops.size(boxes.x) > 0,
            lambda: only(boxes, is_marked | (plainness(pixels, boxes) > _PLAIN)),
            lambda: boxes,
        )

    def _or_whole(self, words: Words, boxes: Boxes, size: Array) -> Words:
        """The whole image as one piece, unless the `words` that were found in it score better."""
        width, height, zero = size[:1], size[1:], 0 * size[:1]
        frame = Boxes(width / 2, height / 2, width, height, zero, zero, height, zero + 1)
        whole = self._read_lines(frame, joined(frame, boxes))
        whole, words = only(whole, self._keeps(whole, frame)), words._replace(piece=0 * words.piece)
        return words.replaced(whole, whole.scores(1) >= words.scores(1))


def _is_foreign(words: Words) -> Array:
    """A recogniser writes U+FFFD for a script that it lacks."""
    return ops.count(words.text, "\ufffd") > 0


def _with_zeros(words: Words, count: Array) -> Words:
    """A ring that stands alone is a zero. With no context, a recogniser divides its confidence."""
    is_alone = ops.take(ops.sums(ops.count(words.text, "."), words.piece, count), words.piece) == 1
    is_ring = is_alone & (ops.count(words.text, "[0O]") == 1)
    score = ops.where(is_ring, words.score**0.5, words.score)
    return words._replace(text=ops.where(is_ring, "0", words.text), score=score)


def _roomy(boxes: Boxes) -> Boxes:
    room = ops.minimum(_MARGIN * boxes.height, 0.08 * boxes.length)
    return boxes._replace(length=boxes.length + 2 * room)


def _deepened(lines: Boxes) -> Boxes:
    depth = _DEPTH * lines.height
    x, y = rotated(0.0, depth / 2, lines.angle)
    return lines._replace(x=lines.x + x, y=lines.y + y, thickness=lines.thickness + depth)


def _placed(spelled: Spelled, crops: Boxes) -> Words:
    """Gives the words their scores and their boxes. Their pieces are the numbers of their crops."""
    box = rows(crops, spelled.crop)
    reach = _REACH * box.height / box.length
    is_wide = ops.count(spelled.text, "^[mwMW]")  # Such a letter is seen well after its start.
    left = ops.maximum(spelled.left - reach * (1 + is_wide / 2), spelled.start)
    right = ops.minimum(spelled.right + reach, spelled.end)
    box = box.at(((left + right) / 2 - 0.5) * box.length)
    letters = ops.count(spelled.text, ".") + 2 * ops.count(spelled.text, _SYLLABLES)
    score = spelled.legibility ** (1 / (letters + 1))
    box = box._replace(length=(right - left) * box.length)
    return Words(spelled.text, spelled.confidence, score, spelled.crop, box)


def _or_else(values: Array, places: Array, otherwise: Array) -> Array:
    """The values at the places, and `otherwise` where a place is -1."""
    places = ops.where(places < 0, ops.size(values) + indices(places), places)
    return ops.take(ops.concatenate([values, otherwise], 0), places)
