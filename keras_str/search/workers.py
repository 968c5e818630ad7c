"""Runs the trials of a plan side by side, until all have ended."""

import dataclasses
import os
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import loky

from keras_str import console
from keras_str.errors import InputError
from keras_str.search import process
from keras_str.search.evolution import Proposal
from keras_str.search.ledger import OUTAGES, Ledger
from keras_str.search.log import Trial
from keras_str.search.process import Environment, Outcome
from keras_str.training.job import Job

POLL_SECONDS = 1.0
_MOST_OUTAGES = 300
_MOST_CRASHES = 2


def environments(workers: int | None) -> list[Environment]:
    """For each worker, the environment variables that give it a GPU or a share of the cores."""
    gpus = _gpus()
    workers = workers or len(gpus) or 1
    if gpus:
        return [
            {"CUDA_VISIBLE_DEVICES": gpus[worker % len(gpus)], "TF_FORCE_GPU_ALLOW_GROWTH": "true"}
            for worker in range(workers)
        ]
    threads = str(max(1, loky.cpu_count() // workers))
    names = ("TF_NUM_INTRAOP_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    return [{name: os.environ.get(name, threads) for name in names}] * workers


def _gpus() -> list[str]:
    """Lists the GPUs without TensorFlow, which would reserve their memory."""
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name for name in visible.replace(" ", "").split(",") if name not in ("", "-1")]
    if not shutil.which("nvidia-smi"):
        return []
    query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
    listed = subprocess.run(query, capture_output=True, text=True, check=False)
    return listed.stdout.split() if listed.returncode == 0 else []


@dataclasses.dataclass
class Workers:
    """Trains `job` with each protocol of a plan.

    Attributes:
        plan: Gives the trials that can start, from the scores of those that have ended.
    """

    ledger: Ledger
    job: Job
    plan: Callable[[Mapping[int, float | None]], Sequence[Proposal]]
    _stop: threading.Event = dataclasses.field(default_factory=threading.Event)

    def run(self, total: int, places: Sequence[Environment]) -> list[Trial]:
        """Runs one worker for each of `places`, and returns the first `total` trials' results."""
        with ThreadPoolExecutor(len(places) + 1) as pool:
            try:
                futures = [pool.submit(self._work, total, place) for place in places]
                futures.append(pool.submit(self._watch, total))
                # An interrupt is raised in this thread, where it must find no lock or write open.
                while not (self._stop.is_set() or futures[-1].done()):
                    time.sleep(POLL_SECONDS / 10)
            finally:
                self._stop.set()
        # Report the error of the worker that failed, not the interrupts of the others.
        errors = [error for future in futures if (error := future.exception())]
        if errors:
            raise min(errors, key=lambda error: isinstance(error, KeyboardInterrupt))
        trials = self.ledger.log.read()
        return [trials[number] for number in range(total)]

    def _watch(self, total: int) -> None:
        """Keeps up the heartbeat, and shows the progress."""
        shown = len(self.ledger.log.read())
        with console.progress(f"{self.ledger.title}s", total, shown) as advance:
            while not self._stop.wait(POLL_SECONDS):
                self.ledger.keep_alive()
                for _ in range(shown, shown := len(self.ledger.log.read())):
                    advance()

    def _work(self, total: int, place: Environment) -> None:
        crashes = outages = 0
        try:
            while not self._stop.is_set():
                try:
                    ended = self.ledger.ended()
                    if all(number in ended for number in range(total)):
                        return
                    trial, outages = self._take_one(ended, place, crashes), 0
                except OUTAGES as error:
                    if (outages := outages + 1) > _MOST_OUTAGES:
                        cause = str(error.__cause__ or error).splitlines()[0]
                        raise InputError(
                            f"The database at --storage does not answer: {cause}"
                        ) from error
                    trial = None
                if trial:
                    crashes = crashes + 1 if trial.status == "crashed" else 0
                else:
                    self._stop.wait(POLL_SECONDS)
        finally:
            self._stop.set()

    def _take_one(self, ended: dict[int, Trial], place: Environment, crashes: int) -> Trial | None:
        plan = self.plan({number: trial.score for number, trial in ended.items()})
        with self.ledger.claim(len(plan)) as number:
            if number is None:
                return None
            trial = self._trial(number, plan[number], place, crashes)
            self.ledger.end(trial)
            return trial

    def _trial(self, number: int, proposal: Proposal, place: Environment, crashes: int) -> Trial:
        title, logged = self.ledger.title, self.ledger.log.read()
        if number in logged:  # The database has been lost, or the last write to it was.
            if logged[number].protocol != proposal.protocol:
                raise InputError(f"The log's {title} {number} belongs to another search.")
            return logged[number]
        start = time.monotonic()
        status, score, error = self._train(number, proposal, place)
        if status == "refused":
            # If no trial has finished yet, the input is probably wrong for all of them.
            if all(trial.score is None for trial in logged.values()):
                raise InputError(error)
            status = "crashed"
        if status == "crashed" and crashes >= _MOST_CRASHES:
            raise InputError(
                f"{crashes + 1} {title}s in a row have crashed, so the cause is probably "
                f"this machine. Run the same command to retry the last one. It said: {error}"
            )
        seconds = round(time.monotonic() - start, 1)
        trial = Trial(number, *proposal, status, score, seconds, error)
        result = f"{status} ({error})" if score is None else f"{score:.1%}"
        values = ", ".join(f"{name}={value}" for name, value in trial.protocol.items())
        console.say(f"{title} {number}, generation {trial.generation}: {result}; {values}")
        return trial

    def _train(self, number: int, proposal: Proposal, place: Environment) -> Outcome:
        folder = self.ledger.folder / str(number)
        job = dataclasses.replace(self.job, model_dir=str(folder))
        outcome = process.train_apart(job.with_protocol(**proposal.protocol), place, self._stop)
        # A hundred checkpoints would fill the disk. The trial's own process must not remove them:
        # if its search was killed, another process may be waiting to resume from them.
        if outcome.status == "finished":
            (folder / "last.keras").unlink(missing_ok=True)
            (folder / "checkpoint.npz").unlink(missing_ok=True)
        return outcome
