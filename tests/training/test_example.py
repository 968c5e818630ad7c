import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "fit_to_saved_model.py"
ON_TWO_DEVICES = """
import runpy, sys, tensorflow as tf
cpu = tf.config.list_physical_devices("CPU")[0]
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


@pytest.mark.slow
def test_the_example_goes_from_crops_to_a_saved_model(digits, tmp_path):
    flags = [f"--data={digits.parent}", f"--val_data={digits}", f"--output={tmp_path}"]
    command = [sys.executable, "-c", ON_TWO_DEVICES, EXAMPLE, *flags, "--epochs=1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=1500)
    assert done.returncode == 0, done.stderr
    assert "Training on 2 replicas" in done.stdout
    assert done.stdout.endswith("saved_model/1 reads the first validation crop as 919\n")
