"""A page's words in reading order, to which those that the detector overlooked can be added."""

from typing import NamedTuple

from keras_str.scanning.boxes import Boxes
from keras_str.scanning.ops import Array, changes, indices, joined, numbered, only, ops, rows


class Ordered(NamedTuple):
    """A table of words, each with the number of its line."""

    text: Array
    confidence: Array
    box: Boxes
    line: Array

    def edited(self, kept: Array, new: "Ordered", before: Array) -> "Ordered":
        """The words that are `kept`, with each `new` one in front of the word at its index."""
        table, places = joined((new, before), only((self, indices(kept)), kept))
        table = rows(table, ops.argsort(places))
        return table._replace(line=numbered(changes(table.line))[0])
