"""Scene text recognition for TensorFlow and Keras 3.

The names in `__all__`, and those in `keras_str.stages`, are the public interface. Each is imported
when it is first used, so that `import keras_str` does not wait for TensorFlow.
"""

import importlib
from typing import TYPE_CHECKING, Any

from keras_str.version import __version__ as __version__

if TYPE_CHECKING:
    from keras_str import stages as stages
    from keras_str.data.dataset import dataset as dataset
    from keras_str.errors import InputError as InputError
    from keras_str.images.preprocessing import Preprocessing as Preprocessing
    from keras_str.models.adapting import adapt as adapt
    from keras_str.models.architectures import build as build
    from keras_str.models.loading import load as load
    from keras_str.models.opening import open_exported as open_exported
    from keras_str.models.recognizer import Recognizer as Recognizer
    from keras_str.reading.result import Reading as Reading
    from keras_str.scanning.page import Page as Page
    from keras_str.scanning.scanner import Scanner as Scanner
    from keras_str.search.search import Search as Search
    from keras_str.serving.client import Client as Client
    from keras_str.synth.generator import Generator as Generator
    from keras_str.training.job import Job as Job
    from keras_str.training.protocol import Protocol as Protocol
    from keras_str.training.run import train as train


_HOMES = {
    "Client": "serving.client",
    "Generator": "synth.generator",
    "InputError": "errors",
    "Job": "training.job",
    "Page": "scanning.page",
    "Preprocessing": "images.preprocessing",
    "Protocol": "training.protocol",
    "Reading": "reading.result",
    "Recognizer": "models.recognizer",
    "Scanner": "scanning.scanner",
    "Search": "search.search",
    "adapt": "models.adapting",
    "build": "models.architectures",
    "dataset": "data.dataset",
    "load": "models.loading",
    "open_exported": "models.opening",
    "train": "training.run",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "stages":
        return importlib.import_module("keras_str.stages")
    if name not in _HOMES:
        raise AttributeError(f"module 'keras_str' has no attribute {name!r}")
    return getattr(importlib.import_module(f"keras_str.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "stages"]
