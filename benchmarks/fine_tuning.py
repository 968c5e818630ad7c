"""What fine-tuning gains on its own kind of crop, and what it loses on other text.

    python benchmarks/fine_tuning.py DATA WORK [--init_from=base_en] [--jobs=plates,meters]

It prints the tables of docs/fine-tuning.md. DATA holds domains/fine_tune_plates,
domains/train/meters, domains/test/plates, domains/test/meters and test/svt. Each job is one
`keras-str train` command, whose run folder goes in WORK. A finished run is scored again, but is
not trained again.
"""

import argparse
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import keras_str
from keras_str import startup
from keras_str.sources.opening import open_source
from keras_str.sources.source import Source
from keras_str.sources.subsets import subset

UNSEEN_SEED = 12345


class Recipe(NamedTuple):
    """A job's flags, its test crops, and the part of a text that is compared."""

    flags: list[str]
    test: Callable[[], Source]
    compared: Callable[[str], str]


def letters_and_digits(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def with_marks(text: str) -> str:
    return text.upper().replace(" ", "")


def recipes(data: Path) -> dict[str, Recipe]:
    def stored(train: str, test: str, compared: Callable[[str], str], *flags: str) -> Recipe:
        source = data / "domains" / "test" / test
        return Recipe(
            [f"--train_data={data / 'domains' / train}", *flags],
            lambda: open_source(source),
            compared,
        )

    return {
        "plates": stored("fine_tune_plates", "plates", letters_and_digits),
        "specialist": stored("fine_tune_plates", "plates", letters_and_digits, "--rehearsal=0"),
        "meters": stored("train/meters", "meters", with_marks),
        "greek": Recipe(
            ["--train_data=synth", "--synth_language=el"],
            lambda: subset(keras_str.Generator(language="el", seed=UNSEEN_SEED), 0, 500),
            letters_and_digits,
        ),
    }


def accuracy(model: str, source: Source, compared: Callable[[str], str]) -> float:
    readings = keras_str.load(model).stream(map(source.image, range(len(source))))
    right = sum(compared(r.text) == compared(source.label(n)) for n, r in enumerate(readings))
    return right / len(source)


def train(flags: list[str]) -> str:
    """Runs the command, and says how long it took."""
    start, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "keras_str", "train", *flags]
    subprocess.run(command, check=True, stdout=sys.stderr)
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu
    return f"{(time.perf_counter() - start) / 60:.1f} | {cpu / 60:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--init_from", default="base_en")
    parser.add_argument("--jobs", default="plates,specialist,meters,greek")
    arguments = parser.parse_args()
    startup.import_tensorflow()
    start, svt = arguments.init_from, open_source(arguments.data / "test" / "svt")
    svt_before = accuracy(start, svt, letters_and_digits)
    print("| job | test crops | before | after | SVT before | SVT after | minutes | CPU minutes |")
    print("|---" * 8 + "|")
    for name in arguments.jobs.split(","):
        recipe, folder = recipes(arguments.data)[name], str(arguments.work / name)
        times = train([*recipe.flags, f"--init_from={start}", f"--model_dir={folder}"])
        test = recipe.test()
        scores = [accuracy(model, test, recipe.compared) for model in (start, folder)]
        scores += [svt_before, accuracy(folder, svt, letters_and_digits)]
        cells = " | ".join(f"{score:.1%}" for score in scores)
        print(f"| {name} | {len(test)} | {cells} | {times} |", flush=True)


if __name__ == "__main__":
    main()
