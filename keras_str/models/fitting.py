"""How a recogniser takes part in `compile`, `fit` and `evaluate`."""

import dataclasses
from typing import Any, NamedTuple

import keras
import tensorflow as tf

from keras_str.errors import InputError
from keras_str.heads.losses import edit_distances
from keras_str.layers.keras_internals import DirectedMean
from keras_str.layers.normalization import synchronize
from keras_str.models.predicting import Predicting, check_pixels
from keras_str.models.running import apply_gradients, check_not_forked
from keras_str.models.string_labels import StringLabels, as_array, check_not_numbers
from keras_str.text.targets import Targets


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


class Fitting(Predicting):
    """A model whose `head` scores its `features`, in batches of more than one size."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.word_accuracy = DirectedMean("word_accuracy", higher_is_better=True)
        self.edit_distance = DirectedMean("edit_distance", higher_is_better=False)
        self._training_labels = StringLabels("skipped")
        self._test_labels = StringLabels("counts as wrong")
        self._training_size: tuple[int | None, ...] = ()
        self._test_size: tuple[int | None, ...] = ()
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
            validation_data = (images, as_array(labels), *weights)
        if self._traced_size(x) != self._training_size:
            # Trace for this size, or Keras would trace for an unknown one.
            self._training_size, self.train_function = self._traced_size(x), None
        callbacks = _with_callback(callbacks, self._training_labels)
        settings = (batch_size, epochs, verbose, callbacks, validation_split, validation_data)
        return super().fit(x, as_array(y), *settings, *args, **kwargs)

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
        scores = super().evaluate(x, as_array(y), *args, **kwargs)
        self._test_labels.report()
        return scores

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

    def _track(self, scored: ScoredBatch) -> dict[str, tf.Tensor]:
        mean_loss = next(metric for metric in self.metrics if metric.name == "loss")
        mean_loss.update_state(scored.losses, scored.loss_weights)
        self.word_accuracy.update_state(tf.cast(scored.distances == 0, tf.float32), scored.weights)
        self.edit_distance.update_state(scored.distances, scored.weights)
        return self.get_metrics_result()

    def _targets_for(self, images: tf.Tensor) -> Targets:
        """The label rules for this batch: empty labels are allowed, and frames follow the width."""
        targets, width = self.targets(empty=True), images.shape[2]
        if targets.frames and width:
            frames = targets.frames * width // self.preprocessing.sizes[-1][1]
            return dataclasses.replace(targets, frames=frames)
        return targets

    def _unpack(self, data: Any, training: bool) -> list[tf.Tensor]:
        """Images, labels as class numbers, and each sample's weight."""
        images, labels, weights = keras.utils.unpack_x_y_sample_weight(data)
        check_pixels(images, self.preprocessing)
        if labels is None:
            raise InputError("There are no labels. Give (images, labels) batches, or pass `y`.")
        labels = labels if tf.is_tensor(labels) else tf.constant(labels)  # With `run_eagerly`.
        check_not_numbers(labels)
        count = tf.shape(images)[0]
        weights = tf.ones([count]) if weights is None else tf.cast(weights, tf.float32)
        if labels.dtype == tf.string:
            strings = self._training_labels if training else self._test_labels
            labels = strings.encode(labels, self._targets_for(images))
        return self._with_dummies([images, labels, weights], training)


def _with_callback(callbacks: Any, callback: keras.callbacks.Callback) -> Any:
    if isinstance(callbacks, keras.callbacks.CallbackList):
        if callback not in callbacks.callbacks:
            callbacks.append(callback)
        return callbacks
    return [callback, *keras.tree.flatten(callbacks or [])]
