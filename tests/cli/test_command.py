import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import keras_str
from keras_str.cli.main import COMMANDS

ROOT = Path(__file__).parents[2]

HELP_WITHOUT_TENSORFLOW = """
import sys
from keras_str.cli.main import COMMANDS, run
assert [run([command, "--help"]) for command in COMMANDS] == [0] * len(COMMANDS)
assert "tensorflow" not in sys.modules
"""


def test_help_does_not_import_tensorflow():
    subprocess.run([sys.executable, "-c", HELP_WITHOUT_TENSORFLOW], check=True, capture_output=True)


def test_help_lists_only_the_commands_own_flags(cli):
    assert "--learning_rate" in cli("train", "--help").out
    assert "--learning_rate" not in cli("synth", "--help").out
    assert all(command in cli().out for command in COMMANDS)


def test_help_shows_how_to_turn_off_a_flag_that_is_on(cli):
    assert "--rotate, --norotate" in cli("read", "--help").out


def test_help_into_a_closed_pipe_prints_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "keras_str", "train", "--help"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["reed"], "unknown command"),
        (["train", "--model_dir=x"], "--train_data is required"),
        (["train", "--stepz=3"], "Did you mean: steps"),
        (["train", "--flagfile=absent.flags"], "absent.flags"),
        (["train", "--train_data=absent", "--model_dir=x"], "absent"),
        (["synth", "--count=many"], "many"),
        (["synth", "out"], "Unexpected argument"),
        (["read", "--model=absent", "x.png"], "no model"),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, cause):
    result = cli(*arguments)
    assert result.status != 0 and not result.out
    assert len(result.err.splitlines()) == 1 and cause in result.err


def test_every_public_name_exists():
    assert all(getattr(keras_str, name).__name__ == name for name in keras_str.__all__)


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_reads_outside_the_checkout(tmp_path, draw, origin):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "keras_str", source / "keras_str")
    for name in ("pyproject.toml", "setup.py", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if origin == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, source], check=True)
        (package,) = tmp_path.glob("*.whl")
        assert package.stat().st_size < 80e6
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
        for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            subprocess.run([*git, *command], cwd=source, check=True, capture_output=True)
        package = f"git+{source.as_uri()}"
    site = tmp_path / "site"
    subprocess.run([*pip, "install", "--no-deps", "--target", site, package], check=True)
    weights = [path.relative_to(ROOT) for path in (ROOT / "keras_str/models/weights").rglob("*.*")]
    assert weights and all((site / path).is_file() for path in weights)
    assert list((site / "keras_str/evaluation").glob("*.html"))

    draw("Market").save(tmp_path / "word.png")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TF_")}
    done = subprocess.run(
        [site / "bin" / "keras-str", "read", "word.png"],
        cwd=tmp_path,
        env={**environment, "PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert (done.stdout.split("\t")[:2], done.stderr) == (["word.png", "Market"], "")
