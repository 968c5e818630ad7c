"""Reading the files of `torch.save`."""

import argparse
import os
import zipfile

import numpy as np
import pytest

from keras_str import InputError
from keras_str.models.checkpoints.torch_file import read_tensors

MATRIX = np.arange(6, dtype=np.float32).reshape(2, 3) - 1.5
pytestmark = pytest.mark.parametrize("legacy", [False, True], ids=["zip", "legacy"])


@pytest.fixture
def saved(source_code, tmp_path, legacy):
    return lambda value: source_code.save(value, tmp_path / "model.pth", legacy)


def test_every_precision_and_prefix(saved):
    bfloat16 = (MATRIX.view(np.uint32) >> 16).astype(np.uint16)
    tensors = {"module.a": MATRIX, "_orig_mod.module.b": MATRIX.astype("f2"), "c": bfloat16}
    read = read_tensors(saved(tensors))
    assert list(read) == ["a", "b", "c"]
    for tensor in read.values():
        np.testing.assert_array_equal(tensor, MATRIX, strict=True)


@pytest.mark.parametrize("key", ["state_dict", "model_state_dict", "model"])
def test_weights_beside_a_training_scripts_state(saved, key):
    state = {"opt": argparse.Namespace(lr=1), "best": np.float64(0.9), key: {"a": MATRIX}}
    np.testing.assert_array_equal(read_tensors(saved(state))["a"], MATRIX)


def test_no_function_that_the_file_names_is_called(saved, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    assert list(read_tensors(saved({"a": MATRIX, "b": MakesAFolder()}))) == ["a"]
    with pytest.raises(InputError, match=r"pickled '\w+\.mkdir'.*state_dict\(\)"):
        read_tensors(saved(MakesAFolder()))
    assert not (tmp_path / "made").exists()


def test_files_without_usable_weights(saved):
    for value, message in [
        ([1, 2], "holds no state_dict"),
        ({"epoch": 3}, "holds no state_dict"),
        (argparse.Namespace(weight=MATRIX), "pickled 'argparse.Namespace'"),
        ({"a": MATRIX, "b._packed_params.dtype": 1}, "quantised"),
    ]:
        with pytest.raises(InputError, match=message):
            read_tensors(saved(value))


def test_a_file_cut_anywhere_is_refused(saved):
    whole = (path := saved({"a": MATRIX})).read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"cut short|not a file that torch.save wrote"):
            read_tensors(path)


def test_other_files(tmp_path, legacy):
    path = tmp_path / "model.pth"
    if legacy:
        path.write_text("<!DOCTYPE html><title>Quota exceeded</title>")
        with pytest.raises(InputError, match="Did its download fail"):
            read_tensors(path)
        return
    for names, message in [
        (["english_g2.pth"], "not one that torch.save wrote"),
        (["m/data.pkl", "m/constants.pkl"], "TorchScript"),
    ]:
        with zipfile.ZipFile(path, "w") as archive:
            for name in names:
                archive.writestr(name, "")
        with pytest.raises(InputError, match=message):
            read_tensors(path)
