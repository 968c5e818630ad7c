"""Scans files with a peer, and prints what `keras-str scan --format=jsonl` would.

    python benchmarks/peer_pages.py pp_ocr|tesseract FILE...

It does not import keras_str, so `rapidocr` can live in an environment of its own.
"""

import functools
import itertools
import json
import subprocess
import sys
from typing import Any

Lines = list[list[dict[str, Any]]]


@functools.cache
def _engine() -> Any:
    import rapidocr
    from contenders import CORES

    threads = {"EngineConfig.onnxruntime.intra_op_num_threads": CORES}
    return rapidocr.RapidOCR(params={"Global.log_level": "error", **threads})


def pp_ocr(file: str) -> Lines:
    """Each of its boxes is one line, and stands for all of that line's words."""
    found = _engine()(file)
    texts = getattr(found, "txts", None) or ()
    return [[{"text": text, "box": found.boxes[n].tolist()}] for n, text in enumerate(texts)]


def tesseract(file: str) -> Lines:
    command = ["tesseract", file, "stdout", "tsv"]
    table = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    rows = [row for line in table.splitlines()[1:] if (row := line.split("\t"))[-1].strip()]

    def word(row: list[str]) -> dict[str, Any]:
        x, y, width, height = map(int, row[6:10])
        box = [[x, y], [x + width, y], [x + width, y + height], [x, y + height]]
        return {"text": row[-1], "box": box}

    return [[*map(word, line)] for _, line in itertools.groupby(rows, lambda row: row[:5])]


PEERS = {"pp_ocr": pp_ocr, "tesseract": tesseract}

if __name__ == "__main__":
    for file in sys.argv[2:]:
        lines = PEERS[sys.argv[1]](file)
        text = "\n".join(" ".join(word["text"] for word in line) for line in lines)
        print(json.dumps({"path": file, "text": text, "words": [*itertools.chain(*lines)]}))
