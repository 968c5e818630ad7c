"""The script that compares the papers' networks."""

import argparse
import dataclasses
import json
import runpy
import subprocess
import sys
from pathlib import Path

import keras_str
from keras_str.training.start import starting_model

SCRIPT = Path(__file__).parents[2] / "pipelines/train_papers.py"


def test_finished_networks_are_skipped_and_tabulated(tmp_path):
    def run(*arguments):
        command = [sys.executable, SCRIPT, tmp_path, tmp_path / "work", *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    assert "has no folder train/" in run().stderr
    for folder in ("train", "val", "test", "work/cstr", "work/cstr+64"):
        (tmp_path / folder).mkdir(parents=True)
    for name, images, total in (("cstr", 200_000, 0.3), ("cstr+64", 64, 0.55)):
        record = {"images": images, "scores": {"regular": 0.7, "irregular": 0.2, "total": total}}
        record |= {"parameters": 957_064, "reading_milliseconds": 5.9}
        record |= {"timed_images": 640, "cpu_seconds": 8}
        (tmp_path / "work" / name / "record.json").write_text(json.dumps(record))
    table = run("--networks", "cstr").stdout
    assert table == (tmp_path / "work/table.md").read_text()
    assert [row.split(" | ")[2:] for row in table.splitlines()[2:]] == [
        ["200,000", "70.0", "20.0", "30.0", "1.0M", "80", "5.9 |"],
        ["200,064", "70.0", "20.0", "55.0", "1.0M", "80", "5.9 |"],
    ]
    early = run("--networks", "crnn", "--more_images", "64")
    assert early.returncode == 1 and "has not finished its first run" in early.stderr


def test_a_network_that_is_trained_further_keeps_its_input(tmp_path):
    (run := tmp_path / "crnn").mkdir()
    keras_str.build("crnn", "lowercase", scale=0.06).save(run / "best.keras")
    (run / "record.json").write_text('{"scores": {}}')
    options = argparse.Namespace(
        data=tmp_path, work=tmp_path, more_images=64, fonts=None, precision="float32"
    )
    job = runpy.run_path(str(SCRIPT))["make_job"]("crnn", options)
    with_a_long_label = dataclasses.replace(job, synth={"words": ["internationalisation"]})
    assert starting_model(with_a_long_label, []).preprocessing.width == 100
    unpinned = dataclasses.replace(with_a_long_label, width=None)
    assert starting_model(unpinned, []).preprocessing.width > 100
