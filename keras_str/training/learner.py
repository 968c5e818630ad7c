"""The copy of a model that is trained, on any number of devices."""

import collections
import dataclasses
import itertools
import threading
from collections.abc import Iterator, Mapping

import keras
import numpy as np
import tensorflow as tf

from keras_str.data.pipeline import ResumableInput
from keras_str.errors import InputError
from keras_str.layers.normalization import synchronize
from keras_str.training.job import Job
from keras_str.training.optimizers import Schedule, make_optimizer
from keras_str.training.task import Task


class Learner:
    """Holds the replicated weights, the optimiser and the moving average.

    It runs `train_step` itself, because `model.fit` fails across several workers in Keras 3.
    """

    def __init__(self, task: Task, job: Job, strategy: tf.distribute.Strategy) -> None:
        replicas = strategy.num_replicas_in_sync
        if job.protocol.batch_size % replicas:
            raise InputError(
                f"A batch of {job.protocol.batch_size} does not divide among {replicas} "
                f"replicas. Make --batch_size a multiple of {replicas}."
            )
        self.schedule = Schedule(**dataclasses.asdict(job.protocol))
        self._strategy = strategy
        self._momentum = job.protocol.weight_averaging
        policy = keras.config.dtype_policy()
        keras.config.set_dtype_policy(job.precision)
        try:
            with strategy.scope():
                self.model, self._state = task.trainable_copy()
                self.model.compile(make_optimizer(job.protocol, self.model))
                synchronize(self.model, job.sync_batch_norm)
                self.model.optimizer.build(self.model.trainable_weights)
        finally:
            keras.config.set_dtype_policy(policy)
        self._weights = self.model.weights
        self._averages = [tf.Variable(w.numpy()) for w in self._weights] if self._momentum else []

    def all_workers_at(self, step: int) -> bool:
        """Whether every worker is about to resume from `step`."""
        steps = self._strategy.run(tf.function(lambda: tf.constant([step]), autograph=False))
        return bool(tf.reduce_all(self._strategy.gather(steps, axis=0) == step))

    def steps(self, feed: ResumableInput, stop_asked: threading.Event) -> Iterator[bool]:
        """Trains one step per iteration, and yields whether any worker was asked to stop."""
        batches = iter(self._strategy.distribute_datasets_from_function(feed.dataset))
        # Without a signature, batches that vary in size would each be traced, for many seconds.
        specs = tf.nest.flatten(batches.element_spec, expand_composites=True)
        varies = not all(spec.shape[1:].is_fully_defined() for spec in specs)
        signature = [batches.element_spec, tf.TensorSpec([], tf.float32)] if varies else None
        step = tf.function(self._step, input_signature=signature, autograph=False)
        for batch in batches:
            yield bool(step(batch, tf.constant(float(stop_asked.is_set()))) > 0)
        raise feed.error or RuntimeError("The endless input ended.")

    def _step(self, batch: object, stop: tf.Tensor) -> tf.Tensor:
        def on_replica(batch: object) -> tf.Tensor:
            self.model.train_step(batch)
            return tf.identity(stop)

        stops = self._strategy.run(on_replica, (batch,))
        if self._averages:
            done = tf.cast(self.model.optimizer.iterations.value, tf.float32)
            # The momentum starts low, so that the average soon forgets the initial weights.
            momentum = tf.minimum(self._momentum, done / (done + 9))
            for average, weight in zip(self._averages, self._weights, strict=True):
                average.assign_add((1 - momentum) * (weight.value - average))
        return self._strategy.reduce("sum", stops, axis=None)

    def take_metrics(self) -> dict[str, float]:
        """Means since the last call, over all replicas. Every worker must call it."""
        metrics = {name: float(value) for name, value in self.model.get_metrics_result().items()}
        self.model.reset_metrics()
        return metrics

    def publish(self, target: keras.Model) -> None:
        """Copies the weights to be scored and saved into a plain float32 model."""
        for weight, value in zip(target.weights, self._averages or self._weights, strict=True):
            weight.assign(value.numpy())

    def values(self) -> dict[str, np.ndarray]:
        return {key: variable.numpy() for key, variable in self._variables().items()}

    def restore(self, values: Mapping[str, np.ndarray]) -> None:
        variables = self._variables()
        shapes = [{key: tuple(v.shape) for key, v in side.items()} for side in (variables, values)]
        if shapes[0] != shapes[1]:
            raise InputError(
                "The run's checkpoint was made for another network or another version of Keras. "
                "If you took away the run's last.keras and best.keras, put one back. Otherwise "
                "start a new run, with this run's folder as --init_from."
            )
        for key, variable in variables.items():
            variable.assign(values[key])

    def _variables(self) -> dict[str, keras.Variable]:
        """The variables by role and index, such as optimizer.momentum.3.

        Layer names cannot be used, because they differ from one process to another.
        """
        roles = [(f"model.{variable.name}", variable) for variable in self._state]
        roles += [("average", variable) for variable in self._averages]
        roles += [(f"optimizer.{v.name.split('_')[-1]}", v) for v in self.model.optimizer.variables]
        counts: dict[str, Iterator[int]] = collections.defaultdict(itertools.count)
        return {f"{role}.{next(counts[role])}": variable for role, variable in roles}
