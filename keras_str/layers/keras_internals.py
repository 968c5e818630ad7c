"""Every use of a private Keras API, each behind a name that the rest of the package can rely on.

Keras has no public way to do these things. They are the reason for the upper bound on Keras in
pyproject.toml: check this file against a new Keras before raising that bound.
"""

from collections.abc import Iterator
from typing import Any

import keras
import tensorflow as tf
from keras.src.trainers.compile_utils import MetricsList


def children(layer: keras.Layer) -> list[keras.Layer]:
    """The layers directly inside a layer, in the order in which they were made."""
    return [child for child in layer._layers if isinstance(child, keras.Layer)]


def descendants(layer: keras.Layer) -> Iterator[keras.Layer]:
    """A layer and every layer inside it, each before its own children."""
    yield layer
    for child in children(layer):
        yield from descendants(child)


def own_weights(layer: keras.Layer) -> list[keras.Variable]:
    """A layer's weights without its children's, in an order that freezing does not change."""
    return sorted(
        [*layer._trainable_variables, *layer._non_trainable_variables], key=lambda w: w.name
    )


class _ListOfItself(MetricsList):
    def __init__(self, **kwargs: Any) -> None:
        keras.metrics.Metric.__init__(self, **kwargs)

    @property
    def metrics(self) -> Iterator[keras.metrics.Metric]:
        return iter([self])

    get_config = keras.metrics.Metric.get_config


class DirectedMean(keras.metrics.Mean, _ListOfItself):
    """A mean that tells callbacks such as `EarlyStopping` whether higher values are better.

    Keras looks for a metric's direction only inside a `MetricsList`, so this is one as well.
    """

    def __init__(self, name: str, higher_is_better: bool) -> None:
        super().__init__(name=name)
        self._direction = "up" if higher_is_better else "down"


def prebuilt(model_class: Any) -> Any:
    """Marks a class of models whose constructor builds every layer, so that `fit` need not."""

    def build_optimizer(model: keras.Model, *args: Any, **kwargs: Any) -> None:
        if model.optimizer is not None and not model.optimizer.built:
            with model.distribute_strategy.scope():
                model.optimizer.build(model.trainable_weights)

    # Keras would average the replicas' first batches, which fails if they differ in size.
    model_class._maybe_symbolic_build = build_optimizer
    return model_class


class ExtensibleMuon(keras.optimizers.Muon):
    """Keras's Muon, with public names for the parts that a subclass replaces."""

    def uses_adam(self, weight: keras.Variable) -> bool:
        """Whether Adam trains this weight in place of Muon."""
        raise NotImplementedError

    def muon_step(
        self, gradient: tf.Tensor, weight: tf.Variable, rate: tf.Tensor, momentum: keras.Variable
    ) -> None:
        """Updates one weight that Muon trains, and its momentum."""
        raise NotImplementedError

    def index_of(self, weight: tf.Variable) -> int:
        """The weight's place in the list that the optimiser was built for."""
        return self._get_variable_index(weight)

    def _should_use_adamw(self, variable: keras.Variable) -> bool:
        return self.uses_adam(variable)

    def _muon_update_step(self, gradient: Any, variable: Any, lr: Any, m: Any) -> None:
        self.muon_step(gradient, variable, lr, m)
