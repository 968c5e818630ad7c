"""Generated samples for a fine-tuning to rehearse."""

from keras_str.errors import SampleError
from keras_str.images.loading import ImageLike
from keras_str.sources.source import Source
from keras_str.text.targets import Targets

_DRAWS_A_SAMPLE = 8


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
