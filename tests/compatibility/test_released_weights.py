"""Opens the models that the first release shipped, which the repository's history holds."""

import subprocess
from pathlib import Path

import pytest

import keras_str

RELEASE = "c778981"


@pytest.mark.parametrize("name", ["base_en", "tiny_en"])
def test_a_released_model_still_reads(name, draw, tmp_path):
    command = ["git", "show", f"{RELEASE}:keras_str/models/weights/{name}.keras"]
    shown = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True)
    if shown.returncode:
        pytest.skip("this copy of the project lacks its history")
    (tmp_path / "released.keras").write_bytes(shown.stdout)
    model = keras_str.load(tmp_path / "released.keras")
    texts = ["Market", "Fresh bread and coffee served here every morning"]
    assert [reading.text for reading in model.read(list(map(draw, texts)))] == texts
    assert model.preprocessing == keras_str.Preprocessing(32, 96)
