"""`keras-str search`, with a formula in place of training. It notes each trial that it starts."""

import os
import sys
import time
from pathlib import Path

from keras_str.cli import search
from keras_str.search import ledger, process, workers


def train_apart(job, environment, stop):
    folder, protocol = Path(job.model_dir), job.protocol
    with open(os.environ["NOTES"], "a") as notes:
        notes.write(f"{folder.name} {os.getpid()}\n")
    if folder.name == os.environ.get("HANG"):
        stop.wait()
        raise KeyboardInterrupt
    # Trial 0 ends only once another has begun, which needs a second worker.
    while os.environ.get("PAIRED") and len(Path(os.environ["NOTES"]).read_text().split()) < 4:
        time.sleep(0.02)
    if int(folder.name) >= int(os.environ.get("BROKEN_FROM", 99)):
        return workers.Outcome("crashed", error="no GPU")
    if protocol.learning_rate == 2:
        return workers.Outcome("diverged", error="too fast")
    return workers.Outcome("finished", protocol.real_share + 0.1 * (protocol.color == "rgb"))


if __name__ == "__main__":
    process.train_apart = train_apart
    workers.POLL_SECONDS = ledger.HEARTBEAT_SECONDS = 0.05
    ledger.SILENCE_SECONDS = float(os.environ.get("SILENCE", 600))
    sys.exit(search.run())
