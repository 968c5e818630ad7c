import importlib.util
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def stand_in():
    spec = importlib.util.spec_from_file_location("stand_in", HERE / "stand_in.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def crops(draw, encode):
    """Seven files: words from 1 to 25 characters long, and a tall one."""
    words = ["I", "to", "Exit", "Harbour", "photographers", "0000-XX-12-0001234-abcdef"]
    images = [*map(draw, words), draw("Hotel").transpose(Image.Transpose.ROTATE_90)]
    return [encode(image, "JPEG" if n % 2 else "PNG") for n, image in enumerate(images)]


@pytest.fixture(scope="session")
def slim():
    """Builds a small untrained model that is sure enough of itself to read images differently."""
    import keras

    import keras_str

    def build(name, charset="ascii", **options):
        keras.utils.set_random_seed(1)
        model = keras_str.build(name, charset, scale=0.06, depth=0.1, **options)
        random = np.random.default_rng(1)
        for weight in model.weights:
            if "classifier" in weight.path and weight.name == "kernel":
                weight.assign(weight * 20)
            if weight.path.endswith("fiducials/kernel"):  # Or a TPS warps all images alike.
                weight.assign(random.normal(0, 0.05, weight.shape))
        return model

    return build


@pytest.fixture(scope="session")
def model(slim):
    """Nothing about it is a default: not the height, the charset or the calibration."""
    from keras_str.reading.calibration import Calibration

    model = slim("tiny", "0123 abcé中文ж", height=48, width=64)
    model.calibration = Calibration(0.5, 1.0)
    return model


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.keras"
    model.save(path)
    return path


@pytest.fixture(scope="session")
def exported(cli, model_file, tmp_path_factory):
    """The folder of version 10, which followed versions 2 and 9."""
    folder = tmp_path_factory.mktemp("saved_models") / "plates"
    for name in ("2", "9", "notes"):
        (folder / name).mkdir(parents=True)
    result = cli("export", f"--model={model_file}", f"--output={folder}")
    assert result == (0, f"{folder / '10'}\n", "")
    return folder / "10"


@pytest.fixture(scope="session")
def meta_graph():
    from tensorflow.core.protobuf.saved_model_pb2 import SavedModel

    def parse(folder):
        (graph,) = SavedModel.FromString((folder / "saved_model.pb").read_bytes()).meta_graphs
        return graph

    return parse


@pytest.fixture(scope="session")
def ops(meta_graph):
    def names(folder):
        functions = meta_graph(folder).graph_def.library.function
        return {node.op for function in functions for node in function.node_def}

    return names


@pytest.fixture(scope="session")
def cpp_outputs(meta_graph):
    """The default signature's outputs from TensorFlow's C++ loader, in another process."""

    def read(folder, files):
        if sys.platform != "linux":
            pytest.skip("the loader's library is found by its name on Linux")
        signature = meta_graph(folder).signature_def["serving_default"]
        fetches = {name: output.name for name, output in signature.outputs.items()}
        job = (str(folder), signature.inputs["image_bytes"].name, files, fetches)
        command = [sys.executable, "-I", HERE / "cpp_loader.py"]
        done = subprocess.run(command, input=pickle.dumps(job), capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return pickle.loads(done.stdout)

    return read


@pytest.fixture(scope="session")
def cpp_read(cpp_outputs):
    from keras_str.serving.signature import readings

    return lambda folder, files: readings(cpp_outputs(folder, files))


@pytest.fixture(scope="session")
def assert_same():
    def compare(actual, expected):
        actual, expected = list(actual), list(expected)
        assert [(r.text, r.error, r.warning) for r in actual] == [
            (r.text, r.error, r.warning) for r in expected
        ]
        confidences = [r.confidence for r in expected]
        assert [r.confidence for r in actual] == pytest.approx(confidences, rel=5e-3, abs=1e-7)

    return compare


@pytest.fixture
def graph_resizing(monkeypatch):
    """Python resizes as a graph does. Steep networks magnify a difference of one level."""
    from keras_str.export.graph.resizing import GraphPreprocessing
    from keras_str.images.preprocessing import Preprocessing

    monkeypatch.setattr(Preprocessing, "resize", GraphPreprocessing.resize)
