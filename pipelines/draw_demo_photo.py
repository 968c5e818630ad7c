"""Draws the shop front that `make demo` scans, and the picture of what the scanner finds in it.

python pipelines/draw_demo_photo.py FONT_FOLDER

The folder is the one that pipelines/fonts.sh fills.
"""

import random
import sys
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

import keras_str
from keras_str.fonts.faces import Font
from keras_str.synth.scenes.canvas import Canvas, Color
from keras_str.synth.scenes.lettering import Typeface, bend

IMAGES = Path(__file__).parents[1] / "docs" / "images"
ROWS, COLUMNS = 640, 1100
CREAM, GOLD, GREEN, SLATE = (244, 236, 214), (232, 196, 110), (28, 66, 58), (40, 42, 46)


def face(name: str) -> Typeface:
    path = next(Path(sys.argv[1]).rglob(f"{name}.*tf"), None)
    if path is None:
        sys.exit(f"{sys.argv[1]} has no font {name}. Fill the folder with pipelines/fonts.sh.")
    return Typeface(Font(path), tracking=0.8, space=13)


def centred(canvas: Canvas, ink: np.ndarray, x: int, y: int, color: Color) -> None:
    canvas.paint(ink, x - ink.shape[1] // 2, y - ink.shape[0] // 2, color)


def wall(rng: random.Random) -> Canvas:
    canvas = Canvas.blank(ROWS, COLUMNS, (170, 160, 148))
    for row, y in enumerate(range(0, ROWS, 26)):
        for x in range(-38 * (row % 2), COLUMNS, 76):
            shade = rng.uniform(0.78, 1.1)
            canvas.box(x, y, x + 71, y + 21, tuple(int(shade * c) for c in (158, 84, 62)), -1)
    return canvas


def shop(canvas: Canvas) -> None:
    canvas.box(60, 40, 1060, ROWS, GREEN, -1)
    canvas.box(76, 54, 1044, 166, GOLD, 2)
    name = face("Vollkorn-Bold").set("HARBOUR BAKERY", 62).ink
    centred(canvas, name, 564, 120, (10, 24, 20))
    centred(canvas, name, 560, 116, GOLD)
    for left, right in ((100, 700), (750, 1020)):  # The window and the door, with the sky in them.
        glass = np.linspace((104, 126, 140), (34, 34, 38), 400)[:, None]
        canvas.pixels[200:600, left:right] = glass
        canvas.box(left, 200, right, 600, (16, 38, 33), 6)
    centred(
        canvas, bend(face("Lato-Black").set("FRESH BREAD DAILY", 32), 1.35).ink, 400, 300, CREAM
    )
    centred(canvas, face("Lobster*").set("since 1987", 34).ink, 400, 372, GOLD)
    canvas.box(130, 560, 670, 570, (120, 86, 52), -1)
    for x in range(190, 640, 105):
        cv2.ellipse(canvas.pixels, (x, 559), (46, 44), 0, 180, 360, (196, 138, 70), -1, cv2.LINE_AA)
        for cut in (-20, 0, 20):
            cv2.line(canvas.pixels, (x + cut - 5, 542), (x + cut + 5, 528), CREAM, 2, cv2.LINE_AA)


def menu() -> Canvas:
    board, chalk = Canvas.blank(300, 300, SLATE), face("Lato-Bold")
    board.box(0, 0, 299, 299, (176, 132, 84), 20)
    centred(board, chalk.set("Today", 34).ink, 150, 60, GOLD)
    for row, (item, price) in enumerate(
        (("Coffee", "2.80"), ("Croissant", "1.95"), ("Rye loaf", "4.50"))
    ):
        board.paint(chalk.set(item, 20).ink, 24, 112 + 52 * row, CREAM)
        board.paint(chalk.set(price, 20).ink, 210, 112 + 52 * row, CREAM)
    return board


def hang(canvas: Canvas, board: Canvas, corners: list[tuple[int, int]]) -> None:
    rows, columns = board.pixels.shape[:2]
    frame = np.array([[0, 0], [columns, 0], [columns, rows], [0, rows]], np.float32)
    transform = cv2.getPerspectiveTransform(frame, np.array(corners, np.float32))
    cv2.warpPerspective(
        board.pixels, transform, (COLUMNS, ROWS), canvas.pixels, borderMode=cv2.BORDER_TRANSPARENT
    )


def photographed(pixels: np.ndarray) -> np.ndarray:
    """Seen a little from the side, in uneven light, through a real lens."""
    seen = np.array([[0, 0], [COLUMNS, 0], [COLUMNS, ROWS], [0, ROWS]], np.float32)
    part = np.array([[0, 28], [COLUMNS, 0], [COLUMNS, ROWS], [10, ROWS - 22]], np.float32)
    pixels = cv2.warpPerspective(pixels, cv2.getPerspectiveTransform(part, seen), (COLUMNS, ROWS))
    rng = np.random.default_rng(0)
    light = cv2.resize(
        rng.uniform(0.85, 1.12, (3, 5)), (COLUMNS, ROWS), interpolation=cv2.INTER_CUBIC
    )
    lit = cv2.GaussianBlur(pixels, (0, 0), 0.6) * light[..., None] + rng.normal(
        0, 2.5, pixels.shape
    )
    return np.clip(lit, 0, 255).astype(np.uint8)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    canvas = wall(random.Random(0))
    shop(canvas)
    hang(canvas, menu(), [(770, 352), (1010, 338), (1026, 590), (782, 598)])
    Image.fromarray(photographed(canvas.pixels)).save(IMAGES / "shop.jpg", quality=85)
    page = keras_str.Scanner().scan(IMAGES / "shop.jpg")
    page.draw().save(IMAGES / "shop_scanned.jpg", quality=85)
    print(page.text)


if __name__ == "__main__":
    main()
