"""What becomes of labels that a model cannot learn, where they must not be skipped."""

import numpy as np

from keras_str.errors import SampleError
from keras_str.images.loading import ImageLike
from keras_str.sources.source import Source
from keras_str.text.bidi import visual_order
from keras_str.text.charset import normalize
from keras_str.text.targets import Targets

_DRAWS_A_SAMPLE = 8


def unmatchable(label: str, targets: Targets) -> np.ndarray:
    """A row of class numbers that no reading equals, so that its sample is scored as wrong.

    It holds `num_classes`, which is no class, for each character outside the charset. A label that
    is unusable for another reason has it as its last character.
    """
    charset, text = targets.charset, normalize(label).strip()
    row = np.zeros(targets.max_length, np.int32)
    text = (visual_order(text) if charset.reordered else text)[: len(row)]
    for place, char in enumerate(text):
        held = [form for form in (char, char.swapcase()) if form in charset]
        row[place] = charset.encode(held[0])[0] if held else charset.num_classes
    if charset.num_classes not in row:
        row[max(len(text) - 1, 0)] = charset.num_classes
    return row


class Rehearsal(Source):
    """A generator's samples, with another drawn in place of each that the model could not learn.

    They are not the user's data, so they must not be reported as skipped, or stop a strict run.
    Loading processes unpickle this class, so its module must not import TensorFlow.
    """

    name = "generated text for rehearsal"
    generated = True

    def __init__(self, generator: Source, targets: Targets) -> None:
        self._generator = generator
        self._targets = targets

    def __len__(self) -> int:
        return len(self._generator) // _DRAWS_A_SAMPLE

    def label(self, index: int) -> str:
        return self._generator.label(self._drawn(index))

    def image(self, index: int) -> ImageLike:
        return self._generator.image(self._drawn(index))

    def _drawn(self, index: int) -> int:
        for drawn in range(index * _DRAWS_A_SAMPLE, (index + 1) * _DRAWS_A_SAMPLE):
            try:
                self._targets.fit(self._generator.label(drawn))
                break
            except SampleError:
                continue
        return drawn
