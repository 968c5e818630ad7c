"""The letters that are stamped into licence plates: one even stroke, with rounded corners."""

import functools
import random

import cv2
import numpy as np

_ROWS = 56
# A letter's forms are divided by "|", and a form's strokes by "/". A point is its x and its y, from
# 0 to 8. The stroke turns smoothly at each point, or sharply at one that is marked with "!".
_SKELETONS = {
    "0": "40 80 88 08 00 40",
    "1": "40 48|40 48|12 50! 58|21 40! 48/18 78|20 50! 58|20 40! 48/28 68",
    "2": "02 00 80 83 06 08! 88|02 00 80 84 08! 88|01 00 80 83 27 18! 88",
    "3": "02 00 80 84 34/34 84 88 08 06|00 80! 33! 83 88 08 06",
    "4": "68 60! 06! 86|68 60! 06! 86|40 06! 86/63 68|10 05! 85/61 68",
    "5": "80 00! 03! 83 88 08 06|70 10! 04! 23 83 88 08 07",
    "6": "81 80 00 08 88 83 03 05|60 20 04 08 88 83 03 05|50 04 08 88 83 13",
    "7": "00 80! 38|01 00! 80! 28|00 80! 43 38",
    "8": "44 04 00 80 84 44/44 84 88 08 04 44|44 14 10 70 74 44/44 84 88 08 04 44",
    "9": "07 08 88 80 00 05 85 83|28 68 84 80 00 05 85 83|38 84 80 00 05 75",
    "A": "08 40! 88/16 76|08 40! 88/16 76|08 00 80 88/05 85",
    "B": "04 84 80 00! 08! 88 84 04|14 84 80 00/14 84 88 08/10 18",
    "C": "82 80 00 08 88 86",
    "D": "04 00! 80 88 08! 04|00 80 88 08/20 28",
    "E": "80 00! 08! 88/04 64",
    "F": "80 00! 08/04 64",
    "G": "82 80 00 08 88 84! 44",
    "H": "00 08/80 88/04 84",
    "I": "40 48|20 60/40 48/28 68",
    "J": "80 88 08 06",
    "K": "00 08/80 05/33 88|00 08/80 24! 88/04 24",
    "L": "00 08! 88",
    "M": "08 00! 45! 80! 88|08 00! 43! 80! 88|08 00! 47! 80! 88",
    "N": "08 00! 88! 80",
    "O": "40 80 88 08 00 40",
    "P": "08 00! 80 85 05|08 00! 80 84 04",
    "Q": "40 80 88 08 00 40/45 88|40 80 88 08 00 40/56 88|40 80 87 07 00 40/56 78",
    "R": "08 00! 80 84 04/44 88",
    "S": "82 80 00 03 85 88 08 06|81 80 00 04 84 88 08 07",
    "T": "00 80/40 48",
    "U": "00 08 88 80",
    "V": "00 48! 80|00 03 48! 83 80",
    "W": "00 28! 42! 68! 80|00 08! 43! 88! 80|00 08! 45! 88! 80|00 18! 40! 78! 80",
    "X": "00 88/80 08",
    "Y": "00 44! 80/44 48",
    "Z": "00 80! 08! 88",
    "-": "24 64",
}


def has_dies(text: str) -> bool:
    """Whether there is a die for every character but the spaces."""
    return _SKELETONS.keys() >= set(text) - {" "}


def choose_dies(text: str, rng: random.Random) -> dict[str, np.ndarray]:
    """The ink of each character, in one random design. All have the same size."""
    radius, stroke, columns = (
        rng.choice((7, 11, 16)),
        rng.choice((4, 5, 6, 7)),
        rng.choice((32, 38)),
    )
    return {
        char: _die(rng.choice(_SKELETONS[char].split("|")), radius, stroke, columns)
        for char in dict.fromkeys(text.replace(" ", ""))
    }


@functools.cache
def _die(skeleton: str, radius: int, stroke: int, columns: int) -> np.ndarray:
    ink = np.zeros((_ROWS, columns), np.uint8)
    corner = np.array((4, 0)) + stroke / 2  # Four columns at each side part the letters.
    unit = (np.array((columns - 1, _ROWS - 1)) - 2 * corner) / 8
    along = np.linspace(0, 1, 7)[:, None]
    for path in skeleton.split("/"):
        names = path.split()
        points = [corner + unit * (int(name[0]), int(name[1])) for name in names]
        curve = [points[0]]
        for index, at in enumerate(points[1:-1], 1):
            reach = 0 if "!" in names[index] else radius
            start, end = (_towards(at, points[index + step], reach) for step in (-1, 1))
            curve += list((1 - along) ** 2 * start + 2 * along * (1 - along) * at + along**2 * end)
        fixed_point = np.rint(16 * np.array([*curve, points[-1]])).astype(np.int32)
        cv2.polylines(ink, [fixed_point], False, 255, stroke - 1, cv2.LINE_AA, shift=4)
    return ink


def _towards(start: np.ndarray, end: np.ndarray, reach: float) -> np.ndarray:
    """The point that lies `reach` from `start` on the way to `end`, but not beyond the middle."""
    return start + (end - start) * min(reach / float(np.linalg.norm(end - start)), 0.55)
