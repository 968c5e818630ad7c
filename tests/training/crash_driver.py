"""Kills one run at 20 random moments, fills its disk once, and prints what each attempt did.

TensorFlow is imported once and each attempt is a fork, which spares most of their start-up.
"""

import gc
import json
import os
import random
import resource
import signal
import sys
import time
from pathlib import Path

import keras_str.training.run  # noqa: F401
from keras_str.cli.main import run
from keras_str.training.run_folder import RunFolder

folder, arguments = Path(sys.argv[1]), sys.argv[2:]


def step():
    checkpoint = RunFolder(folder).read_checkpoint()
    return checkpoint[0].step if checkpoint else 0


def saved_at():
    """Polling this takes less of the CPU from the run than reading the checkpoint would."""
    checkpoint = folder / "checkpoint.npz"
    return checkpoint.exists() and checkpoint.stat().st_mtime_ns


def start(steps, file_limit=None):
    if child := os.fork():
        return child
    if file_limit:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))
    os._exit(run(["train", *arguments, f"--steps={steps}", f"--model_dir={folder}"]))


def status(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


gc.freeze()  # Or each fork's collector would touch, and so copy, every page of the modules.
rng = random.Random(0)
kills = []
for _ in range(20):
    before, last_save, child = step(), saved_at(), start(10_000)
    deadline = time.monotonic() + 200
    while (saved_at() == last_save or step() == before) and time.monotonic() < deadline:
        time.sleep(0.05)
    time.sleep(rng.uniform(0, 0.3))
    os.kill(child, signal.SIGKILL)
    kills.append(
        {
            "status": status(child),
            "advanced": step() > before,
            "in_a_save": any(folder.glob(".partial-*")),
        }
    )

before = step()
full_disk = {"status": status(start(10_000, file_limit=30_000)), "kept": step() == before}
steps = before + 3
print(
    json.dumps(
        {"kills": kills, "full_disk": full_disk, "steps": steps, "status": status(start(steps))}
    )
)
