"""What differs on Windows, in other versions of Python and in other kinds of install."""

import importlib.metadata
import inspect
import os
import subprocess
import sys

import pytest

from keras_str.cli import job_flags, shared_flags
from keras_str.errors import InputError
from keras_str.extras import install_hint
from keras_str.text import flagfiles
from keras_str.training.protocol import Protocol

PRINT_CHARSET = """
from absl import flags
from keras_str.cli import app, shared_flags
values = shared_flags.define(None)
flags.DEFINE_string("charset", None, "", values)
app.run(lambda _: print(values.charset), values, "")
"""


def test_a_flagfile_is_utf8_in_any_locale(tmp_path):
    (tmp_path / "flags").write_text(flagfiles.to_text(["--charset=äöü"]), "utf-8")
    legacy = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-c", PRINT_CHARSET, f"--flagfile={tmp_path}/flags"]
    assert subprocess.check_output(command, env=os.environ | legacy).decode() == "äöü\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_flagfile_from_a_windows_editor(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr("locale.getpreferredencoding", lambda _: "cp1252")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inner").write_bytes("--charset=äöü \r\n\r\n# é\r\n".encode(encoding))
    (tmp_path / "outer").write_text("// both\n--flagfile=inner\n--flagfile=outer\n--seed=1")
    arguments = ["--flagfile", "outer", "--", "--flagfile=x"]
    assert list(flagfiles.expand(arguments)) == ["--charset=äöü", "--seed=1", "--", "--flagfile=x"]


def test_any_value_comes_back_from_a_flagfile(tmp_path):
    given = ["--charset=0123 ", "--a=x\ny", '--b="\\d"', "--c=\u00a0", "--d=\udcff"]
    (tmp_path / "flags").write_text(flagfiles.to_text(given), "utf-8")
    assert list(flagfiles.expand([f"--flagfile={tmp_path}/flags"])) == given


def test_a_binary_file_is_no_flagfile():
    with pytest.raises(InputError, match="not a text file"):
        list(flagfiles.expand([f"--flagfile={sys.executable}"]))


def test_help_is_whole_when_python_dedents_docstrings(monkeypatch):
    def help_texts():
        values = shared_flags.define(None)
        job_flags.define(values, "", "")
        return {name: " ".join(values[name].help.split()) for name in values}

    before = help_texts()
    monkeypatch.setattr(Protocol, "__doc__", inspect.cleandoc(Protocol.__doc__))  # As 3.13 does.
    assert help_texts() == before and "extended" in before["charset"]


def test_the_hint_for_an_extra_needs_no_clone(monkeypatch):
    declared = ["numpy", 'onnx>=1.17; extra == "onnx"', 'tf2onnx; extra == "onnx"']
    monkeypatch.setattr(importlib.metadata, "requires", lambda _: declared)
    assert install_hint("onnx").endswith('run: pip install "onnx>=1.17" "tf2onnx"')
