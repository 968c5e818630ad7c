"""SCATTER's rule for a crop that is taller than it is wide: read it turned both ways too."""

from collections.abc import Sequence

from PIL import Image

# Both were chosen on validation data. The margin keeps an upright "1" from becoming a "-".
TALL_RATIO = 1.0
TURN_MARGIN = 2.0


def turns(image: Image.Image) -> list[Image.Image]:
    """The crop and, if it is tall, the crop turned anticlockwise and then clockwise."""
    if image.height <= TALL_RATIO * image.width:
        return [image]
    sides = (Image.Transpose.ROTATE_90, Image.Transpose.ROTATE_270)
    return [image, *(image.transpose(side) for side in sides)]


def unbeatable(upright_confidence: float) -> bool:
    """No turned reading could win, so none need be made."""
    return TURN_MARGIN * upright_confidence >= 1


def best_turn(confidences: Sequence[float]) -> int:
    """Which of `turns` to believe, by uncalibrated confidence (0 for an empty text)."""
    scores = [TURN_MARGIN * confidences[0], *confidences[1:]]
    return scores.index(max(scores))
