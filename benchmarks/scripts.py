"""Character error rates on real crops in other scripts, beside the peers', as a Markdown table.

    apt-get install tesseract-ocr-{hin,ben,ara,chi-sim}
    python benchmarks/scripts.py data/scripts/test --peers_python=peers/bin/python

Without --peers_python only ours are measured. benchmarks/commands.py says how to install the peers.
"""

import argparse
import json
import string
import tempfile
from collections.abc import Iterator
from pathlib import Path

from commands import CONTENDERS, run

from keras_str.evaluation.pages import compare, page_scores
from keras_str.images.loading import portable_bytes
from keras_str.models.opening import open_reader
from keras_str.sources.opening import open_sets
from keras_str.text.scripts import ARABIC

# For each set: our language, Tesseract's, and whether a crop is a word or a line.
SETS = {
    "devanagari": ("hi", "hin", "crops"),
    "bengali": ("bn", "ben", "crops"),
    "arabic": ("ar", "ara", "lines"),
    "chinese": ("zh", "chi_sim", "lines"),
}
# The Arabic set's labels write the printed Arabic-Indic digits as 0-9, so every reading must too.
AS_LABELLED = str.maketrans(ARABIC.digits, string.digits)


def readings(name: str, folder: str, options: argparse.Namespace) -> Iterator[list[str]]:
    language, pack, layout = SETS[name]
    reader = open_reader(language=language, keras=options.keras)
    yield [reading.text for reading in reader.stream(sorted(Path(folder).iterdir()))]
    if options.peers_python:
        for peer in ([f"tesseract_{layout}", folder, pack], ["pp_ocr_crops", folder]):
            lines = run([options.peers_python, CONTENDERS, *peer]).output.splitlines()
            yield list(map(json.loads, lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help=f"a folder of sets that are named {', '.join(SETS)}")
    parser.add_argument("--peers_python", help="one that has rapidocr")
    parser.add_argument("--keras", action="store_true", help="run our Keras models, not ONNX")
    options = parser.parse_args()

    names = ["keras-str", *(["Tesseract", "PP-OCRv6 small"] if options.peers_python else [])]
    print("| set | crops |", " | ".join(names), "|\n" + "|---" * (2 + len(names)) + "|")
    for source in open_sets(options.data):
        cells = [source.name, str(len(source))]
        with tempfile.TemporaryDirectory() as folder:
            for index in range(len(source)):
                Path(folder, f"{index:09}").write_bytes(portable_bytes(source.image(index)))
            for texts in readings(source.name, folder, options):
                outcomes = [
                    compare(source.label(index), text.translate(AS_LABELLED))
                    for index, text in enumerate(texts)
                ]
                cells.append(f"{100 * page_scores(outcomes)['character_error_rate']:.1f}")
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
