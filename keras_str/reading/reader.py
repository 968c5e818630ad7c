"""Reads images with any network that gives log-probabilities."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from keras_str.data.images import ImageLike, load_image
from keras_str.data.preprocessing import Preprocessing
from keras_str.errors import InputError, SampleError
from keras_str.reading import requests, tall, wide
from keras_str.reading.calibration import Calibration
from keras_str.reading.decoder import Decoder, Spelled, make_decoder
from keras_str.reading.internals import Internals, Stepper
from keras_str.reading.options import Options
from keras_str.reading.result import Reading
from keras_str.reading.voting import vote
from keras_str.text.charset import Charset

CUT_SHORT = "the text may be longer than this model can read; split the crop into words"
NOTHING_FITS = "no text that the lexicon or the pattern allows was found"

# What the network gives for one input: for each decoder, log-probabilities or a way to get them.
_Output = Sequence[np.ndarray | Stepper]


class _View(NamedTuple):
    """A crop turned one way: the input that holds all of it, then its windows if it is wide."""

    inputs: list[np.ndarray]
    squeeze: float


@dataclasses.dataclass(frozen=True)
class Reader:
    """Loads, resizes, batches and decodes around `network`.

    Each of a crop's `tall.turns` is decoded whole and, if it is wide, from its `wide.windows`.
    Texts lose their outer spaces, and an empty one has a confidence of 0. `wide.prefer_whole` and
    then `tall.best_turn` choose among them, and the winner's confidence is calibrated.

    Attributes:
        network: Maps uint8 [batch, height, width, channels] to [batch, steps, classes].
        alignment: The head's: "ctc" or "sequence".
        sliding: The steps are CTC frames spread evenly over the input, so windows can be joined.
        stepwise: A step of a "sequence" depends on the characters chosen before it.
        internals: What only a Keras model can give.
    """

    network: Callable[[np.ndarray], np.ndarray]
    preprocessing: Preprocessing
    charset: Charset
    alignment: str
    calibration: Calibration = dataclasses.field(default_factory=Calibration)
    sliding: bool = False
    stepwise: bool = True
    internals: Internals | None = None
    options: Options = dataclasses.field(default_factory=Options)

    def get_config(self) -> dict[str, Any]:
        """All but the network, as JSON values: what an exported model must carry."""
        return {
            "preprocessing": dataclasses.asdict(self.preprocessing),
            "charset": self.charset.characters,
            "alignment": self.alignment,
            "calibration": dataclasses.asdict(self.calibration),
            "sliding": self.sliding,
            "stepwise": self.stepwise,
        }

    @classmethod
    def from_config(
        cls, network: Callable[[np.ndarray], np.ndarray], config: Mapping[str, Any]
    ) -> "Reader":
        return cls(
            network,
            Preprocessing(**config["preprocessing"]),
            Charset(config["charset"]),
            config["alignment"],
            Calibration(**config["calibration"]),
            config["sliding"],
            config.get("stepwise", True),
        )

    def using(self, **options: Any) -> "Reader":
        """This reader with other `Options`. Any that cannot be met are refused here."""
        reader = dataclasses.replace(self, options=self.options.updated(**options))
        if reader.internals is None and reader.options.all_decoders:
            raise InputError("An exported model has one decoder. Use the .keras model to vote.")
        if reader.internals is None and reader._drives_decoder:
            raise InputError(
                "An exported attention model can only read greedily. Use the .keras model for a "
                "beam, lexicon, allowlist, pattern or language."
            )
        if reader.options.vote and reader.internals and reader.internals.decoders == 1:
            raise InputError("This model has one decoder, so there is nothing to vote on.")
        _ = reader.decoder
        return reader

    @functools.cached_property
    def decoder(self) -> Decoder:
        return make_decoder(self.charset, self.alignment, self.options)

    def read(
        self, images: Any, *, boxes: Iterable[Any] | None = None, **options: Any
    ) -> Reading | list[Reading]:
        """As `Recognizer.read`."""
        return requests.answer(functools.partial(self.stream, **options), images, boxes)

    def stream(
        self, images: Iterable[ImageLike], batch_size: int = 64, **options: Any
    ) -> Iterator[Reading]:
        """As `Recognizer.stream`."""
        requests.check_stream(images, batch_size)
        return (self.using(**options) if options else self)._stream(images, batch_size)

    def _stream(self, images: Iterable[ImageLike], batch_size: int) -> Iterator[Reading]:
        remaining = map(self._prepare, images)
        while batch := list(itertools.islice(remaining, batch_size)):
            crops = [item for item in batch if isinstance(item, list)]
            readings = self._read_crops(crops, batch_size)
            for item in batch:
                yield item if isinstance(item, Reading) else next(readings)

    def warm_up(self) -> None:
        """Traces the graphs for one crop and for several, which is no part of a model's speed."""
        for count in (1, 2):
            self.read([Image.new("L", (64, 32))] * count)

    @property
    def _drives_decoder(self) -> bool:
        return self.alignment == "sequence" and self.stepwise and self.options.steers

    def _prepare(self, image: ImageLike) -> list[_View] | Reading:
        try:
            crop = load_image(image)
            return list(map(self._view, tall.turns(crop) if self.options.rotate else [crop]))
        except SampleError as error:
            return Reading("", 0.0, error=str(error))

    def _view(self, image: Image.Image) -> _View:
        windows = wide.windows(image, self.preprocessing) if self.sliding else []
        return _View([self.preprocessing(image), *windows], wide.squeeze(image, self.preprocessing))

    def _run(self, inputs: list[np.ndarray], batch_size: int) -> Iterator[_Output]:
        for start in range(0, len(inputs), batch_size):
            pixels = np.stack(inputs[start : start + batch_size])
            if self.internals and self.options.all_decoders:
                yield from map(list, self.internals.every_decoder(pixels))
            elif self.internals and self._drives_decoder:
                yield from ([stepper] for stepper in self.internals.steppers(pixels))
            else:
                yield from ([table] for table in self.network(pixels))

    def _read_crops(self, crops: list[list[_View]], batch_size: int) -> Iterator[Reading]:
        """Reads every crop upright, and then the other turns that could still win."""
        uprights = list(self._read_views([views[0] for views in crops], batch_size))
        others = [
            [] if all(tall.unbeatable(reading.confidence) for reading in upright) else views[1:]
            for views, upright in zip(crops, uprights, strict=True)
        ]
        turned = self._read_views([view for views in others for view in views], batch_size)
        for upright, views in zip(uprights, others, strict=True):
            yield self._choose([upright, *itertools.islice(turned, len(views))])

    def _read_views(self, views: list[_View], batch_size: int) -> Iterator[list[Reading]]:
        """For each view, each decoder's reading."""
        outputs = self._run([pixels for view in views for pixels in view.inputs], batch_size)
        for view in views:
            by_decoder = zip(*itertools.islice(outputs, len(view.inputs)), strict=True)
            yield [self._read_view(view, *output) for output in by_decoder]

    def _choose(self, turns: list[list[Reading]]) -> Reading:
        readings = [self._best_turn(readings) for readings in zip(*turns, strict=True)]
        if not self.options.all_decoders:
            return readings[0]
        chosen = -1
        if self.options.vote:
            chosen = vote([r.text for r in readings], [r.confidence for r in readings])
        return dataclasses.replace(readings[chosen], decoders=tuple(readings))

    def _best_turn(self, readings: Sequence[Reading]) -> Reading:
        best = readings[tall.best_turn([reading.confidence for reading in readings])]
        confidence = self.calibration(best.confidence) if best.text else 0.0
        return dataclasses.replace(best, confidence=confidence)

    def _read_view(self, view: _View, whole: np.ndarray | Stepper, *windows: Any) -> Reading:
        spelled, warning = self.decoder(whole), None
        steps = whole.steps if isinstance(whole, Stepper) else len(whole)
        if windows:
            line = self.decoder(wide.stitch(np.stack(windows)))
            if not wide.prefer_whole(_size(spelled), _size(line)):
                spelled = line
        elif view.squeeze > wide.OVERFULL_SQUEEZE or (spelled and spelled.length >= steps - 1):
            warning = CUT_SHORT
        if spelled is None:
            return Reading("", 0.0, warning=NOTHING_FITS)
        return Reading(spelled.text, spelled.confidence, None, spelled.probabilities, warning)


def _size(spelled: Spelled | None) -> tuple[int, float]:
    return (len(spelled.text), spelled.confidence) if spelled else (0, 0.0)
