"""Trains slim copies of the papers' networks on the same images, and writes a table of the results.

    python pipelines/train_papers.py DATA WORK
    python pipelines/train_papers.py DATA WORK --networks cstr --more_images 300000

DATA holds train/, val/ and test/, each a folder of data sets. WORK receives a run folder for each
network, and table.md. Stop the script with Ctrl-C or SIGTERM whenever you like: the same command
skips the networks that are done, and resumes the one that was training.

Every network starts from nothing, with the default protocol and the same seed. So each is offered
the same generated words and the same real crops, which make up a sixth of a batch. The validation
sets choose the checkpoint, and the test sets are read plainly, as the papers read them.
"""

import argparse
import dataclasses
import json
import math
import sys
import time
from pathlib import Path
from typing import Any

import keras_str
from keras_str import InputError, console, files, startup
from keras_str.training.job import PRECISIONS, Job
from keras_str.training.protocol import Protocol

SLIM = {"scale": 0.25, "depth": 0.3}
NETWORKS: dict[str, dict[str, Any]] = {
    "crnn": {"scale": 0.25},
    "trba": SLIM,
    "scatter": {**SLIM, "blocks": 2},
    # SPPN reads a whole word from one vector, which this scale would cut to 64 numbers.
    "cstr": {"scale": 0.125, "depth": 0.15, "units": 1536, "height": 32, "width": 96},
    "resbil": {"scale": 0.25, "depth": 0.5},
    "gtc": SLIM,
    "srn": {**SLIM, "height": 32, "width": 128},
    "abinet_sv": {**SLIM, "width": 96},
}
# Left to itself, the generator would draw other images for each network's input height.
GENERATED_HEIGHT = 48
RECORD = "record.json"
INTERRUPTED = 130
TITLE = "| network | options | images |"
TABLE = files.Kind("this script's table", lambda path: path.read_bytes().startswith(TITLE.encode()))


def make_job(name: str, options: argparse.Namespace) -> Job:
    """The run from nothing or, with `--more_images`, the one that carries on from it."""
    protocol = Protocol(
        steps=math.ceil((options.more_images or options.images) / Protocol.batch_size),
        source_weights=(5, 1),
        charset="lowercase",
        unknown_characters="drop_character",
    )
    job = Job(
        str(options.work / name),
        ["synth", str(options.data / "train")],
        val_data=[str(options.data / "val")],
        synth={"height": GENERATED_HEIGHT, **({"fonts": options.fonts} if options.fonts else {})},
        protocol=protocol,
        precision=options.precision,
        checkpoint_every=100,
    )
    if not options.more_images:
        return dataclasses.replace(job, architecture=name, architecture_options=NETWORKS[name])
    if "scores" not in read_record(Path(job.model_dir)):
        raise InputError(f"{name} has not finished its first run, so it cannot be trained on.")
    folder = f"{job.model_dir}+{options.more_images}"
    startup.import_tensorflow()
    # Unless it is given a width, a fine-tuning widens a CTC model that has few frames.
    width = keras_str.load(job.model_dir).preprocessing.width
    # Another seed gives other images.
    return dataclasses.replace(job, model_dir=folder, init_from=job.model_dir, width=width, seed=1)


def read_record(run: Path) -> dict[str, Any]:
    path = run / RECORD
    return json.loads(path.read_bytes()) if path.exists() else {}


def train_and_score(job: Job, test_data: Path) -> bool:
    """Does whatever is left for one network, and returns whether it finished."""
    run, record = Path(job.model_dir), read_record(Path(job.model_dir))
    images = job.protocol.steps_for(0) * job.protocol.batch_size
    if "scores" in record and record["images"] == images:
        return True
    startup.import_tensorflow()
    import keras

    from keras_str.training.run import train
    from keras_str.training.run_folder import RunFolder

    keras.backend.clear_session()
    checkpoint = RunFolder(run).read_checkpoint()
    first_step, start = checkpoint[0].step if checkpoint else 0, time.process_time()
    result = train(job)
    assert result is not None
    # Steps are counted with their time, so a killed process leaves the rate as it was.
    if steps := result.step - first_step:
        timed = {"timed_images": steps * job.protocol.batch_size}
        for key, amount in {**timed, "cpu_seconds": time.process_time() - start}.items():
            record[key] = record.get(key, 0) + amount
        files.write_text(run / RECORD, json.dumps(record, indent=2))
    if result.finished:
        record |= {"images": images, **score(run, test_data)}
        files.write_text(run / RECORD, json.dumps(record, indent=2))
    return result.finished


def score(run: Path, test_data: Path) -> dict[str, Any]:
    from keras_str.evaluation.results import Evaluation
    from keras_str.evaluation.scoring import read_set
    from keras_str.models.loading import load
    from keras_str.sources.opening import open_sets

    model = load(run)
    reader = model.reader.using(plain=True)
    reader.warm_up()
    sets, start = open_sets(test_data), time.process_time()
    outcomes = {source.name: read_set(reader, source) for source in sets}
    result = Evaluation(run.name, outcomes, time.process_time() - start)
    scores = {**result.by_set, **result.by_group, "total": result.total}
    return {
        "scores": {name: row.word_accuracy for name, row in scores.items()},
        "reading_milliseconds": result.milliseconds,
        "parameters": sum(math.prod(weight.shape) for weight in model.trainable_weights),
    }


def make_table(work: Path) -> str:
    """A row for each run that has finished, whichever command trained it."""
    lines = [
        f"{TITLE} regular, % | irregular, % | all, % | parameters "
        "| training, images a CPU-second | reading, CPU ms a crop |",
        "|---" * 9 + "|",
    ]
    for name, options in NETWORKS.items():
        first = read_record(work / name)
        later = [read_record(run) for run in work.glob(f"{name}+*")]
        finished = [record for record in (first, *later) if "scores" in record]
        for record in sorted(finished, key=lambda r: (r is not first, r["images"])):
            scores = (record["scores"].get(group) for group in ("regular", "irregular", "total"))
            seconds = record.get("cpu_seconds")
            cells = [
                f"`{name}`",
                f"`{','.join(f'{key}={value}' for key, value in options.items())}`",
                f"{record['images'] + (0 if record is first else first.get('images', 0)):,}",
                *("" if share is None else f"{100 * share:.1f}" for share in scores),
                f"{record['parameters'] / 1e6:.1f}M",
                f"{record['timed_images'] / seconds:.0f}" if seconds else "",
                f"{record['reading_milliseconds']:.1f}",
            ]
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def run_all(options: argparse.Namespace) -> int:
    for part in ("train", "val", "test"):  # Better now than after a day of training.
        if not (options.data / part).is_dir():
            raise InputError(f"{options.data} has no folder {part}/.")
    if options.images < 1 or options.more_images < 0:
        raise InputError("The number of images must be above 0.")
    table = options.work / "table.md"
    files.check_outputs([(table, TABLE)])
    for name in options.networks:
        console.say(f"== {name}")
        if not train_and_score(make_job(name, options), options.data / "test"):
            console.say("Stopped and saved. The same command resumes.")
            return INTERRUPTED
        files.write_text(table, make_table(options.work), TABLE)
    print(make_table(options.work), end="")
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--networks", nargs="+", choices=NETWORKS, default=list(NETWORKS))
    parser.add_argument("--images", type=int, default=200_000, help="for each network")
    parser.add_argument(
        "--more_images",
        type=int,
        default=0,
        help="train finished networks on this many more images, to tell a slow one from a fault",
    )
    parser.add_argument("--fonts", nargs="+", help="folders of fonts; by default the system's")
    parser.add_argument("--precision", choices=PRECISIONS, default="float32")
    try:
        return run_all(parser.parse_args())
    except InputError as error:
        console.say(str(error))
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
