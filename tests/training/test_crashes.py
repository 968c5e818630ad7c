import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import shortcuts

import keras_str
from keras_str.training.run_folder import RunFolder


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised_graphs")
def test_kills_and_a_full_disk_lose_nothing(cli, small, tmp_path):
    recipe = [
        *small,
        "--architecture=None-VGG-None-CTC",
        "--optimizer=adam",
        "--schedule=constant",
        "--warmup_steps=0",
    ]
    driver = Path(__file__).with_name("crash_driver.py")
    command = shortcuts.command(driver, tmp_path / "crashed", *recipe, "--checkpoint_every=1")
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=2000)
    report = json.loads(done.stdout.splitlines()[-1])

    assert [(k["status"], k["advanced"]) for k in report["kills"]] == [(-signal.SIGKILL, True)] * 20
    assert any(kill["in_a_save"] for kill in report["kills"])
    assert report["full_disk"] == {"status": 1, "kept": True}
    assert "File too large" in done.stderr and "Traceback" not in done.stderr
    assert report["status"] == 0 and not list((tmp_path / "crashed").glob(".partial-*"))

    cli("train", *recipe, f"--steps={report['steps']}", f"--model_dir={tmp_path}/unbroken")
    # One step lost or repeated would move weights by the rate, 2e-3. Kernels differ by far less.
    folders = [RunFolder(tmp_path / name) for name in ("crashed", "unbroken")]
    for ours, theirs in zip(*(keras_str.load(f.last).get_weights() for f in folders), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-4)
