"""Turns the detector's maps into rotated rectangles."""

import dataclasses
from typing import Any

import cv2
import numpy as np

from keras_str.detection import maps
from keras_str.scanning.arcs import fit_arcs

# How much the predicted angle counts against the shape of a core. They tie when the core is
# about three heights long; the shape of a longer one is the more exact.
ANGLE_TRUST = 0.75


@dataclasses.dataclass(frozen=True)
class Boxes:
    """Rotated rectangles around words. Each attribute has a row for each word.

    Attributes:
        centers: (x, y) in pixels.
        sizes: The length along the baseline, and the thickness across it.
        angles: Of the baseline, in radians clockwise, which points the way that the word is read.
        heights: Of the text. A curved word's box is thicker than this.
        scores: The detector's mean probability over the word's core.
        arcs: For a curved word, the centre of its circle, the middle of its arc, and its length
            and thickness along that arc. A straight word has a length and thickness of 0.
    """

    centers: np.ndarray
    sizes: np.ndarray
    angles: np.ndarray
    heights: np.ndarray
    scores: np.ndarray
    arcs: np.ndarray

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, rows: Any) -> "Boxes":
        return Boxes(*(values[rows] for values in vars(self).values()))

    def __add__(self, other: "Boxes") -> "Boxes":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Boxes(*map(np.concatenate, pairs))

    @property
    def axes(self) -> np.ndarray:
        """[words, 2, 2]: the unit vectors along the baseline and down across it."""
        cos, sin = np.cos(self.angles), np.sin(self.angles)
        return np.stack([cos, sin, -sin, cos], -1).reshape(-1, 2, 2)

    def corners(self) -> np.ndarray:
        """[words, 4, 2], clockwise from the top left."""
        signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        return self.centers[:, None] + (signs * self.sizes[:, None] / 2) @ self.axes

    def contain(self, points: np.ndarray) -> np.ndarray:
        """[words, points]: whether each box holds each point."""
        offsets = (points - self.centers[:, None]) @ self.axes.transpose(0, 2, 1)
        return (abs(offsets) <= self.sizes[:, None] / 2).all(-1)

    def lengthened(self, margin: float) -> "Boxes":
        """The boxes with more room at both ends. `margin` is in heights of the word."""
        gains = self.heights[:, None] * (2 * margin, 0)
        arcs = self.arcs.copy()
        arcs[:, 2] += gains * (arcs[:, 2] > 0)
        return dataclasses.replace(self, sizes=self.sizes + gains, arcs=arcs)

    def moved(self, shift: float, scale: float) -> "Boxes":
        """The boxes after shifting both coordinates, and then scaling them."""
        return dataclasses.replace(
            self,
            centers=(self.centers + shift) * scale,
            sizes=self.sizes * scale,
            heights=self.heights * scale,
            arcs=(self.arcs + np.array([[shift], [shift], [0]])) * scale,
        )


def find_boxes(outputs: np.ndarray, threshold: float) -> Boxes:
    """Makes a box of each connected piece of the core map.

    Args:
        outputs: The detector's maps of one image, [rows, columns, 8].
        threshold: The probability above which a cell belongs to a core.

    Returns:
        The boxes, in the pixels of the network's input.
    """
    rows, columns = outputs.shape[:2]
    quarters = outputs[..., maps.CORE].reshape(rows, columns, 2, 2).transpose(0, 2, 1, 3)
    logits = quarters.reshape(2 * rows, 2 * columns)
    mask = logits > np.log(threshold / (1 - threshold))
    _, labels = cv2.connectedComponents(mask.view(np.uint8), connectivity=4)
    y, x = np.nonzero(mask)
    word = labels[y, x] - 1
    cells, by_word = np.bincount(word), np.argsort(word, kind="stable")

    def means(values: np.ndarray) -> np.ndarray:
        return np.stack([np.bincount(word, column) / cells for column in values.T], -1)

    def extents(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        grouped, starts = values[by_word], np.cumsum(cells) - cells
        return np.minimum.reduceat(grouped, starts), np.maximum.reduceat(grouped, starts)

    points = (np.stack([x, y], -1) + 0.5) * maps.CORE_STRIDE
    predicted = means(outputs[y // 2, x // 2])
    heights = maps.USUAL_HEIGHT * np.exp(np.clip(predicted[:, maps.HEIGHT], -3, 3))
    middles = means(points)
    dx, dy = (points - middles[word]).T
    # Second moments give the doubled angle of a core's long axis, the form that is predicted.
    doubled = means(np.stack([dx * dx - dy * dy, 2 * dx * dy], -1))
    doubled += ANGLE_TRUST * heights[:, None] ** 2 * predicted[:, maps.AXIS]
    angles = np.arctan2(doubled[:, 1], doubled[:, 0]) / 2

    turned = _turned(dx, dy, -angles[word])
    low, high = extents(turned)
    along, across = ((low + high) / 2).T
    centers = middles + _turned(along, across, angles)
    insets = heights[:, None] * (maps.INSET_ALONG, maps.INSET_ACROSS)
    sizes = high - low + maps.CORE_STRIDE + 2 * insets
    scores = means(1 / (1 + np.exp(-logits[y, x, None])))[:, 0]
    arcs = fit_arcs(turned, word, heights, means, extents)
    arcs[:, :2] = middles[:, None] + _turned(arcs[:, :2, 0], arcs[:, :2, 1], angles[:, None])
    return Boxes(centers, sizes, angles, heights, scores, arcs)


def _turned(x: np.ndarray, y: np.ndarray, angle: np.ndarray) -> np.ndarray:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([x * cos - y * sin, x * sin + y * cos], -1)
