"""Matches found boxes with labelled regions, as the ICDAR 2015 benchmark does."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from keras_str.sources.photos import LabelledRegion

MIN_IOU = 0.5


class Tally(NamedTuple):
    """Counts from which precision, recall and F1 follow.

    Attributes:
        right: Things that were found and are in the labels.
        labelled: Things in the labels.
        claimed: Things that were found, except for wrong ones in illegible regions.
    """

    right: int = 0
    labelled: int = 0
    claimed: int = 0

    @classmethod
    def total(cls, tallies: Sequence["Tally"]) -> "Tally":
        return cls(*map(sum, zip(*tallies, strict=True)))

    @property
    def precision(self) -> float:
        return self.right / max(self.claimed, 1)

    @property
    def recall(self) -> float:
        return self.right / max(self.labelled, 1)

    @property
    def f1(self) -> float:
        return 2 * self.right / max(self.labelled + self.claimed, 1)


def match_boxes(boxes: np.ndarray, regions: Sequence[LabelledRegion]) -> Tally:
    """Pairs boxes with regions one to one, at an intersection over union above a half.

    A polygon with more than four corners is compared as the smallest rectangle around it, since
    the detector gives rectangles. An unpaired box that lies mostly in an illegible region is not
    counted.

    Args:
        boxes: The corners of the found boxes, [boxes, 4, 2].
        regions: The photo's labels.

    Returns:
        The counts.
    """
    boxes = np.asarray(boxes, np.float32).reshape(-1, 4, 2)
    areas = np.array([cv2.contourArea(box) for box in boxes])
    lows, highs = boxes.min(1), boxes.max(1)
    paired, excused = np.zeros((2, len(boxes)), bool)
    for region in regions:
        outline: np.ndarray = region.polygon.astype(np.float32)
        if len(outline) != 4 or not cv2.isContourConvex(outline):
            outline = cv2.boxPoints(cv2.minAreaRect(outline))
        shared = np.zeros(len(boxes))
        for index in np.flatnonzero(((lows < outline.max(0)) & (highs > outline.min(0))).all(1)):
            shared[index] = cv2.intersectConvexConvex(boxes[index], outline)[0]
        if region.illegible:
            excused |= shared > areas / 2
        elif shared.any():
            overlaps = ~paired * shared / (areas + cv2.contourArea(outline) - shared + 1e-9)
            paired[overlaps.argmax()] |= overlaps.max() > MIN_IOU
    labelled = sum(not region.illegible for region in regions)
    return Tally(int(paired.sum()), labelled, int((paired | ~excused).sum()))
