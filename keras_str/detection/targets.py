"""Turns labelled words into the maps that the detector learns to predict."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from keras_str.detection import maps
from keras_str.sources.photos import LabelledRegion

_POINTS = 6
_SUBPIXEL_BITS = 4
_GAP_WEIGHT, _GAP_REACH = 6.0, 0.8  # The reach is in heights of the word.
# A lone character has few cells. So they weigh more, and its core is this many heights long.
_LONE_WEIGHT, _SHORTEST_CORE = 3.0, 0.3


class Ribbons(NamedTuple):
    """A photo's words, each as its top and bottom edges, both in reading direction.

    Attributes:
        edges: [words, 2, points, 2].
        legible: [words]. The others are left out of the loss.
    """

    edges: np.ndarray
    legible: np.ndarray

    @classmethod
    def of(cls, regions: Sequence[LabelledRegion], ordered: bool = False) -> "Ribbons":
        """Makes ribbons from outlines.

        Args:
            regions: The words.
            ordered: Each outline is known to start at its text's top left. Otherwise the edges
                are worked out from its shape.
        """
        edges = np.zeros((len(regions), 2, _POINTS, 2))
        for index, region in enumerate(regions):
            outline = region.polygon if ordered else _from_top_left(region)
            half = len(outline) // 2
            edges[index] = _resampled(np.stack([outline[:half], outline[: half - 1 : -1]]))
        legible = np.array([not region.illegible for region in regions], bool)
        return cls(edges, legible)

    @property
    def heights(self) -> np.ndarray:
        """Each word's height, at right angles to its baseline."""
        along = np.diff(self.edges.mean(1), axis=1)
        across = self.edges[:, 1] - self.edges[:, 0]
        across = (across[:, 1:] + across[:, :-1]) / 2
        area = abs(along[..., 0] * across[..., 1] - along[..., 1] * across[..., 0]).sum(1)
        return area / (np.linalg.norm(along, axis=-1).sum(1) + 1e-6)

    def seen_through(self, transform: np.ndarray, side: int) -> "Ribbons":
        """The words that show in a square crop, given the affine `transform` [2, 3] into it."""
        edges = self.edges @ transform[:, :2].T + transform[:, 2]
        shown = ((edges.max((1, 2)) > 0) & (edges.min((1, 2)) < side)).all(1)
        return Ribbons(edges[shown], self.legible[shown])


def draw_targets(words: Ribbons, side: int) -> np.ndarray:
    """Draws the targets of a square crop.

    Args:
        words: The words, in the crop's coordinates.
        side: The crop's side in pixels.

    Returns:
        float32 [side / 4, side / 4, 10], with the channels that `maps` names.
    """
    cells = side // maps.STRIDE
    core, text, unscored, illegible, lone = np.zeros((5, side, side), np.uint8)
    owner = np.zeros((cells, cells), np.int32)
    heights = np.maximum(words.heights, 1)
    scored = words.legible & (heights >= maps.SMALLEST_WORD) & (heights <= maps.LARGEST_WORD)
    core_edges = _cores(words.edges, heights)
    outlines, cores = _fixed_point(words.edges), _fixed_point(core_edges)
    coarse = _fixed_point(words.edges / maps.STRIDE)
    for index in np.argsort(-heights):  # Small words are drawn over large ones.
        _fill(text if words.legible[index] else illegible, outlines[index], 255)
        _fill(*((core, cores[index]) if scored[index] else (unscored, outlines[index])), 255)
        if words.legible[index]:
            _fill(owner, coarse[index], int(index) + 1)

    chord = (words.edges[:, :, -1] - words.edges[:, :, 0]).sum(1)
    for outline in outlines[scored & (np.linalg.norm(chord, axis=1) < 2 * heights)]:
        _fill(lone, outline, 255)
    angle = np.arctan2(chord[:, 1], chord[:, 0])
    values = [np.log(heights / maps.USUAL_HEIGHT), np.cos(2 * angle), np.sin(2 * angle)]
    targets = np.empty((cells, cells, maps.TARGET_CHANNELS), np.float32)
    quarters = _shrunk(core, maps.CORE_STRIDE).reshape(cells, 2, cells, 2)
    targets[..., maps.CORE] = quarters.transpose(0, 2, 1, 3).reshape(cells, cells, 4)
    targets[..., maps.TEXT] = _shrunk(text, maps.STRIDE) * (owner > 0)
    targets[..., maps.HEIGHT : maps.CHANNELS] = np.pad(np.stack(values, 1), [(1, 0), (0, 0)])[owner]
    targets[..., maps.CORE_WEIGHT] = _shrunk(unscored & ~core, maps.STRIDE) < 0.25
    # A few cells decide whether two words merge. On a crowded page there are enough of them.
    gaps = _shrunk(_gaps(core_edges[scored], heights[scored], side) & ~core, maps.STRIDE)
    targets[..., maps.CORE_WEIGHT] *= 1 + gaps * min(
        _GAP_WEIGHT, 8 * _GAP_WEIGHT / max(1, len(heights))
    )
    targets[..., maps.CORE_WEIGHT] *= 1 + (_LONE_WEIGHT - 1) * _shrunk(lone, maps.STRIDE)
    targets[..., maps.TEXT_WEIGHT] = _shrunk(illegible & ~text, maps.STRIDE) < 0.25
    return targets


def _from_top_left(region: LabelledRegion) -> np.ndarray:
    """The outline with an even number of corners, clockwise from the likeliest top left."""
    outline = region.polygon
    if cv2.contourArea(outline, oriented=True) < 0:
        outline = outline[::-1]
    if len(outline) % 2:
        following = np.roll(outline, -1, 0)
        longest = np.linalg.norm(following - outline, axis=1).argmax()
        outline = np.insert(outline, longest + 1, (outline[longest] + following[longest]) / 2, 0)
    count, half = len(outline), len(outline) // 2
    starts = outline[(np.arange(count)[:, None] + np.arange(count)) % count]
    tops, bottoms = starts[:, :half], starts[:, : half - 1 : -1]
    # With the right start, each corner of the top edge lies close to its partner below.
    thickness = np.linalg.norm(tops - bottoms, axis=-1).mean(1)
    chord = (tops + bottoms)[:, -1] - (tops + bottoms)[:, 0]
    rightwards = chord[:, 0] / (np.linalg.norm(chord, axis=1) + 1e-6)
    # A word of one or two characters can be higher than it is long, so it is taken as level.
    preference = 3.0 if len(region.text or "...") < 3 else 0.6 if count == 4 else 0.1
    return starts[(np.log(thickness + 1e-6) - preference * rightwards).argmin()]


def _resampled(edges: np.ndarray) -> np.ndarray:
    """Both edges [2, n, 2] at points that are evenly spaced along the word."""
    if edges.shape[1] == 2:
        shares = np.arange(_POINTS)[:, None] / (_POINTS - 1)
        return edges[:, :1] + shares * (edges[:, 1:] - edges[:, :1])
    steps = np.linalg.norm(np.diff(edges.mean(0), axis=0), axis=1)
    distances = np.concatenate([[0], np.cumsum(steps)])
    wanted = np.linspace(0, distances[-1], _POINTS)
    resampled = [[np.interp(wanted, distances, values) for values in edge.T] for edge in edges]
    return np.transpose(resampled, (0, 2, 1))


def _cores(edges: np.ndarray, heights: np.ndarray) -> np.ndarray:
    # OpenCV fills a polygon's border too, which adds half a pixel on each side.
    across = np.minimum(maps.INSET_ACROSS + 0.5 / heights, 0.5)[:, None, None, None]
    edges = edges + across * (edges[:, ::-1] - edges)
    lengths = np.linalg.norm(np.diff(edges.mean(1), axis=1), axis=-1).sum(1)
    along = np.minimum(maps.INSET_ALONG * heights, (lengths - _SHORTEST_CORE * heights) / 2)
    along = np.clip((along + 0.5) / (lengths + 1e-6), 0, 0.45)
    places = np.linspace(along, 1 - along, _POINTS, axis=1) * (_POINTS - 1)
    weights = np.maximum(0, 1 - abs(places[..., None] - np.arange(_POINTS)))
    return weights[:, None] @ edges


def _gaps(cores: np.ndarray, heights: np.ndarray, side: int) -> np.ndarray:
    """A mask of where the end of one core, carried on a little, meets the start of another."""
    masks = np.zeros((2, side, side), np.uint8)
    for mask, end, inner in ((masks[0], 0, 1), (masks[1], -1, -2)):
        outward = (cores[:, :, end] - cores[:, :, inner]).mean(1, keepdims=True)
        outward /= np.linalg.norm(outward, axis=-1, keepdims=True) + 1e-6
        beyond = cores[:, :, end] + _GAP_REACH * heights[:, None, None] * outward
        for outline in _fixed_point(np.stack([cores[:, :, end], beyond], 2)):
            _fill(mask, outline, 255)
    return masks[0] & masks[1]


def _fixed_point(edges: np.ndarray) -> np.ndarray:
    """Closed outlines in OpenCV's coordinates, which count from the centres of pixels."""
    outlines = np.concatenate([edges[:, 0], edges[:, 1, ::-1]], 1)
    return np.rint(np.clip(outlines - 0.5, -1e4, 1e4) * (1 << _SUBPIXEL_BITS)).astype(np.int32)


def _fill(mask: np.ndarray, outline: np.ndarray, value: int) -> None:
    cv2.fillPoly(mask, [outline], (value,), shift=_SUBPIXEL_BITS)


def _shrunk(mask: np.ndarray, factor: int) -> np.ndarray:
    small = cv2.resize(mask, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
    return small * np.float32(1 / 255)
