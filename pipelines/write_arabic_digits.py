"""Copies a set of Arabic lines whose labels write the printed Arabic-Indic digits as 0-9.

    python pipelines/write_arabic_digits.py SET FOLDER

The copy is labelled with the digits that are printed, so that a model learns to tell the two apart.
"""

import json
import string
import sys
from pathlib import Path

from keras_str.images.loading import load_image
from keras_str.sources.opening import open_source
from keras_str.text.scripts import ARABIC

source, folder = open_source(sys.argv[1]), Path(sys.argv[2])
folder.mkdir(parents=True, exist_ok=True)
with (folder / "labels.jsonl").open("w", encoding="utf-8") as labels:
    for index in range(len(source)):
        load_image(source.image(index)).save(folder / f"{index}.png")
        text = source.label(index).translate(str.maketrans(string.digits, ARABIC.digits))
        print(json.dumps({"filename": f"{index}.png", "text": text}), file=labels)
