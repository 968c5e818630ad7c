import keras
import numpy as np
import pytest

from keras_str.training.muon import Muon


@pytest.mark.parametrize("shape", [(40, 16), (16, 40), (3, 3, 4, 16)])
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
