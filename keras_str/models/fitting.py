"""How a recogniser takes part in `compile`, `fit`, `evaluate` and `predict`."""

import dataclasses
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from keras_str.errors import InputError
from keras_str.heads.losses import IMPOSSIBLE, edit_distances
from keras_str.layers.keras_internals import DirectedMean, prebuilt
from keras_str.layers.normalization import synchronize
from keras_str.models import batches
from keras_str.models.running import apply_gradients, check_not_forked


class ScoredBatch(NamedTuple):
    """One replica's part of a batch, scored.

    Attributes:
        loss_share: What to differentiate. The replicas' shares add up to the whole batch's loss.
        losses: Each sample's loss, with the layers' own losses, such as regularisers', added.
        distances: The edit distance from each sample's reading to its label.
        weights: Each sample's weight in the metrics.
        loss_weights: Its weight in the loss, which is 0 if its label cannot be learned.
    """

    loss_share: tf.Tensor
    losses: tf.Tensor
    distances: tf.Tensor
    weights: tf.Tensor
    loss_weights: tf.Tensor


@prebuilt
class Fitting(keras.Model):
    """The half of `Recognizer` that adapts Keras's loops to texts, and to batches of any width."""

    predict_function: Any

    def __init__(self, **kwargs: Any) -> None:
        check_not_forked()
        super().__init__(**kwargs)
        self.word_accuracy = DirectedMean("word_accuracy", higher_is_better=True)
        self.edit_distance = DirectedMean("edit_distance", higher_is_better=False)
        self._training_labels = batches.StringLabels("skipped")
        self._test_labels = batches.StringLabels("counts as wrong")
        self._training_size: tuple[int | None, ...] = ()
        self._test_size: tuple[int | None, ...] = ()
        self._sizes_may_differ = False
        self._sync_batch_norm = True

    def compile(
        self,
        optimizer: Any = "adam",
        *,
        jit_compile: Any = False,
        sync_batch_norm: bool = True,
        **kwargs: Any,
    ) -> None:
        """Like Keras's `compile`, except that the head defines the loss and the metrics.

        ```python
        model.compile(keras.optimizers.Adam(1e-3))
        ```

        Args:
            optimizer: Any Keras optimiser, or its name.
            jit_compile: Off by default, because XLA cannot compile the loss and the metrics.
            sync_batch_norm: On several replicas, batch normalisation uses the whole batch's
                statistics. Without it, each replica uses its own, and waits less for the others.
        """
        if kwargs.get("loss") is not None or kwargs.get("metrics") is not None:
            raise InputError("Leave out `loss` and `metrics`: a recogniser's head defines both.")
        self._sync_batch_norm = sync_batch_norm
        synchronize(self, sync_batch_norm)
        super().compile(optimizer, jit_compile=jit_compile, **kwargs)

    def get_compile_config(self) -> dict[str, Any]:
        config = super().get_compile_config()
        return config and {**config, "sync_batch_norm": self._sync_batch_norm}

    def compile_from_config(self, config: dict[str, Any]) -> None:
        self.compile(**keras.saving.deserialize_keras_object(config))
        if self.optimizer is not None:
            self.optimizer.build(self.trainable_variables)

    def fit(
        self,
        x: Any = None,
        y: Any = None,
        batch_size: int | None = None,
        epochs: int = 1,
        verbose: Any = "auto",
        callbacks: Any = None,
        validation_split: float = 0.0,
        validation_data: Any = None,
        *args: Any,
        **kwargs: Any,
    ) -> keras.callbacks.History:
        """Like Keras's `fit`, and labels may be plain strings.

        A label that the model cannot learn gets a weight of 0, and is counted on stderr. An empty
        string means that the image holds no text.

        ```python
        pixels = np.zeros((3, *model.preprocessing.shape), "uint8")
        model.fit(pixels, ["42", "7", "1989"], epochs=2)
        ```

        Args:
            x: A `keras_str.dataset`, your own dataset of (pixels, strings) batches, or an array of
                pixels [images, height, width, channels] from 0 to 255.
            y: The text of each image, if `x` is an array.
            batch_size: The number of samples in each step, if `x` is an array.
            epochs: The number of passes over the data.
            verbose: How much Keras prints.
            callbacks: Keras callbacks. They can monitor `word_accuracy` and `edit_distance`.
            validation_split: The fraction of an array to hold out for validation.
            validation_data: A dataset, or a pair of pixels and texts, to score after each epoch.

        Returns:
            Keras's history of `loss`, `word_accuracy` and `edit_distance`.
        """
        check_not_forked()
        if isinstance(x, tf.data.Dataset) and not args:
            kwargs.setdefault("shuffle", False)  # It shuffles itself, or else Keras would warn.
        if isinstance(validation_data, tuple | list) and len(validation_data) > 1:
            images, labels, *weights = validation_data
            validation_data = (images, batches.as_array(labels), *weights)
        if self._traced_size(x) != self._training_size:
            # Trace for this size, or Keras would trace for an unknown one.
            self._training_size, self.train_function = self._traced_size(x), None
        callbacks = self._training_labels.added_to(callbacks)
        settings = (batch_size, epochs, verbose, callbacks, validation_split, validation_data)
        return super().fit(x, batches.as_array(y), *settings, *args, **kwargs)

    def evaluate(self, x: Any = None, y: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Like Keras's `evaluate`, and labels may be plain strings.

        A label that the model cannot learn counts as read wrongly, and is left out of the loss.

        ```python
        scores = model.evaluate(pixels, ["42", "7", "1989"], return_dict=True)
        print(scores["word_accuracy"])
        ```

        Args:
            x: A dataset or an array of pixels, as for `fit`.
            y: The text of each image, if `x` is an array.

        Returns:
            The loss, the word accuracy and the mean edit distance.
        """
        check_not_forked()
        if self._traced_size(x) != self._test_size:
            self._test_size, self.test_function = self._traced_size(x), None
        self._test_labels.begin()
        scores = super().evaluate(x, batches.as_array(y), *args, **kwargs)
        self._test_labels.report()
        return scores

    def predict(self, x: Any, *args: Any, **kwargs: Any) -> np.ndarray:
        """Like Keras's `predict`, and batches may differ in width.

        ```python
        logits = model.predict(pixels)
        ```

        Args:
            x: A dataset, or an array of pixels [images, height, width, channels] from 0 to 255.

        Returns:
            Logits [images, steps, classes] in the order given, which `decode` turns into text. If
            batches differ in width, shorter results are padded with steps that read as nothing.
        """
        self._sizes_may_differ = None in batches.image_size(x)
        try:
            logits = super().predict(x, *args, **kwargs)
        finally:
            self._sizes_may_differ = False
        if not isinstance(logits, tf.RaggedTensor):
            return logits
        nothing = tf.one_hot(0, logits.flat_values.shape[-1], 0.0, IMPOSSIBLE)
        return logits.to_tensor(tf.cast(nothing, logits.dtype)).numpy()

    def make_predict_function(self, force: bool = False) -> None:
        """Keeps one of Keras's functions for each `_traced_size`.

        A single one would answer a second width by tracing for an unknown width, which layers
        such as the TPS cannot do.
        """
        check_not_forked()
        if self.predict_function is not None and not force:
            return
        make_function, functions = super().make_predict_function, {}

        def predict_function(data: list[Any]) -> Any:
            results = []
            for batch in data:
                size = self._traced_size(self.distribute_strategy.experimental_local_results(batch))
                if size not in functions:
                    make_function(force=True)
                    functions[size], self.predict_function = self.predict_function, predict_function
                results.append(functions[size]([batch]))
            if self._sizes_may_differ:  # Keras joins dense results of unequal length very slowly.
                results = [tf.RaggedTensor.from_tensor(result) for result in results]
            return tf.concat(results, 0)

        self.predict_function = predict_function

    def score_batch(self, data: Any, training: bool = False) -> ScoredBatch:
        """The forward pass of every training loop. `data` is (images, labels[, weights])."""
        images, labels, weights = self._unpack(data, training)
        features = self.features(images, training)
        learnable = tf.reduce_all(labels < self.head.charset.num_classes, 1)
        loss_weights = weights * tf.cast(learnable, tf.float32)
        learned = tf.where(learnable[:, None], labels, tf.zeros_like(labels))
        losses, logits = self.head.score(features, learned, training)
        penalty = tf.add_n([0.0, *(tf.cast(loss, tf.float32) for loss in self.losses)])
        # Replicas may hold unequal parts of the batch, so divide by its true size.
        replica = tf.distribute.get_replica_context()
        count = tf.cast(tf.shape(data[0])[0], tf.float32)
        share = tf.reduce_sum(losses * loss_weights) / replica.all_reduce("sum", count)
        share += penalty / replica.num_replicas_in_sync
        if not training and self.head.alignment == "sequence":
            logits = self.head(features)  # The loss's logits may have been fed the answer.
        distances = edit_distances(self.head.decode(logits), labels, self.head.charset)
        weights = loss_weights if training else weights
        return ScoredBatch(share, losses + penalty, distances, weights, loss_weights)

    def train_step(self, data: Any) -> dict[str, tf.Tensor]:
        with tf.GradientTape() as tape:
            scored = self.score_batch(data, training=True)
            loss = self.optimizer.scale_loss(scored.loss_share)
        trainable = self.trainable_weights
        apply_gradients(self.optimizer, tape.gradient(loss, trainable), trainable)
        return self._track(scored)

    def test_step(self, data: Any) -> dict[str, tf.Tensor]:
        return self._track(self.score_batch(data))

    def predict_step(self, data: Any) -> tf.Tensor:
        images = keras.utils.unpack_x_y_sample_weight(data)[0]
        batches.check_pixels(images, self.preprocessing)
        (padded,) = batches.with_dummies([images], self.preprocessing.varies)
        return self(padded, training=False)[: tf.shape(images)[0]]

    def _traced_size(self, data: Any) -> tuple[int | None, ...]:
        """The sides of the images in `data` that the model must know when it is traced."""
        sides = zip(batches.image_size(data), self.preprocessing.open_shape, strict=False)
        return tuple(None if own is None else given for given, own in sides)

    def _track(self, scored: ScoredBatch) -> dict[str, tf.Tensor]:
        mean_loss = next(metric for metric in self.metrics if metric.name == "loss")
        mean_loss.update_state(scored.losses, scored.loss_weights)
        self.word_accuracy.update_state(tf.cast(scored.distances == 0, tf.float32), scored.weights)
        self.edit_distance.update_state(scored.distances, scored.weights)
        return self.get_metrics_result()

    def _unpack(self, data: Any, training: bool) -> list[tf.Tensor]:
        """Images, labels as class numbers, and each sample's weight."""
        images, labels, weights = keras.utils.unpack_x_y_sample_weight(data)
        batches.check_pixels(images, self.preprocessing)
        if labels is None:
            raise InputError("There are no labels. Give (images, labels) batches, or pass `y`.")
        labels = labels if tf.is_tensor(labels) else tf.constant(labels)  # With `run_eagerly`.
        batches.check_not_numbers(labels)
        count = tf.shape(images)[0]
        weights = tf.ones([count]) if weights is None else tf.cast(weights, tf.float32)
        if labels.dtype == tf.string:
            targets = self.targets(empty=True)
            if targets.frames and (width := images.shape[2]):  # A narrow batch has fewer frames.
                frames = targets.frames * width // self.preprocessing.sizes[-1][1]
                targets = dataclasses.replace(targets, frames=frames)
            strings = self._training_labels if training else self._test_labels
            labels = strings.encode(labels, targets)
        avoids_one = self.preprocessing.varies and not training
        return batches.with_dummies([images, labels, weights], avoids_one)
