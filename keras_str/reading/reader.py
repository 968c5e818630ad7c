"""Reads images with any network that gives log-probabilities."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from PIL import Image

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import ImageLike, load_image
from keras_str.images.preprocessing import Preprocessing
from keras_str.reading import requests, second_looks, wide
from keras_str.reading.calibration import Calibration
from keras_str.reading.decoding.decoder import Decoder, make_decoder, picked
from keras_str.reading.internals import Internals, Stepper
from keras_str.reading.options import Options
from keras_str.reading.result import CUT_SHORT, SEVERAL_LINES, UNKNOWN_SCRIPT, Reading
from keras_str.reading.second_looks import Look
from keras_str.reading.views import CropViews, View, Viewing
from keras_str.text.bidi import has_right_to_left
from keras_str.text.charset import UNKNOWN, Charset
from keras_str.text.languages import check_writes

_BATCHES_AHEAD = 4
# A worker's batch, in words. It stays in the cache, and one photo's words still fill every core.
_WORKERS_BATCH = 16

# What the network gives for one input: for each decoder, log-probabilities or a way to get them.
_Output = Sequence[np.ndarray | Stepper]


@dataclasses.dataclass(frozen=True)
class Reader:
    """Turns images into readings: it loads and resizes them, runs `network`, and decodes.

    A crop is read upright, and then in whichever other views `second_looks` calls for. A view is
    decoded whole and, if it is wide, in windows. Texts lose their outer spaces, and an empty one
    has a confidence of 0. The best reading's confidence is calibrated.

    Attributes:
        network: Maps uint8 [batch, height, width, channels] to [batch, steps, classes].
        alignment: The head's alignment: "ctc" or "sequence".
        sliding: The steps are CTC frames spread evenly over the input, so windows can be joined.
        stepwise: A step of a "sequence" depends on the characters chosen before it.
        internals: Extra outputs that only a Keras model has. None for an exported one.
        second_looks: The model's setting of that name, which `Recognizer` describes.
        workers: How many threads run the network at once, each on a few crops. With 0 it runs in
            the caller's thread, on large batches, and must use the cores by itself.
        in_keras: Opens the Keras model behind an exported one, for the options that need it.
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
    workers: int = 0
    in_keras: Callable[[], "Reader"] | None = None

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
        if self.in_keras and (reader.options.all_decoders or reader._drives_decoder):
            return dataclasses.replace(self.in_keras(), options=reader.options).using()
        if reader.internals is None and reader.options.all_decoders:
            raise InputError("An exported model has one decoder. Use the .keras model to vote.")
        if reader.internals is None and reader._drives_decoder:
            raise InputError(
                "An exported attention model can only read greedily. Use the .keras model for a "
                "beam, lexicon, allowlist, pattern or language."
            )
        if reader.options.vote and reader.internals and reader.internals.decoders == 1:
            raise InputError("This model has one decoder, so there is nothing to vote on.")
        if reader.options.language:
            check_writes(self.charset.characters, reader.options.language)
        _ = reader.decoder
        return reader

    def narrowed(self, characters: str) -> "Reader":
        """A copy that has only these of its characters, as if the others had never been classes."""
        network = functools.partial(_among, self.network, [0, *self.charset.encode(characters)])
        charset = Charset(characters, self.charset.reordered and has_right_to_left(characters))
        return dataclasses.replace(self, network=network, charset=charset)

    @functools.cached_property
    def decoder(self) -> Decoder:
        charset = self.charset
        return make_decoder(charset.characters, charset.reordered, self.alignment, self.options)

    @functools.cached_property
    def viewing(self) -> Viewing:
        if self.options.plain:
            return Viewing(self.preprocessing)
        rotate, again = self.options.rotate, self.second_looks
        takes = {
            Look.ANTICLOCKWISE: rotate,
            Look.CLOCKWISE: rotate,
            Look.UPSIDE_DOWN: again and rotate,
            Look.COLOUR: again and self.preprocessing.channels == 1,
            Look.FRAMED: True,
            # Only CTC frames can be joined, and reordering them would put the lower line first.
            Look.TWO_LINES: again and self.alignment == "ctc" and not self.charset.reordered,
        }
        return Viewing(self.preprocessing, self.sliding, tuple(filter(takes.get, takes)), again)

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

    def warm_up(self) -> None:
        """Traces the graphs for one crop and for several, so that timings exclude tracing."""
        for count in (1, 2):
            self.read([Image.new("L", (64, 32))] * count)

    @property
    def _drives_decoder(self) -> bool:
        return self.alignment == "sequence" and self.stepwise and self.options.steers

    def _stream(
        self, images: Iterable[ImageLike], batch_size: int, taken: int
    ) -> Iterator[Reading]:
        """Reads `taken` crops upright, and then the other views that their readings call for."""
        images = iter(images)
        while True:
            # The second iterator loads the images, while the first ones are being read.
            items, loading = itertools.tee(map(self._prepare, itertools.islice(images, taken)))
            views = (item.upright for item in loading if isinstance(item, CropViews))
            uprights = self._read_views(views, batch_size)
            if not (batch := list(items)):
                return
            crops = [item for item in batch if isinstance(item, CropViews)]
            others = [
                crop.others(second_looks.log_merit(len(last.text), last.confidence))
                for crop, (*_, last) in zip(crops, uprights, strict=True)
            ]
            again = iter(self._read_views(itertools.chain(*others), batch_size))
            chosen = (
                self._choose([upright, *itertools.islice(again, len(more))], more)
                for upright, more in zip(uprights, others, strict=True)
            )
            yield from (item if isinstance(item, Reading) else next(chosen) for item in batch)

    def _prepare(self, image: ImageLike) -> CropViews | Reading:
        try:
            return CropViews(load_image(image), self.viewing)
        except SampleError as error:
            return Reading("", 0.0, error=str(error))

    def _read_views(self, views: Iterable[View], batch_size: int) -> list[list[Reading]]:
        """For each view, each decoder's reading."""
        read: dict[int, list[Reading]] = {}

        def read_batch(batch: dict[int, View]) -> None:
            inputs = [pixels for view in batch.values() for pixels in view.inputs]
            outputs = self._run(inputs, batch_size)
            for place, view in batch.items():
                by_decoder = zip(*itertools.islice(outputs, len(view.inputs)), strict=True)
                read[place] = [self._decode(view, *output) for output in by_decoder]

        with ThreadPoolExecutor(self.workers or 1) as pool:
            list((pool.map if self.workers else map)(read_batch, self._batches(views, batch_size)))
        return [read[place] for place in range(len(read))]

    def _batches(self, views: Iterable[View], batch_size: int) -> Iterator[dict[int, View]]:
        """Views of one size, by their places. A batch comes as soon as it is full."""
        waiting: dict[tuple[int, ...], dict[int, View]] = collections.defaultdict(dict)
        for place, view in enumerate(views):
            shape = view.inputs[0].shape
            waiting[shape][place] = view
            if len(waiting[shape]) == self._at_once(shape[1], batch_size):
                yield waiting.pop(shape)
        yield from waiting.values()

    def _at_once(self, width: int, batch_size: int) -> int:
        words = _WORKERS_BATCH if self.workers else _BATCHES_AHEAD * batch_size
        return max(1, min(batch_size, words * self.preprocessing.width // width))

    def _run(self, inputs: list[np.ndarray], batch_size: int) -> Iterator[_Output]:
        """The network's output for each input. Neighbours of one size share a call."""
        for (_, width, _), alike in itertools.groupby(inputs, np.shape):
            while batch := list(itertools.islice(alike, self._at_once(width, batch_size))):
                pixels = np.stack(batch)
                if self.internals and self.options.all_decoders:
                    yield from map(list, self.internals.every_decoder(pixels))
                elif self.internals and self._drives_decoder:
                    yield from zip(self.internals.steppers(pixels))
                else:
                    yield from zip(self.network(pixels))

    def _decode(self, view: View, first: Any, *others: Any) -> Reading:
        """One decoder's reading of a view, from its output for each of the view's inputs."""
        if view.look is Look.TWO_LINES:
            reading = self._decode_lines(first, *others)
        elif others:
            windows = np.stack(others)
            line = windows[wide.stitch(np.arange(len(windows)) > 0, windows[..., 0])]
            both = self.decoder(first), self.decoder(line)
            is_whole = wide.prefer_whole([len(r.text) for r in both], [r.confidence for r in both])
            reading = both[0 if is_whole else 1]
        else:
            reading = self.decoder(first)
            steps = first.steps if isinstance(first, Stepper) else len(first)
            if wide.is_overfull(view.aspect, self.preprocessing) or len(reading.text) >= steps - 1:
                reading = dataclasses.replace(reading, warning=reading.warning or CUT_SHORT)
        text, is_free = reading.text, not (self.options.lexicon or self.options.pattern)
        if "  " in text and self.second_looks and is_free:
            # CTC can put a space at each end of a wide gap, where the training labels have one.
            reading = picked(reading, [n for n in range(len(text)) if text[n : n + 2] != "  "])
        if view.look not in (Look.UPRIGHT, Look.COLOUR) or self.preprocessing.keep_aspect_ratio:
            reading = dataclasses.replace(reading, character_spans=())
        # Squeezed letters can pass for another script, so a crop's length is named first.
        is_foreign = UNKNOWN in text and not reading.warning
        return dataclasses.replace(reading, warning=UNKNOWN_SCRIPT) if is_foreign else reading

    def _decode_lines(self, upper: np.ndarray, lower: np.ndarray) -> Reading:
        """Decodes two lines' CTC frames as one, so that a pattern or a lexicon sees both."""
        if not (upper.argmax(-1).any() and lower.argmax(-1).any()):
            return Reading("", 0.0, warning=SEVERAL_LINES)
        joint = np.full_like(upper[:1], -np.inf)
        joint[0, 0] = 0
        if " " in self.charset:
            chances = [second_looks.JOINING_SPACE, 1 - second_looks.JOINING_SPACE]
            joint[0, [*self.charset.encode(" "), 0]] = np.log(chances)
        return self.decoder(np.concatenate([upper, joint, lower]))

    def _choose(self, views: list[list[Reading]], others: Sequence[View]) -> Reading:
        looks = [Look.UPRIGHT, *(view.look for view in others)]
        readings = [self._best_view(readings, looks) for readings in zip(*views, strict=True)]
        if not self.options.all_decoders:
            return readings[0]
        # Named decoders are stages of one reading, such as before and after spelling, so they do
        # not vote.
        votes = self.options.vote and not (self.internals and self.internals.decoder_names)
        chosen = vote(readings) if votes else readings[-1]
        return dataclasses.replace(chosen, decoders=tuple(readings))

    def _best_view(self, readings: Sequence[Reading], looks: Sequence[Look]) -> Reading:
        sizes = [(len(reading.text), reading.confidence) for reading in readings]
        best = readings[second_looks.best_reading(sizes, looks)]
        if best.text:
            return dataclasses.replace(best, confidence=self.calibration(best.confidence))
        has_lines = not best.warning and readings[-1].warning == SEVERAL_LINES
        return readings[-1] if has_lines else best


def vote(readings: Sequence[Reading]) -> Reading:
    """The reading with the commonest text, whatever its case. Confidence settles a tie."""

    def support(reading: Reading) -> tuple[int, float, float]:
        agreeing = [r.confidence for r in readings if r.text.casefold() == reading.text.casefold()]
        return len(agreeing), sum(agreeing), reading.confidence

    return max(readings, key=support)


def _among(network: Callable[..., np.ndarray], classes: list[int], pixels: Any) -> np.ndarray:
    scores = network(pixels).take(classes, -1)
    scores -= scores.max(-1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(-1, keepdims=True))
