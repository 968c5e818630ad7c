"""The Keras model that every architecture is an instance of."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, overload

import keras
import numpy as np
import tensorflow as tf

import keras_str.stages  # noqa: F401 - so that a saved or pickled model finds its stages
from keras_str.errors import InputError, root_cause
from keras_str.files import StrPath
from keras_str.heads.base import Head
from keras_str.images.loading import ImageLike
from keras_str.images.preprocessing import Preprocessing
from keras_str.layers.base import register
from keras_str.models.fitting import Fitting
from keras_str.models.inference import Inference
from keras_str.reading.calibration import Calibration
from keras_str.reading.reader import Reader, Reading
from keras_str.text.bidi import has_right_to_left, natural_order
from keras_str.text.charset import Charset
from keras_str.text.targets import Targets

FORMAT_VERSION = 2
STAGES = ("rectifier", "backbone", "context", "head")


@register
class Recognizer(Fitting):
    """A text recogniser: a Keras model made of a rectifier, a backbone, a context and a head.

    You usually get one from `keras_str.load` or `keras_str.build`, and call `read` to turn images
    into text. Use this constructor to combine stages of your own choice.

    ```python
    model = keras_str.Recognizer(
        backbone=keras_str.stages.CompactCNN(filters=(8, 16, 24, 32), units=32),
        head=keras_str.stages.CTCHead("0123456789"),
        preprocessing=keras_str.Preprocessing(height=32, width=96),
    )
    ```

    Args:
        backbone: Maps images to features [batch, rows, columns, depth] or [batch, frames, depth].
        head: Predicts the characters. It also holds the charset, the loss and the decoding.
        rectifier: Straightens the images before the backbone sees them.
        context: Lets the features see each other before they reach the head.
        preprocessing: The size and colours of the input. By default it is 32x100 and grey.
        standardize: Give each image a mean of 0 and a variance of 1. Otherwise, as in the papers,
            pixels are mapped to the range -1 to 1.
        calibration: Maps the network's raw confidence to the one that `read` gives. `keras-str
            calibrate` fits it.
        second_looks: When a reading is empty or doubtful, `read` also tries the crop upside down,
            split into two lines, and converted to grey in another way. This suits a model that was
            trained to read such crops as empty. A run of spaces is also read as one space.
        reorder: Learn right-to-left labels in visual order, and put readings back in their natural
            order. By default this is on for a CTC head whose charset has right-to-left letters.
            Turn it off if your labels are already in visual order.

    Returns:
        When called on pixels [batch, height, width, channels] from 0 to 255, logits [batch, steps,
        classes].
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
        second_looks: bool = False,
        reorder: bool | None = None,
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
        self.second_looks = second_looks
        if reorder is None:
            reorder = head.alignment == "ctc" and has_right_to_left(head.charset.characters)
        head.charset.reordered = reorder
        self.steps = self._build_stages()
        for stage in (rectifier, backbone, context, head):
            if stage is not None and not stage.trainable:
                # This reaches the sublayers that were made after the stage was frozen. TensorFlow
                # skips an assignment that changes nothing, so the stage is thawed first.
                stage.trainable = True
                stage.trainable = False

    @property
    def charset(self) -> Charset:
        return self.head.charset

    def targets(self, unknown: str = "drop_sample", empty: bool = False) -> Targets:
        """The labels that this model can learn."""
        if self.head.alignment == "ctc":
            widest = self.preprocessing.sizes[-1][1]
            frames = self.steps * widest // self.preprocessing.width
            return Targets(self.charset, self.head.max_length, frames, unknown, empty)
        return Targets(self.charset, min(self.head.max_length, self.steps), None, unknown, empty)

    @property
    def reader(self) -> Reader:
        return Reader(
            self._inference.network,
            self.preprocessing,
            self.charset,
            self.head.alignment,
            self.calibration,
            # Most rectifiers move the text, so that frames no longer stand for fixed columns.
            sliding=self.head.alignment == "ctc"
            and not self.preprocessing.varies
            and self.head.frames_are_columns
            and getattr(self.rectifier, "keeps_columns", self.rectifier is None),
            stepwise=self.head.stepwise,
            internals=self._inference,
            second_looks=self.second_looks,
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
        """Reads one crop, a list of crops, or some regions of one photo.

        ```python
        print(model.read("word.jpg").text)
        readings = model.read(["word.jpg", "word.jpg"], pattern="[0-9]{4}")
        regions = model.read("photo.jpg", boxes=[(10, 10, 120, 50)])
        ```

        Args:
            images: One image or a list of them: paths, files' bytes, Pillow images or arrays.
            boxes: Regions of one photo to read, each as (left, top, right, bottom) or as four (x,
                y) corners.
            **options: The decoding options, which are listed next.

        Keyword Args:
            beam_width: How many candidate texts the beam search keeps. By default 1, which is
                greedy decoding, or 32 with a lexicon, pattern or language.
            lexicon: A list of words, or a file of them. Each crop is read as the likeliest one.
            allowlist: The only characters that may be read, or a charset's name.
            pattern: A regular expression that the whole text must match.
            language: A language code. Its common words are preferred, but not required.
            rotate: Also try a tall crop rotated by 90 degrees each way. A model with `second_looks`
                also tries a doubtful crop upside down. This is on by default.
            plain: Read each crop exactly once, as the papers do. It is not rotated, cut into
                windows or read again when in doubt.
            vote: For a SCATTER, take the reading that most of its decoders agree on.
            every_decoder: Put each decoder's reading in `Reading.decoders`.

        Returns:
            A `Reading` for one image, or a list of them for several images or for `boxes`. In a
            list, an image that cannot be read gets an empty reading whose `error` says why.

        Raises:
            InputError: A single image cannot be read, or the options cannot be met.
        """
        return self.reader.read(images, boxes=boxes, **options)

    def stream(
        self, images: Iterable[ImageLike], batch_size: int = 64, **options: Any
    ) -> Iterator[Reading]:
        """Reads any number of crops, and holds only one batch in memory at a time.

        ```python
        texts = [reading.text for reading in model.stream(Path("crops").glob("*.jpg"))]
        ```

        Args:
            images: Paths, files' bytes, Pillow images or arrays.
            batch_size: How many images are read at a time.
            **options: The decoding options of `read`.

        Yields:
            A reading for each image, in order. An image that cannot be read gets an `error`.
        """
        return self.reader.stream(images, batch_size, **options)

    def decode(self, logits: Any) -> list[str]:
        """Turns logits into text, by taking the likeliest class at each step.

        `read` does more: it also gives confidences, rotates tall crops, and takes a lexicon.

        ```python
        texts = model.decode(logits)
        ```

        Args:
            logits: [images, steps, classes], from `predict` or from calling the model.

        Returns:
            The text of each image.
        """
        charset, shape = self.charset, tuple(np.shape(logits))
        if len(shape) != 3 or shape[2] != charset.num_classes:
            raise InputError(
                f"This model's logits have the shape [images, steps, {charset.num_classes}], "
                f"not {list(shape)}."
            )
        texts = []
        for start in range(0, shape[0], 256):  # In parts, which bounds the memory.
            rows = self.head.decode(tf.convert_to_tensor(logits[start : start + 256]))
            texts += [charset.decode(row).strip() for row in rows.numpy()]
        return [natural_order(text)[0] for text in texts] if charset.reordered else texts

    def make_train_function(self, force: bool = False) -> Any:
        # Every `fit` begins here. Training changes the weights, so the calibration is dropped.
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
        """Scales pixels from 0 to 255 to the range that the first stage takes."""
        images = tf.cast(images, tf.float32)
        if self.standardize:
            mean, variance = tf.nn.moments(images, [1, 2, 3], keepdims=True)
            return (images - mean) * tf.math.rsqrt(variance + 9.0)
        return images / 127.5 - 1

    def rectify(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        """Normalises and rectifies images. The result is the backbone's input."""
        images = self.normalize(images)
        return images if self.rectifier is None else self.rectifier(images, training=training)

    def features(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        """Runs every stage except the head."""
        features = self.backbone(self.rectify(images, training), training=training)
        return features if self.context is None else self.context(features, training=training)

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.head(self.features(images, training), training=training)

    def as_functional(self) -> keras.Model:
        """Gives the same stages, with the same weights, as a functional model.

        `keras.utils.plot_model` draws any subclassed model as one box, but draws this one stage by
        stage. It also gives access to each stage's output. Train and save the recogniser itself.

        ```python
        functional = model.as_functional()  # Pass it to keras.utils.plot_model.
        print([layer.name for layer in functional.layers])
        ```

        Returns:
            A model from pixels of the size `preprocessing.shape` to logits.
        """
        pixels = keras.Input(self.preprocessing.shape, name="pixels")
        outputs = keras.layers.Lambda(self.normalize, dtype="float32", name="normalize")(pixels)
        for stage in filter(None, (getattr(self, name) for name in STAGES)):
            outputs = stage(outputs)
        return keras.Model(pixels, outputs, name=self.name)

    def summary(self, *args: Any, **kwargs: Any) -> None:
        """As Keras's `summary`: a row for each stage, with the shape of its output."""
        self.as_functional()  # Keras knows a layer's shapes once it has had a symbolic call.
        super().summary(*args, **kwargs)

    def export(
        self, filepath: StrPath, format: str = "saved_model", *, quantize: bool = False
    ) -> Path:
        """Exports the model for TF Serving, ONNX Runtime or LiteRT.

        ```python
        model.export("model.onnx", "onnx")
        ```

        Args:
            filepath: An `.onnx` or `.tflite` file, or for "saved_model" a folder. In a folder such
                as `saved_models/plates`, the export becomes the next version: 1, 2 and so on. To
                choose the version, end the path with its number.
            format: "saved_model", "onnx" or "litert".
            quantize: Store the weights in 8 bits. Only for "onnx" and "litert".

        Returns:
            The file, or the version's folder, that was written.

        Raises:
            InputError: The model cannot be converted, or the export does not read some test images
                as the model does.
        """
        from keras_str.export.exporting import export  # Only an export needs the exporters.

        return export(self, filepath, format, quantize=quantize)

    def get_config(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "preprocessing": dataclasses.asdict(self.preprocessing),
            "standardize": self.standardize,
            **({"reorder": True} if self.charset.reordered else {}),
            "second_looks": self.second_looks,
            "calibration": dataclasses.asdict(self.calibration),
            **{name: keras.saving.serialize_keras_object(getattr(self, name)) for name in STAGES},
        }

    @classmethod
    def from_config(cls, config: Mapping[str, Any], custom_objects: Any = None) -> "Recognizer":
        config = {"reorder": False, **config}
        if config.pop("format_version") > FORMAT_VERSION:
            raise InputError("This model was saved by a newer keras-str. Upgrade to open it.")
        for name in STAGES:
            # The constructor builds each stage, for an input that may since have been changed.
            stage = config[name] and {**config[name], "build_config": None}
            config[name] = keras.saving.deserialize_keras_object(stage, custom_objects)
        config["preprocessing"] = Preprocessing(**config["preprocessing"])
        config["calibration"] = Calibration(**config.get("calibration", {}))
        return cls(**config)
