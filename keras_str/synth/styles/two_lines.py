"""Two or three whole lines in one crop. The label is empty, which tells a reader to split it."""

import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth import capture
from keras_str.synth.layout import paste
from keras_str.synth.painting import paint
from keras_str.synth.style import Studio, Style
from keras_str.synth.styles.document import sentence
from keras_str.synth.typesetting import embolden, set_line, usual_tracking
from keras_str.synth.vocabulary import Vocabulary, choices

_PLATE_TOPS = choices("~~|~~~|~~ ##|~~##|~~-~|###|~ ~~|##-~#|####|~~ ## ~")
_PLATE_BOTTOMS = choices("####|####|###|~~~|~~ ####|### ~~|#####|~###|###.##")


def _plate_text(words: Vocabulary, rng: random.Random) -> str:
    return words.fill(_PLATE_TOPS, rng) + "\n" + words.fill(_PLATE_BOTTOMS, rng)


def _sign_text(words: Vocabulary, rng: random.Random) -> str:
    slots = rng.choice((["{WORD}"], ["{WORD}", "{WORD}", "{WORD} {WORD}", "^##"], ["{Word}"]))
    return "\n".join(words.fill(slots, rng) for _ in range(rng.choice((2,) * 6 + (3,))))


def _print_text(words: Vocabulary, rng: random.Random) -> str:
    count = rng.choice((1, 1, 2, 2, 3, 5))
    return "\n".join(sentence(count, words, rng) for _ in range(rng.choice((2,) * 6 + (3,))))


def _stack(text: str, font: Font, rng: random.Random) -> np.ndarray:
    """The ink of the lines, with margins. A text without line breaks is broken at a space."""
    texts = text.split("\n")
    if len(texts) == 1:
        words = text.split()
        texts = [" ".join(words[: len(words) // 2]), " ".join(words[len(words) // 2 :])]
    tracking = usual_tracking(rng)
    lines = [set_line(line, font, rng, tracking=tracking).ink for line in texts]
    if rng.random() < 0.3:
        which, scale = rng.randrange(len(lines)), rng.uniform(0.8, 1.25)
        lines[which] = cv2.resize(lines[which], None, fx=scale, fy=scale)
    gap, align = rng.randint(3, rng.choice((10, 22))), rng.choice((0, 0.5, 0.5))
    left, top, right, bottom = (rng.randint(2, rng.choice((8, 20))) for _ in range(4))
    widest = max(line.shape[1] for line in lines)
    rows = top + sum(len(line) + gap for line in lines) - gap + bottom
    ink = np.zeros((rows, left + widest + right), np.uint8)
    if min(left, top, right, bottom) > 4 and rng.random() < 0.5:
        cv2.rectangle(ink, (1, 1), (ink.shape[1] - 2, rows - 2), 255, 2)
    for line in lines:
        paste(ink, line, left + round((widest - line.shape[1]) * align), top)
        top += len(line) + gap
    return capture.usual_skew(embolden(ink, *[int(font.stroke_width < 2.5)] * 2), 0.4, rng)


def _on_paper(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    return capture.scan(_stack(text, font, rng), text, studio, rng, rng.uniform(0.75, 1.1))


def _on_sign(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    ink = _stack(text, font, rng)
    small = capture.resample(ink, studio.height / len(ink), rng.uniform(0.75, 1.2), studio)
    image = paint(small, CAP_HEIGHT * len(small) / len(ink), studio.surfaces, rng)
    return capture.finish(image, 0, 0, studio, rng)


def _has_two_lines(text: str) -> bool:
    return len(text.split()) > 1 and all(line.strip() for line in text.split("\n"))


STYLES = tuple(
    Style(text, draw, font_kind, labelled=False, stacked=True, accepts=_has_two_lines)
    for text, draw, font_kind in (
        (_plate_text, _on_paper, "code"),
        (_plate_text, _on_sign, "plate"),
        (_sign_text, _on_sign, None),
        (_sign_text, _on_sign, "screen"),
        (_print_text, _on_paper, "print"),
        (_print_text, _on_paper, "till"),
    )
)
