"""Finds the weights that their layers want Muon to treat differently.

A layer, anywhere in a model, can declare either of these:

- `learning_rate_share = 0.1` trains all of its weights, its sublayers' included, at that share of
  the rate of the rest of the model. A layer that is trained on its own gets the full rate.
- `def adam_weights(self)` returns weights that Adam is to train. Muon suits hidden matrices, but
  not embeddings or the layers that make a network's outputs.
"""

import dataclasses

import keras

from keras_str.layers.keras_internals import descendants


@dataclasses.dataclass(frozen=True)
class WeightGroups:
    """What a model's layers have declared. Weights are known by `id`, since names can repeat."""

    for_adam: frozenset[int] = frozenset()
    rate_shares: dict[int, float] = dataclasses.field(default_factory=dict)

    @classmethod
    def declared_in(cls, model: keras.Layer) -> "WeightGroups":
        """Collects the declarations. Where layers with rate shares nest, the inner one counts."""
        for_adam: set[int] = set()
        shares: dict[int, float] = {}
        for layer in descendants(model):
            if isinstance(layer, keras.layers.Embedding):
                for_adam.update(map(id, layer.weights))
            if hasattr(layer, "adam_weights"):
                for_adam.update(map(id, layer.adam_weights()))
            if hasattr(layer, "learning_rate_share") and layer is not model:
                shares |= dict.fromkeys(map(id, layer.weights), layer.learning_rate_share)
        return cls(frozenset(for_adam), shares)
