"""Reads images with any network that gives log-probabilities."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import ImageLike, load_image
from keras_str.images.preprocessing import Preprocessing
from keras_str.reading import requests, second_looks, wide
from keras_str.reading.calibration import Calibration
from keras_str.reading.decoding.decoder import Decoder, Spelled, make_decoder
from keras_str.reading.decoding.voting import vote
from keras_str.reading.internals import Internals, Stepper
from keras_str.reading.options import Options
from keras_str.reading.result import Reading
from keras_str.reading.second_looks import Look
from keras_str.reading.views import CropViews, View, Viewing
from keras_str.text.charset import Charset

CUT_SHORT = "the text may be longer than this model can read; split the crop into words"
SEVERAL_LINES = "the crop seems to hold several lines; split it, or use scan"
NOTHING_FITS = "no text that the lexicon or the pattern allows was found"
_BATCHES_AHEAD = 4

# What the network gives for one input: for each decoder, log-probabilities or a way to get them.
_Output = Sequence[np.ndarray | Stepper]


@dataclasses.dataclass(frozen=True)
class Reader:
    """Turns images into readings: it loads and resizes them, runs `network`, and decodes.

    A crop is read upright, and then in whichever other views `second_looks` calls for. A view is
    decoded whole and, if it is wide, from its `wide.windows`. Texts lose their outer spaces, and
    an empty one has a confidence of 0. The best reading's confidence is calibrated.

    Attributes:
        network: Maps uint8 [batch, height, width, channels] to [batch, steps, classes].
        alignment: The head's alignment: "ctc" or "sequence".
        sliding: The steps are CTC frames spread evenly over the input, so windows can be joined.
        stepwise: A step of a "sequence" depends on the characters chosen before it.
        internals: Extra outputs that only a Keras model has. None for an exported one.
        second_looks: The model's setting of that name, which `Recognizer` describes.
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
    second_looks: bool = False

    def get_config(self) -> dict[str, Any]:
        """The settings that an exported model must store, as JSON values."""
        return {
            "preprocessing": dataclasses.asdict(self.preprocessing),
            "charset": self.charset.characters,
            **({"reorder": True} if self.charset.reordered else {}),
            "alignment": self.alignment,
            "calibration": dataclasses.asdict(self.calibration),
            "sliding": self.sliding,
            "stepwise": self.stepwise,
            "second_looks": self.second_looks,
        }

    @classmethod
    def from_config(
        cls, network: Callable[[np.ndarray], np.ndarray], config: Mapping[str, Any]
    ) -> "Reader":
        return cls(
            network,
            Preprocessing(**config["preprocessing"]),
            Charset(config["charset"], config.get("reorder", False)),
            config["alignment"],
            Calibration(**config["calibration"]),
            config["sliding"],
            config.get("stepwise", True),
            second_looks=config.get("second_looks", False),
        )

    def using(self, **options: Any) -> "Reader":
        """A copy with other `Options`. Raises `InputError` for any that it cannot follow."""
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

    @functools.cached_property
    def viewing(self) -> Viewing:
        if self.options.plain:
            return Viewing(
                self.preprocessing,
                sliding=False,
                rotate=False,
                second_looks=False,
                joins_lines=False,
            )
        # Reordering two joined lines would put the lower one first.
        joins_lines = self.alignment == "ctc" and not self.charset.reordered
        rotate = self.options.rotate
        return Viewing(self.preprocessing, self.sliding, rotate, self.second_looks, joins_lines)

    def read(
        self, images: Any, *, boxes: Iterable[Any] | None = None, **options: Any
    ) -> Reading | list[Reading]:
        """As `Recognizer.read`."""
        return requests.answer(functools.partial(self.stream_ahead, **options), images, boxes)

    def stream(
        self, images: Iterable[ImageLike], batch_size: int = 64, **options: Any
    ) -> Iterator[Reading]:
        """As `Recognizer.stream`."""
        requests.check_stream(images, batch_size)
        return (self.using(**options) if options else self)._stream(images, batch_size, batch_size)

    def stream_ahead(
        self, images: Iterable[ImageLike], batch_size: int = 64, **options: Any
    ) -> Iterator[Reading]:
        """A faster `stream`, for callers that can wait for several batches at a time.

        Only crops of one size share a batch, so taking more of them at once makes fuller batches.
        """
        requests.check_stream(images, batch_size)
        taken = batch_size * (_BATCHES_AHEAD if self.preprocessing.varies else 1)
        return (self.using(**options) if options else self)._stream(images, batch_size, taken)

    def _stream(
        self, images: Iterable[ImageLike], batch_size: int, taken: int
    ) -> Iterator[Reading]:
        remaining = map(self._prepare, images)
        while batch := list(itertools.islice(remaining, taken)):
            crops = [item for item in batch if isinstance(item, CropViews)]
            readings = self._read_crops(crops, batch_size)
            for item in batch:
                yield item if isinstance(item, Reading) else next(readings)

    def warm_up(self) -> None:
        """Traces the graphs for one crop and for several, so that timings exclude tracing."""
        for count in (1, 2):
            self.read([Image.new("L", (64, 32))] * count)

    @property
    def _drives_decoder(self) -> bool:
        return self.alignment == "sequence" and self.stepwise and self.options.steers

    def _prepare(self, image: ImageLike) -> CropViews | Reading:
        try:
            return CropViews(load_image(image), self.viewing)
        except SampleError as error:
            return Reading("", 0.0, error=str(error))

    def _run(self, inputs: list[np.ndarray], batch_size: int) -> Iterator[_Output]:
        """The network's output for each input. Inputs of one size share their batches."""
        by_size = collections.defaultdict(list)
        for place, pixels in enumerate(inputs):
            by_size[pixels.shape].append(place)
        outputs: dict[int, _Output] = {}
        for (_, width, _), places in by_size.items():
            at_once = max(1, min(batch_size, 4 * batch_size * self.preprocessing.width // width))
            for start in range(0, len(places), at_once):
                batch = places[start : start + at_once]
                pixels = np.stack([inputs[place] for place in batch])
                outputs.update(zip(batch, self._run_batch(pixels), strict=True))
        return map(outputs.pop, range(len(inputs)))

    def _run_batch(self, pixels: np.ndarray) -> list[_Output]:
        if self.internals and self.options.all_decoders:
            return [list(tables) for tables in self.internals.every_decoder(pixels)]
        if self.internals and self._drives_decoder:
            return [[stepper] for stepper in self.internals.steppers(pixels)]
        return [[table] for table in self.network(pixels)]

    def _read_crops(self, crops: list[CropViews], batch_size: int) -> Iterator[Reading]:
        """Reads every crop upright, and then the other views that its reading calls for."""
        uprights = list(self._read_views([crop.upright for crop in crops], batch_size))
        others = [
            crop.others(len(readings[-1].text), readings[-1].confidence)
            for crop, readings in zip(crops, uprights, strict=True)
        ]
        again = self._read_views([view for views in others for view in views], batch_size)
        for upright, views in zip(uprights, others, strict=True):
            looks = [Look.UPRIGHT, *(view.look for view in views)]
            yield self._choose([upright, *itertools.islice(again, len(views))], looks)

    def _read_views(self, views: list[View], batch_size: int) -> Iterator[list[Reading]]:
        """For each view, each decoder's reading."""
        outputs = self._run([pixels for view in views for pixels in view.inputs], batch_size)
        for view in views:
            by_decoder = zip(*itertools.islice(outputs, len(view.inputs)), strict=True)
            yield [self._read_view(view, *output) for output in by_decoder]

    def _choose(self, views: list[list[Reading]], looks: Sequence[Look]) -> Reading:
        readings = [self._best_view(readings, looks) for readings in zip(*views, strict=True)]
        if not self.options.all_decoders:
            return readings[0]
        chosen = -1
        # Named decoders are stages of one reading, such as before and after spelling, so they do
        # not vote.
        if self.options.vote and not (self.internals and self.internals.decoder_names):
            chosen = vote([r.text for r in readings], [r.confidence for r in readings])
        return dataclasses.replace(readings[chosen], decoders=tuple(readings))

    def _best_view(self, readings: Sequence[Reading], looks: Sequence[Look]) -> Reading:
        best = readings[0]
        if len(readings) > 1:
            sizes = [(len(reading.text), reading.confidence) for reading in readings]
            best = readings[second_looks.best_reading(sizes, looks)]
        if best.text:
            if self.second_looks and self.options.lexicon is None and self.options.pattern is None:
                best = _with_single_spaces(best)
            return dataclasses.replace(best, confidence=self.calibration(best.confidence))
        has_lines = not best.warning and readings[-1].warning == SEVERAL_LINES
        return readings[-1] if has_lines else best

    def _read_lines(self, upper: np.ndarray, lower: np.ndarray) -> Reading:
        """Decodes two lines' CTC frames as one, so that a pattern or a lexicon sees both."""
        if not (upper.argmax(-1).any() and lower.argmax(-1).any()):
            return Reading("", 0.0, warning=SEVERAL_LINES)
        joint = np.full_like(upper[:1], -np.inf)
        joint[0, 0] = 0
        if " " in self.charset:
            chances = [second_looks.JOINING_SPACE, 1 - second_looks.JOINING_SPACE]
            joint[0, [*self.charset.encode(" "), 0]] = np.log(chances)
        return _reading(self.decoder(np.concatenate([upper, joint, lower])), None)

    def _read_view(self, view: View, whole: Any, *windows: Any) -> Reading:
        if view.look is Look.TWO_LINES:
            return self._read_lines(whole, *windows)
        spelled, warning = self.decoder(whole), None
        steps = whole.steps if isinstance(whole, Stepper) else len(whole)
        if windows:
            line = self.decoder(wide.stitch(np.stack(windows)))
            if not wide.prefer_whole(_size(spelled), _size(line)):
                spelled = line
        elif view.squeeze > wide.overfull_squeeze(self.preprocessing) or (
            spelled and spelled.length >= steps - 1
        ):
            warning = CUT_SHORT
        return _reading(spelled, warning)


def _reading(spelled: Spelled | None, warning: str | None) -> Reading:
    if spelled is None:
        return Reading("", 0.0, warning=NOTHING_FITS)
    return Reading(spelled.text, spelled.confidence, None, spelled.probabilities, warning)


def _with_single_spaces(reading: Reading) -> Reading:
    """CTC can put a space at each end of a wide gap, where the training labels have one."""
    text = reading.text
    if "  " not in text:
        return reading
    kept = [text[place : place + 2] != "  " for place in range(len(text))]
    return dataclasses.replace(
        reading,
        text="".join(itertools.compress(text, kept)),
        character_confidences=tuple(itertools.compress(reading.character_confidences, kept)),
    )


def _size(spelled: Spelled | None) -> tuple[int, float]:
    return (len(spelled.text), spelled.confidence) if spelled else (0, 0.0)
