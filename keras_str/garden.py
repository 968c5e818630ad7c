"""A task for the TensorFlow Model Garden. It needs the `garden` extra.

Importing `keras_str.garden` registers the task, and an experiment named "keras_str".
"""

import dataclasses
from typing import Any

import tensorflow as tf
import tf_keras
from official.core import base_task, config_definitions, exp_factory, task_factory
from official.modeling import optimization

import keras_str
from keras_str.models.fitting import ScoredBatch

__all__ = ["RecognitionConfig", "RecognitionTask"]


@dataclasses.dataclass
class RecognitionConfig(config_definitions.TaskConfig):
    """The task's settings. The Garden's own `train_data` and `validation_data` name the data.

    ```python
    # Needs the garden extra.
    config = keras_str.garden.RecognitionConfig(init_from="tiny_en")
    config.train_data.input_path = "labels.csv"
    ```

    Attributes:
        architecture: The network to build, if there is no `init_from`.
        scale: Multiplies the width of every layer of that network.
        depth: Multiplies the number of blocks in every stage of that network.
        init_from: A keras-str model to fine-tune, by a name or path that `keras_str.load` takes.
        charset: The characters to read, or a charset's name. If it is empty, `init_from` keeps its
            charset and a new network gets "ascii".
        augmentation: "none", "standard", "abinet", "cstr" or "scatter".
    """

    architecture: str = "tiny"
    scale: float = 1.0
    depth: float = 1.0
    init_from: str = ""
    charset: str = ""
    augmentation: str = "standard"


class _Model(tf.Module):
    """The Garden's trainer is written for Keras 2, so it sees the variables but not the model."""

    def __init__(self, recognizer: keras_str.Recognizer) -> None:
        super().__init__()
        self.values = [weight.value for weight in recognizer.weights]
        object.__setattr__(self, "recognizer", recognizer)


@task_factory.register_task_cls(RecognitionConfig)
class RecognitionTask(base_task.Task):
    """Trains a recogniser with the Garden's trainer.

    Its one argument is a `RecognitionConfig`. The model that the trainer returns is a wrapper, and
    its attribute `recognizer` is the model to save.

    ```python
    # Needs the garden extra.
    from official.core import exp_factory, train_lib

    params = exp_factory.get_exp_config("keras_str")
    params.override({"task": {"init_from": "tiny_en", "train_data": {"input_path": "labels.csv"}}})
    task = keras_str.garden.RecognitionTask(params.task)
    model, _ = train_lib.run_experiment(tf.distribute.get_strategy(), task, "train", params, "run")
    model.recognizer.save("mine.keras")
    ```
    """

    def build_model(self) -> _Model:
        config = self.task_config
        if config.init_from:
            start = keras_str.load(config.init_from)
            self._recognizer = keras_str.adapt(start, charset=config.charset)
        else:
            size = {"scale": config.scale, "depth": config.depth}
            self._recognizer = keras_str.build(
                config.architecture, config.charset or "ascii", **size
            )
        return _Model(self._recognizer)

    def build_inputs(self, params: Any, input_context: Any = None) -> tf.data.Dataset:
        context = input_context or tf.distribute.InputContext()
        dataset = keras_str.dataset(
            params.input_path,
            self._recognizer,
            batch_size=context.get_per_replica_batch_size(params.global_batch_size),
            training=params.is_training,
            augmentation=self.task_config.augmentation,
        ).shard(context.num_input_pipelines, context.input_pipeline_id)
        return dataset.repeat() if params.is_training else dataset

    def build_metrics(self, training: bool = True) -> list[Any]:
        return [tf_keras.metrics.Mean("word_accuracy"), tf_keras.metrics.Mean("edit_distance")]

    def train_step(self, inputs: Any, model: Any, optimizer: Any, metrics: Any = None) -> dict:
        variables = [weight.value for weight in model.recognizer.trainable_weights]
        with tf.GradientTape() as tape:
            scored = model.recognizer.score_batch(inputs, training=True)
        gradients = tape.gradient(scored.loss_share, variables)
        optimizer.apply_gradients(zip(gradients, variables, strict=True))
        return self._track(scored, metrics)

    def validation_step(self, inputs: Any, model: Any, metrics: Any = None) -> dict:
        return self._track(model.recognizer.score_batch(inputs), metrics)

    def _track(self, scored: ScoredBatch, metrics: Any) -> dict:
        distances = scored.distances
        for metric, values in zip(metrics or [], (distances == 0, distances), strict=False):
            metric.update_state(tf.cast(values, tf.float32), scored.weights)
        # The trainer averages what the replicas return.
        return {self.loss: scored.loss_share * tf.distribute.get_strategy().num_replicas_in_sync}


@exp_factory.register_config_factory("keras_str")
def _experiment() -> config_definitions.ExperimentConfig:
    data = config_definitions.DataConfig
    return config_definitions.ExperimentConfig(
        task=RecognitionConfig(
            train_data=data(global_batch_size=64, is_training=True),
            validation_data=data(global_batch_size=64, is_training=False),
        ),
        trainer=config_definitions.TrainerConfig(
            train_steps=20_000,
            validation_steps=-1,
            optimizer_config=optimization.OptimizationConfig(
                {
                    "optimizer": {"type": "adam", "adam": {"global_clipnorm": 5.0}},
                    "learning_rate": {"type": "constant", "constant": {"learning_rate": 1e-3}},
                }
            ),
        ),
    )
