"""The Keras model that every architecture is an instance of."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, overload

import keras
import tensorflow as tf

from keras_str.data.images import ImageLike
from keras_str.data.preprocessing import Preprocessing
from keras_str.data.targets import Targets
from keras_str.errors import InputError, root_cause
from keras_str.files import StrPath
from keras_str.heads.attention import StepwiseHead
from keras_str.heads.base import Head
from keras_str.layers.base import register
from keras_str.models.fitting import Fitting
from keras_str.models.inference import Inference
from keras_str.reading.calibration import Calibration
from keras_str.reading.reader import Reader, Reading
from keras_str.text.charset import Charset

FORMAT_VERSION = 1
STAGES = ("rectifier", "backbone", "context", "head")


@register
class Recognizer(Fitting):
    """A text recogniser: rectifier, backbone, context and head, in that order.

    Called on pixels [batch, height, width, channels] from 0 to 255, it gives logits
    [batch, steps, classes]. `read` goes from images to text.

    Args:
        backbone: Maps images to features [batch, rows, columns, depth] or [batch, frames, depth].
        head: Holds the charset, the loss and the decoding.
        rectifier: Straightens the images first.
        context: Mixes the features before the head.
        preprocessing: The size and colours of the input.
        standardize: Give each image a mean of 0 and a variance of 1. Otherwise, as in the
            papers, pixels are mapped to -1 to 1.
        calibration: Maps the network's confidence to the one that `read` gives.
    """

    def __init__(
        self,
        *,
        backbone: keras.Layer,
        head: Head,
        rectifier: keras.Layer | None = None,
        context: keras.Layer | None = None,
        preprocessing: Preprocessing | None = None,
        standardize: bool = False,
        calibration: Calibration | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.rectifier = rectifier
        self.backbone = backbone
        self.context = context
        self.head = head
        self.preprocessing = preprocessing or Preprocessing()
        self.standardize = standardize
        self.calibration = calibration or Calibration()
        self.steps = self._build_stages()
        for stage in (rectifier, backbone, context, head):
            if stage is not None and not stage.trainable:
                stage.trainable = False  # Reaches the sublayers that building has only now made.

    @property
    def charset(self) -> Charset:
        return self.head.charset

    def targets(self, unknown: str = "drop_sample") -> Targets:
        """The labels that this model can learn."""
        if self.head.alignment == "ctc":
            return Targets(self.charset, self.head.max_length, self.steps, unknown)
        return Targets(self.charset, min(self.head.max_length, self.steps), None, unknown)

    @property
    def reader(self) -> Reader:
        return Reader(
            self._inference,
            self.preprocessing,
            self.charset,
            self.head.alignment,
            self.calibration,
            # Most rectifiers move the text, so that frames no longer stand for fixed columns.
            sliding=self.head.alignment == "ctc"
            and self.head.frames_are_columns
            and getattr(self.rectifier, "keeps_columns", self.rectifier is None),
            stepwise=isinstance(self.head, StepwiseHead),
            internals=self._inference,
        )

    @functools.cached_property
    def _inference(self) -> Inference:
        return Inference(self)

    @overload
    def read(self, images: ImageLike, *, boxes: Iterable[Any], **options: Any) -> list[Reading]: ...
    @overload
    def read(self, images: ImageLike, *, boxes: None = None, **options: Any) -> Reading: ...
    @overload
    def read(
        self, images: Iterable[ImageLike], *, boxes: None = None, **options: Any
    ) -> list[Reading]: ...
    def read(
        self, images: Any, *, boxes: Iterable[Any] | None = None, **options: Any
    ) -> Reading | list[Reading]:
        """Reads one crop, or a list of them: paths, files' bytes, Pillow images or arrays.

        One image that cannot be read raises `InputError`. In a list it gets an empty reading
        whose `error` says why, and the others are still read.

        ```python
        model.read("plate.jpg", pattern="[A-Z]{2}[0-9]{2} ?[A-Z]{3}").text
        ```

        Args:
            boxes: Regions of one photo to read: left, top, right, bottom, or four (x, y) corners.
            **options:
                beam_width: Texts kept at each step. By default 1, or 32 under a lexicon, pattern
                    or language.
                lexicon: Words, or a file of them. The likeliest one is the reading.
                allowlist: The characters that may be read, or a charset's name.
                pattern: A regular expression that the whole text must match.
                language: A language code. Its common words are preferred, but not required.
                rotate: Read a tall crop turned both ways too. On by default.
                vote: Take the commonest reading among SCATTER's decoders.
                every_decoder: Put each decoder's reading in `Reading.decoders`.
        """
        return self.reader.read(images, boxes=boxes, **options)

    def stream(
        self, images: Iterable[ImageLike], batch_size: int = 64, **options: Any
    ) -> Iterator[Reading]:
        """Yields a reading for each image, in order, and holds one batch in memory at a time.

        An image that cannot be read gets an `error`. The options are those of `read`.
        """
        return self.reader.stream(images, batch_size, **options)

    def make_train_function(self, force: bool = False) -> Any:
        # Every `fit` begins here, and a calibration does not outlast the weights it was made for.
        self.calibration = Calibration()
        return super().make_train_function(force)

    def build(self, input_shape: Any) -> None:
        """The stages are built by the constructor."""

    def _build_stages(self) -> int:
        """Traces the model once, and returns the number of steps in its output."""
        try:
            steps = self(keras.Input(self.preprocessing.shape, batch_size=1)).shape[1]
        except ValueError as error:
            cause = root_cause(error)
            if isinstance(cause, InputError):
                raise cause from None
            if not any(sign in str(error) for sign in ("Negative dimension", "negative")):
                raise
            steps = 0
        if steps == 0:
            height, width, _ = self.preprocessing.shape
            raise InputError(f"An input of {height}x{width} is too small for {self.name}.")
        return steps

    def normalize(self, images: tf.Tensor) -> tf.Tensor:
        """What the rectifier sees."""
        images = tf.cast(images, tf.float32)
        if self.standardize:
            mean, variance = tf.nn.moments(images, [1, 2, 3], keepdims=True)
            return (images - mean) * tf.math.rsqrt(variance + 9.0)
        return images / 127.5 - 1

    def rectify(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        """What the backbone sees."""
        images = self.normalize(images)
        return images if self.rectifier is None else self.rectifier(images, training=training)

    def features(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        """What the head sees."""
        features = self.backbone(self.rectify(images, training), training=training)
        return features if self.context is None else self.context(features, training=training)

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.head(self.features(images, training), training=training)

    def export(
        self, filepath: StrPath, format: str = "saved_model", *, quantize: bool = False
    ) -> Path:
        """Writes the model for deployment, and returns the file or version that it wrote.

        ```python
        model.export("saved_models/plates")  # saved_models/plates/1, then 2, ...
        model.export("plates.onnx", "onnx", quantize=True)
        ```

        Args:
            filepath: For "saved_model", a model's folder, which gets the next version, or a
                folder named by a version's number. Else an `.onnx` or `.tflite` file to replace.
            format: "saved_model", "onnx" or "litert".
            quantize: Store the weights in 8 bits. Not for "saved_model".

        Raises:
            InputError: The model cannot be converted, or its export reads otherwise than it does.
        """
        from keras_str.serving.exporting import export

        return export(self, filepath, format, quantize=quantize)

    def get_config(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "preprocessing": dataclasses.asdict(self.preprocessing),
            "standardize": self.standardize,
            "calibration": dataclasses.asdict(self.calibration),
            **{name: keras.saving.serialize_keras_object(getattr(self, name)) for name in STAGES},
        }

    @classmethod
    def from_config(cls, config: Mapping[str, Any], custom_objects: Any = None) -> "Recognizer":
        config = dict(config)
        if config.pop("format_version") > FORMAT_VERSION:
            raise InputError("This model was saved by a newer keras-str. Upgrade to open it.")
        for name in STAGES:
            # The constructor builds each stage, for an input that may since have been changed.
            stage = config[name] and {**config[name], "build_config": None}
            config[name] = keras.saving.deserialize_keras_object(stage, custom_objects)
        config["preprocessing"] = Preprocessing(**config["preprocessing"])
        config["calibration"] = Calibration(**config.get("calibration", {}))
        return cls(**config)
