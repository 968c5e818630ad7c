"""A search for a training protocol, from its settings to `best.flags`."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keras_str import console
from keras_str.errors import InputError, check_choice
from keras_str.evaluation.statistics import kendall_tau
from keras_str.search import plot
from keras_str.search.evolution import STRATEGIES, Evolution
from keras_str.search.flagfile import write_flagfile
from keras_str.search.folder import check_folder, with_stored_validation
from keras_str.search.ledger import Ledger, open_storage
from keras_str.search.log import Trial
from keras_str.search.space import Space
from keras_str.search.workers import Workers, environments
from keras_str.training import inputs
from keras_str.training.job import SYNTH_FLAGS, Job, check_least
from keras_str.training.run_folder import (
    FORMAT_VERSION,
    describe_changes,
    migrated,
    read_record,
    write_record,
)

# Fields that are not compared on resuming. Of `job` and `space`, the contents are compared instead.
_FREE_TO_CHANGE = ("job", "space", "generations", "check_proxy", "workers", "storage")
_NETWORK = ("architecture", "architecture_options")
_PROXY_UNITS = 512


@dataclasses.dataclass(frozen=True)
class Findings:
    """The result of `Search.run`.

    ```python
    # Needs hours of training.
    findings = search.run()
    print(findings.best.protocol, findings.best.score)
    keras_str.train(findings.job)
    ```

    Attributes:
        job: The search's job with the best protocol filled in. It trains in the subfolder `best`.
        best: The trial with the highest score.
        trials: All trials, in the order of their numbers.
        checks: The full-length runs of `check_proxy`. Each has the number of the trial it repeats.
        kendall_tau: The rank correlation between the checks' scores and those trials' scores. It
            is NaN if either side's scores are all equal, and None without `check_proxy`.
    """

    job: Job
    best: Trial
    trials: list[Trial]
    checks: list[Trial]
    kendall_tau: float | None


@dataclasses.dataclass(frozen=True)
class Search:
    """Searches for the training protocol that suits a job best, as `keras-str search` does.

    Each trial trains one candidate protocol on a proxy task: a small network, fewer steps and a
    part of the data. The best candidates of a generation are the parents of the next.

    ```python
    baseline = keras_str.Protocol.named("baseline")
    job = keras_str.Job("runs/search", ["synth"], real_data=["labels.csv"], protocol=baseline)
    search = keras_str.Search(job, space={"color": "grey"})
    ```

    Args:
        job: The full training to find a protocol for. The search works in its `model_dir`.
        space: Maps a hyper-parameter to one fixed value, or to a list of values to choose from.
            The others keep the paper's choices.
        strategy: "evolution", or "random" for the same number of random trials.
        initial: The number of random trials that come before the first generation.
        generations: The number of generations. A finished search can be resumed with more.
        population: The number of trials in a generation: half by crossover, half by mutation.
        parents: How many of a generation's best protocols breed the next.
        mutation_probability: The probability that mutation resamples each hyper-parameter.
        proxy_architecture: The network that trials train. By default it is "crnn".
        proxy_options: That network's options, such as `{"scale": 0.5}`. As a flag, scale=0.5.
        proxy_steps: The training steps of a trial. By default it is a sixth of the job's.
        proxy_fraction: The fraction of each stored data set that a trial trains on.
        check_proxy: How many of the initial protocols to train in full as well, to measure how
            well the proxy task ranks them.
        workers: How many trials run at once on this machine. By default one for each GPU, or one.
        storage: The URL of an Optuna database through which several machines share the trials.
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
        check_least(self, initial=1, generations=0, population=1, parents=1)
        check_least(self, proxy_steps=1, workers=1)
        for name in ("mutation_probability", "proxy_fraction"):
            if not 0 < (value := getattr(self, name)) <= 1:
                raise InputError(f"{name} must be above 0 and at most 1, not {value}.")
        drawn = min(self.initial, len(self._evolution))
        if self.check_proxy and not 2 <= self.check_proxy <= drawn:
            raise InputError(f"check_proxy must be from 2 to the {drawn} initial trials.")
        if self.job.init_from and (self.proxy_architecture or self.proxy_options):
            raise InputError(
                "With --init_from, trials fine-tune that model. Leave out --proxy_architecture "
                "and --proxy_options."
            )
        for name in self.job.synth:  # best.flags can only hold options that have a flag.
            check_choice("generator option in a search", name, SYNTH_FLAGS)
        for share in self._evolution.space.domains["real_share"]:
            self.job.with_protocol(real_share=share)

    def run(self) -> Findings:
        """Starts the search, resumes it, or joins another process that is running it.

        ```python
        # Needs hours of training.
        keras_str.train(search.run().job)  # Searches, then trains with the best protocol.
        ```

        Returns:
            The `Findings`, once every trial has ended.

        Raises:
            InputError: The folder holds a search with other settings, or no trial finished.
            KeyboardInterrupt: After Ctrl-C, once the running trials have saved their checkpoints.
        """
        data = inputs.fingerprint(inputs.open_stored(self.job).values())
        steps = self.job.protocol.steps_for(sum(data["samples"]))
        check_folder(self._folder, has_own_storage=not self.storage)
        self._folder.resolve().mkdir(parents=True, exist_ok=True)
        ledger = Ledger(open_storage(self.storage, self._folder), "trial", self._folder)
        job, options = self.job.with_protocol(steps=steps), self.proxy_options
        # A stored search goes on without the defaults that it began without.
        saved = next((record["settings"] for record in self._records(ledger).values()), None)
        has_units = not saved or "units" in saved.get("proxy_options", {})
        if has_units and not (self.proxy_architecture or job.init_from):
            options = {"units": _PROXY_UNITS, **options}
        search = dataclasses.replace(
            self,
            job=migrated(job, saved) if saved else job,
            proxy_steps=self.proxy_steps or max(1, steps // 6),
            proxy_options=options,
        )
        search._agree(search._settings() | data, ledger)
        return search._run(ledger)

    def _run(self, ledger: Ledger) -> Findings:
        folder, evolution, places = self._folder, self._evolution, environments(self.workers)
        console.say(
            f"Searching {len(evolution.space):,} protocols in {len(evolution)} trials of "
            f"{self.proxy_steps:,} steps, {len(places)} at a time. "
            f"{len(ledger.log.read())} trials have already ended."
            + ("" if self.job.real_data else " With no --real_data, real_share stays at 0.")
        )
        # Trials are scored on the user's data alone, so they rehearse only when asked to.
        job = self.job.with_protocol(rehearsal=self.job.protocol.rehearsal or 0.0)
        try:
            proxy, full = self._jobs(job)
            trials = Workers(ledger, proxy, evolution.plan).run(len(evolution), places)
        except InputError:
            if not ledger.log.read():  # No trial has ended, so other settings may still be tried.
                ledger.study.set_user_attr("settings", None)
                (folder / "search.json").unlink(missing_ok=True)
            raise
        best = max(trials, key=lambda trial: -1 if trial.score is None else trial.score)
        if best.score is None:
            raise InputError(f"No trial finished. The first one {best.status}: {best.error}")
        job = job.with_protocol(**best.protocol)
        job = dataclasses.replace(job, model_dir=str(folder / "best"))
        comment = f"Trial {best.number}, whose proxy scored {best.score:.1%}. Add --model_dir."
        write_flagfile(job, folder / "best.flags", comment)
        if (picture := folder / "search.png").exists() and not plot.PLOT.matches(picture):
            console.say(f"{picture} may be yours, so it is left as it is. Remove it for a new one.")
        else:
            plot.draw(trials, evolution.space, picture)
        if not self.check_proxy:
            return Findings(job, best, trials, [], None)

        # Only the first trials are a fair sample: the later ones were bred from winners.
        drawn = evolution.plan({})[: self.check_proxy]
        ledger = Ledger(ledger.storage, "check", folder)
        network = {name: full.settings()[name] for name in _NETWORK}
        changes = describe_changes(ledger.study.user_attrs.get("settings", {}), network)
        if changes and ledger.log.read():
            raise InputError(f"{self.job.model_dir} holds checks with other settings: {changes}.")
        ledger.study.set_user_attr("settings", network)
        checks = Workers(ledger, full, lambda _: drawn).run(len(drawn), places)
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

    def _jobs(self, full: Job) -> tuple[Job, Job]:
        """The jobs of a trial and of a check, still without a candidate protocol and a folder."""
        if len(self._evolution.space.domains["charset"]) > 1:
            full = with_stored_validation(full, self._folder)
        small = full
        if not full.init_from:  # A job that fine-tunes keeps the model that it starts from.
            network = self.proxy_architecture or "crnn"
            small = dataclasses.replace(
                full, architecture=network, architecture_options=self.proxy_options
            )
        fraction = full.protocol.data_fraction * self.proxy_fraction
        short = small.with_protocol(steps=self.proxy_steps, data_fraction=fraction)
        proxy = dataclasses.replace(short, validate_every=self.proxy_steps)
        return proxy, full if full.architecture or full.architecture_options else small

    def _settings(self) -> dict[str, Any]:
        """The settings that all workers and all resumed runs must share, as plain JSON values."""
        domains = self._evolution.space.domains
        fields = (field.name for field in dataclasses.fields(self))
        own = {name: getattr(self, name) for name in fields if name not in _FREE_TO_CHANGE}
        settings = self.job.settings() | {"steps": self.job.protocol.steps} | own | domains
        if not self.job.init_from:  # Then only the checks train the job's own network.
            settings = {name: value for name, value in settings.items() if name not in _NETWORK}
        return json.loads(json.dumps(settings, default=str))

    def _records(self, ledger: Ledger) -> dict[str, Any]:
        """The records of settings that the folder and the database hold, by the place's name."""
        places = {
            self.job.model_dir: read_record(self._folder / "search.json"),
            "The storage": ledger.study.user_attrs.get("settings"),
        }
        return {place: record for place, record in places.items() if record}

    def _agree(self, settings: dict[str, Any], ledger: Ledger) -> None:
        """Records the settings, unless the folder or the database holds a different search."""
        for place, record in self._records(ledger).items():
            if record["format_version"] > FORMAT_VERSION:
                raise InputError(f"{place} holds a newer keras-str's search. Upgrade to resume it.")
            if changes := describe_changes(record["settings"], settings):
                raise InputError(f"{place} holds a search with other settings: {changes}.")
        record = {"format_version": FORMAT_VERSION, "settings": settings}
        write_record(self._folder / "search.json", record)
        ledger.study.set_user_attr("settings", record)
