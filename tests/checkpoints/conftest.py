import collections
import importlib.util
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def source_code():
    spec = importlib.util.spec_from_file_location(
        "source_code", Path(__file__).with_name("source_code.py")
    )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def checkpoint(source_code, tmp_path):
    """Saves a random network as its authors' code would. Returns the file and the network."""

    def make(
        name="None-VGG-None-CTC",
        characters=36,
        shape=(32, 100, 1),
        file="model.pth",
        prefix="module.",
        legacy=False,
        edit=lambda tensors: None,
        **sizes,
    ):
        network = source_code.Network(name, characters, **sizes)
        network(np.zeros((1, *shape)), steps=1)
        edit(tensors := dict(network.tensors))
        saved = collections.OrderedDict((prefix + key, value) for key, value in tensors.items())
        (path := tmp_path / file).parent.mkdir(exist_ok=True)
        return source_code.save(saved, path, legacy), network

    return make
