"""Trains one trial in a process of its own, so that no crash or leak reaches the search."""

import _thread
import errno
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import filelock

from keras_str import files, startup
from keras_str.errors import InputError
from keras_str.training.job import Job

_STOPPED = 130
_STOP_SIGNALS = (-signal.SIGINT, -signal.SIGTERM)

Environment = Mapping[str, str]


class Outcome(NamedTuple):
    """How a trial ended: the fields of `Trial`, or the status "refused" for bad input."""

    status: str
    score: float | None = None
    error: str | None = None


def train_apart(job: Job, environment: Environment, stop: threading.Event) -> Outcome:
    """Trains `job` in a child process with these environment variables, and returns how it ended.

    Raises:
        KeyboardInterrupt: The run was stopped. The next call resumes it from its checkpoint.
    """
    folder = Path(job.model_dir)
    folder.mkdir(parents=True, exist_ok=True)
    output, result = folder / "output.log", folder / "outcome.json"
    if (earlier := _outcome(result)) and earlier.status in ("finished", "diverged"):
        return earlier
    result.unlink(missing_ok=True)
    # The child must import this very package, even if it is not installed.
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    variables = {**os.environ, **environment, "PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, "-m", __name__]
    with (
        output.open("ab") as sink,
        subprocess.Popen(command, 0, None, subprocess.PIPE, sink, sink, env=variables) as child,
    ):
        assert child.stdin
        try:
            child.stdin.write(pickle.dumps(job))
        except BrokenPipeError:
            child.wait()
        while child.poll() is None and not stop.wait(0.2):
            pass
    if outcome := _outcome(result):
        if outcome.status == "disk_full":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder))
        return outcome
    if stop.is_set() or child.returncode in (_STOPPED, *_STOP_SIGNALS):
        raise KeyboardInterrupt
    if child.returncode < 0:
        return Outcome("crashed", error=f"killed by {signal.Signals(-child.returncode).name}")
    lines = output.read_text(encoding="utf-8", errors="replace").strip().splitlines()
    return Outcome("crashed", error=lines[-1] if lines else f"exit status {child.returncode}")


def _outcome(path: Path) -> Outcome | None:
    return Outcome(**json.loads(path.read_text(encoding="utf-8"))) if path.exists() else None


def _stop_with_parent() -> None:
    """Stops training when stdin closes, which happens when the search stops or is killed."""
    while os.read(sys.stdin.fileno(), 1024):
        pass
    _thread.interrupt_main()


def _train(job: Job) -> Outcome | None:
    startup.import_tensorflow()
    from keras_str.training.run import Diverged, train

    try:
        result = train(job)
    except Diverged:
        return Outcome("diverged", error="the loss stopped being finite")
    except InputError as error:
        return Outcome("refused", error=str(error))
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        return Outcome("disk_full")
    # The last score counts, not the best: a harmful protocol's best is its starting model's.
    return Outcome("finished", result.last_word_accuracy) if result and result.finished else None


def _main() -> int:
    job = pickle.load(sys.stdin.buffer)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores it.
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    folder = Path(job.model_dir)
    # The same trial of a search that was killed may still be saving its checkpoint.
    with filelock.FileLock(folder / ".process.lock"):
        if outcome := _train(job):
            files.write_text(folder / "outcome.json", json.dumps(outcome._asdict()))
    return 0 if outcome else _STOPPED


if __name__ == "__main__":
    sys.exit(_main())
