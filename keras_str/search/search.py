"""A search for a training protocol, from its settings to `best.flags`."""

import dataclasses
import json
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keras_str import console, files
from keras_str.errors import InputError, check_choice
from keras_str.evaluation.statistics import kendall_tau
from keras_str.search import jobs, plot, process
from keras_str.search.evolution import STRATEGIES, Evolution, Proposal
from keras_str.search.flagfile import write_flagfile
from keras_str.search.ledger import Ledger, open_storage
from keras_str.search.log import FORMAT_VERSION, Trial, TrialLog
from keras_str.search.space import Space
from keras_str.search.workers import Environment, Evaluate, Outcome, Workers, environments
from keras_str.training import inputs
from keras_str.training.job import SYNTH_FLAGS, Job, describe_changes

# A resumed search may go on for longer, and in other places.
_FREE_TO_CHANGE = ("job", "space", "generations", "check_proxy", "workers", "storage")
_NETWORK = ("architecture", "architecture_options")


@dataclasses.dataclass(frozen=True)
class Findings:
    """What a search found.

    Attributes:
        job: The search's job with the best protocol, ready to train in a folder of its own.
        checks: The longer runs of `check_proxy`, each numbered as the trial that it repeats.
        kendall_tau: Between those trials' proxy scores and the longer runs'; NaN if all tie.
    """

    job: Job
    best: Trial
    trials: list[Trial]
    checks: list[Trial]
    kendall_tau: float | None


@dataclasses.dataclass(frozen=True)
class Search:
    """The flags of `keras-str search`, by the same names.

    ```python
    baseline = keras_str.Protocol.named("baseline")
    job = keras_str.Job("runs/search", ["synth"], real_data=["labels.csv"], protocol=baseline)
    findings = keras_str.Search(job, space={"color": "grey"}).run()
    keras_str.train(findings.job)
    ```

    Attributes:
        job: The full training that a protocol is sought for. Its folder is the search's.
        space: For any hyper-parameter, a value to pin it to or a list of them to choose from.
    """

    job: Job
    _: dataclasses.KW_ONLY
    space: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    strategy: str = Evolution.strategy
    initial: int = Evolution.initial
    generations: int = Evolution.generations
    population: int = Evolution.population
    parents: int = Evolution.parents
    mutation_probability: float = Evolution.mutation_probability
    proxy_architecture: str | None = None
    proxy_options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    proxy_steps: int | None = None
    proxy_fraction: float = 0.2
    check_proxy: int = 0
    workers: int | None = None
    storage: str | None = None

    def __post_init__(self) -> None:
        check_choice("strategy", self.strategy, STRATEGIES)
        least = {"initial": 1, "population": 1, "parents": 1, "proxy_steps": 1, "workers": 1}
        for name, lowest in (least | {"generations": 0}).items():
            if (value := getattr(self, name)) is not None and value < lowest:
                raise InputError(f"{name} must be {lowest} or more, not {value}.")
        for name in ("mutation_probability", "proxy_fraction"):
            if not 0 < (value := getattr(self, name)) <= 1:
                raise InputError(f"{name} must be above 0 and at most 1, not {value}.")
        drawn = min(self.initial, len(self._evolution))
        if self.check_proxy and not 2 <= self.check_proxy <= drawn:
            raise InputError(f"check_proxy must be from 2 to the {drawn} initial trials.")
        if self.job.init_from and (self.proxy_architecture or self.proxy_options):
            raise InputError("With --init_from the proxy is that model: leave out its flags.")
        for name in self.job.synth:  # So that best.flags can say it.
            check_choice("generator option in a search", name, SYNTH_FLAGS)
        for share in self._evolution.space.domains["real_share"]:
            jobs.with_protocol(self.job, {"real_share": share})

    def run(self) -> Findings:
        """Starts, resumes or joins the search. Ctrl-C saves the trials in hand first."""
        data = inputs.fingerprint(inputs.open_stored(self.job).values())
        protocol = self.job.protocol
        steps = protocol.steps_for(sum(data["samples"]))
        job = dataclasses.replace(self.job, protocol=dataclasses.replace(protocol, steps=steps))
        proxy_steps = self.proxy_steps or max(1, steps // 6)
        return dataclasses.replace(self, job=job, proxy_steps=proxy_steps)._run(data)

    def _run(self, data: dict[str, Any]) -> Findings:
        folder, evolution = self._folder, self._evolution
        folder.mkdir(parents=True, exist_ok=True)
        storage, places = open_storage(self.storage, folder), environments(self.workers)
        ledger, log = Ledger(storage, "trials", folder), TrialLog(folder / "trials.jsonl")
        self._agree(self._settings() | data, ledger)
        console.say(
            f"Searching {len(evolution.space):,} protocols in {len(evolution)} trials of "
            f"{self.proxy_steps:,} steps, {len(places)} at a time; {len(log.read())} have ended."
            + ("" if self.job.real_data else " With no --real_data, real_share stays at 0.")
        )
        try:
            proxy, full = self._jobs()
            workers = Workers("trial", ledger, log, evolution.plan, self._trainer(proxy, "trials"))
            trials = workers.run(len(evolution), places)
        except InputError:
            if not log.read():  # The settings are at fault, and the user will change them.
                ledger.settings = None
                (folder / "search.json").unlink(missing_ok=True)
            raise
        best = max(trials, key=lambda trial: -1 if trial.score is None else trial.score)
        if best.score is None:
            raise InputError(f"No trial finished. The first {best.status}: {best.error}")
        job = jobs.with_protocol(self.job, best.protocol, model_dir=str(folder / "best"))
        comment = f"Trial {best.number}, whose proxy scored {best.score:.1%}. Add --model_dir."
        write_flagfile(job, folder / "best.flags", comment)
        plot.draw(trials, evolution.space, folder / "search.png")
        if not self.check_proxy:
            return Findings(job, best, trials, [], None)

        # Only the first trials are a fair sample: the later ones were bred from winners.
        drawn = evolution.plan({})[: self.check_proxy]
        ledger, log = Ledger(storage, "checks", folder), TrialLog(folder / "checks.jsonl")
        network = {name: full.settings()[name] for name in _NETWORK}
        if log.read() and (changes := describe_changes(ledger.settings or {}, network)):
            raise InputError(f"{self.job.model_dir} holds checks with other settings: {changes}.")
        ledger.settings = network
        workers = Workers("check", ledger, log, lambda _: drawn, self._trainer(full, "checks"))
        checks = workers.run(len(drawn), places)
        scores = [[trial.score or 0 for trial in side[: len(drawn)]] for side in (trials, checks)]
        return Findings(job, best, trials, checks, kendall_tau(*scores))

    @property
    def _folder(self) -> Path:
        return Path(self.job.model_dir).absolute()

    @property
    def _evolution(self) -> Evolution:
        space = Space({**({} if self.job.real_data else {"real_share": 0.0}), **self.space})
        names = ("strategy", "initial", "generations", "population", "parents")
        options = {name: getattr(self, name) for name in (*names, "mutation_probability")}
        return Evolution(space, seed=self.job.seed, **options)

    def _jobs(self) -> tuple[Job, Job]:
        """A trial's job and a check's, before they get a candidate and a folder."""
        charsets = self._evolution.space.domains["charset"]
        full = jobs.with_stored_validation(self.job, charsets, self._folder)
        small = jobs.with_network(full, self.proxy_architecture, self.proxy_options)
        fraction = full.protocol.data_fraction * self.proxy_fraction
        shortened = {"steps": self.proxy_steps, "data_fraction": fraction}
        proxy = jobs.with_protocol(small, shortened, validate_every=self.proxy_steps)
        return proxy, full if full.architecture or full.architecture_options else small

    def _trainer(self, job: Job, name: str) -> Evaluate:
        def evaluate(
            number: int, proposal: Proposal, place: Environment, stop: threading.Event
        ) -> Outcome:
            folder = self._folder / name / str(number)
            own = jobs.with_protocol(job, proposal.protocol, model_dir=str(folder))
            outcome = process.train_apart(own, place, stop)
            if outcome.status == "finished":  # A hundred optimisers' states would fill a disk.
                (folder / "last.keras").unlink(missing_ok=True)
                (folder / "checkpoint.npz").unlink(missing_ok=True)
            return outcome

        return evaluate

    def _settings(self) -> dict[str, Any]:
        """What must be the same for every worker, and after every resume, as plain JSON values."""
        domains = self._evolution.space.domains
        fields = (field.name for field in dataclasses.fields(self))
        own = {name: getattr(self, name) for name in fields if name not in _FREE_TO_CHANGE}
        settings = self.job.settings() | {"steps": self.job.protocol.steps} | own | domains
        if not self.job.init_from:  # Then only the checks train the job's own network.
            settings = {name: value for name, value in settings.items() if name not in _NETWORK}
        return json.loads(json.dumps(settings, default=str))

    def _agree(self, settings: dict[str, Any], ledger: Ledger) -> None:
        """Refuses a folder or a storage that holds another search."""
        path = self._folder / "search.json"
        saved = json.loads(path.read_text(encoding="utf-8")) if path.exists() else None
        places = {self.job.model_dir: saved, "The storage": ledger.settings}
        for place, record in places.items():
            if record and record["format_version"] > FORMAT_VERSION:
                raise InputError(f"{place} holds a newer keras-str's search. Upgrade to resume it.")
            if changes := record and describe_changes(record["settings"], settings):
                raise InputError(f"{place} holds a search with other settings: {changes}.")
        record = {"format_version": FORMAT_VERSION, "settings": settings}
        files.write_text(path, json.dumps(record, indent=2, ensure_ascii=False) + "\n")
        ledger.settings = record
