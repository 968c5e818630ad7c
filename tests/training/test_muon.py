import keras
import numpy as np
import pytest

import keras_str
from keras_str import stages
from keras_str.training.muon import Muon
from keras_str.training.optimizers import make_optimizer


@pytest.mark.parametrize("shape", [(40, 16), (16, 40), (20, 16), (16, 20), (3, 3, 4, 16)])
@pytest.mark.parametrize(("policy", "tolerance"), [("float32", 1e-4), ("mixed_bfloat16", 0.1)])
def test_muon_steps_as_keras_does_on_the_kernel_as_a_matrix(shape, policy, tolerance, precision):
    gradients = np.random.default_rng(0).normal(size=(2, *shape)).astype(np.float32)

    def moved(optimizer, shape):
        weight = keras.Variable(np.zeros(shape, np.float32))
        for gradient in gradients:
            optimizer.apply([keras.ops.reshape(gradient, shape)], [weight])
        return weight.numpy().ravel()

    expected = moved(keras.optimizers.Muon(0.1), (np.prod(shape[:-1]), shape[-1]))
    with precision(policy):
        ours = moved(Muon(0.1), shape)
    assert np.linalg.norm(ours - expected) < tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("rank", [1, 5, 64])
def test_a_step_stays_true_when_most_directions_are_faint_or_missing(rank):
    """The faster iteration works on the Gram matrix, where rounding errors grow fastest."""
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(side, rank)))[0] for side in (600, 64))
    strengths = np.logspace(0, -4, rank)
    optimizer, weight = Muon(1.0, weight_decay=0), keras.Variable(np.zeros((600, 64), np.float32))
    optimizer.apply([keras.ops.cast(left * strengths @ right.T, "float32")], [weight])

    strengths /= np.linalg.norm(strengths)
    coefficients = [0, optimizer.muon_a, 0, optimizer.muon_b, 0, optimizer.muon_c]
    for _ in range(optimizer.ns_steps):
        strengths = np.polynomial.polynomial.polyval(strengths, coefficients)
    expected = -np.asarray(optimizer.lr_adjust(np.float32(left * strengths @ right.T)))
    assert np.linalg.norm(weight.numpy() - expected) < 0.01 * np.linalg.norm(expected)


def test_layers_declare_their_groups_whatever_their_names():
    model = keras_str.Recognizer(
        rectifier=stages.TPS(8, 0.1, name="warp"),
        backbone=stages.CompactCNN([16] * 4, [0] * 4, 16, name="tps"),
        context=keras.layers.Dense(16, name="classifier_of_nothing"),
        head=stages.CTCHead("lowercase"),
    )
    optimizer = make_optimizer(keras_str.Protocol(warmup_steps=0, weight_decay=0), model)
    for layer, adam in [
        (model.rectifier.fiducials, True),
        (model.rectifier.hidden, False),
        (model.context, False),
        (model.head.classifier, True),
    ]:
        assert optimizer.uses_adam(layer.kernel) == adam

    # Adam's first step moves a weight by its learning rate.
    biases = [model.rectifier.hidden.bias, model.backbone.projection.bias]
    optimizer.apply([keras.ops.ones(bias.shape) for bias in biases], biases)
    assert [-float(bias[0]) for bias in biases] == pytest.approx([2e-4, 2e-3], rel=1e-3)
