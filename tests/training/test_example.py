import subprocess
from pathlib import Path

import pytest
import shortcuts

EXAMPLE = Path(__file__).parents[2] / "examples" / "fit_to_saved_model.py"


@pytest.mark.slow
def test_the_example_goes_from_crops_to_a_saved_model(digits, tmp_path):
    flags = [f"--data={digits.parent}", f"--val_data={digits}", f"--output={tmp_path}"]
    command = shortcuts.command(EXAMPLE, *flags, "--epochs=1", devices=2)
    done = subprocess.run(command, capture_output=True, text=True, timeout=1500)
    assert done.returncode == 0, done.stderr
    assert "Training on 2 replicas" in done.stdout
    assert done.stdout.endswith("saved_model/1 reads the first validation crop as 919\n")
