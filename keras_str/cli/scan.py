"""Finds and reads the text in whole photos, scans and screenshots, and prints it in reading order.

keras-str scan photo.jpg photos/
keras-str scan --format=jsonl --draw=marked/ photos/
keras-str scan --model=runs/plates --pattern='[A-Z]{2}[0-9]{4}' street.jpg
"""

import functools
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from absl import flags

from keras_str import console, files
from keras_str.cli import app, checkpoint_flags, decoding_flags, scanner_flags
from keras_str.cli.read import image_files
from keras_str.errors import InputError
from keras_str.models.locating import DEFAULT_MODEL

if TYPE_CHECKING:
    from keras_str.scanning.page import Page

FLAGS = app.new_flags()
flags.DEFINE_string(
    "model",
    DEFAULT_MODEL,
    "The recogniser that reads the words: a shipped model's name, a run folder or a model file.",
    FLAGS,
)
checkpoint_flags.define(FLAGS)
scanner_flags.define(FLAGS)
flags.DEFINE_string("server", None, "The URL of a scanner in TF Serving, to scan with.", FLAGS)
flags.DEFINE_enum(
    "format",
    "text",
    ["text", "jsonl"],
    "text prints each photo's lines. jsonl adds every word's box and confidence.",
    FLAGS,
)
flags.DEFINE_string(
    "draw",
    None,
    "Write a copy of each photo to this folder, with its boxes and words drawn on it.",
    FLAGS,
)
decoding_flags.define(FLAGS)
flags.DEFINE_string(
    "encoding",
    None,
    "The encoding of the --lexicon file if it is not Unicode, such as cp1252.",
    FLAGS,
)
flags.DEFINE_integer("batch_size", 64, "How many words are read at a time.", 1, flag_values=FLAGS)


def main(paths: list[str]) -> int:
    from keras_str.images.saving import picture_kind, save_picture

    if not paths:
        raise InputError("Name the photos, or folders of them, to scan.")
    failures = 0

    def fail(name: str, reason: str) -> None:
        nonlocal failures
        failures += 1
        console.say(f"keras-str: {name}: {reason}")

    photos = [(name, path) for path in paths for name in image_files(path, fail)]
    marked, copies = picture_kind("a marked photo"), {}
    if FLAGS.draw is not None:
        app.require(FLAGS, "draw")
        # A folder of copies inside a scanned folder is not scanned by the next run.
        photos = [photo for photo in photos if not _is_copy(*photo, marked)]
        if not photos and not failures:
            raise InputError("There is nothing to scan but the marked copies of an earlier run.")
        copies = _copies(photos, Path(FLAGS.draw))
        files.check_outputs([(copy, marked) for copy in copies.values()], copies)
    if not photos:
        return 1
    scan, names = _open_scan(), [name for name, _ in photos]
    titled = len(paths) > 1 or os.path.isdir(paths[0])
    with console.progress("scanning", len(photos)) as advance:
        for name, page in zip(names, scan(names), strict=True):
            if page.error:
                fail(name, page.error)
            else:
                _print(name, page, titled)
                if copies:
                    save_picture(page.draw(), copies[name], marked)
            advance()
    return 1 if failures else 0


def _print(name: str, page: "Page", titled: bool) -> None:
    if FLAGS.format == "jsonl":
        print(json.dumps({"path": name, **page.to_dict()}, ensure_ascii=False), flush=True)
    elif titled:
        print(f"==> {name} <==", *(line.text for line in page.lines), "", sep="\n", flush=True)
    elif page.lines:
        print(page.text)
    else:
        console.say(f"keras-str: {name}: no text was found.")
    if page.warning:
        console.say(f"keras-str: {name}: warning: {page.warning}")


def _is_copy(name: str, given: str, marked: files.Kind) -> bool:
    photo, root, folder = (Path(path).resolve() for path in (name, given, FLAGS.draw))
    return root in folder.parents and folder in photo.parents and marked.matches(photo)


def _copies(photos: Sequence[tuple[str, str]], folder: Path) -> dict[str, Path]:
    """Where each photo's marked copy goes. Subfolders are kept, and other formats become PNG."""
    copies = {}
    for name, given in photos:
        relative = os.path.basename(name) if name == given else os.path.relpath(name, given)
        is_written = relative.lower().endswith((".jpg", ".jpeg", ".png"))
        copies[name] = folder / (relative if is_written else f"{relative}.png")
    return copies


def _open_scan() -> "Callable[[list[str]], Iterator[Page]]":
    if FLAGS.server is None:
        return scanner_flags.open_page_reader(FLAGS, FLAGS.model).stream
    from keras_str import startup
    from keras_str.scanning.served import ServedScanner

    given = [
        name
        for name in ("model", "checkpoint_charset", "detector", "min_confidence")
        if FLAGS[name].present
    ]
    if refused := [*given, *decoding_flags.options(FLAGS)]:
        raise InputError(
            f"--{refused[0]} cannot be used with --server, which has its own models and decoding."
        )
    if FLAGS.server.startswith("grpc"):  # TF Serving's protos import TensorFlow.
        startup.import_tensorflow()
    return functools.partial(map, ServedScanner(FLAGS.server).scan)


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments, takes_paths=True)


if __name__ == "__main__":
    sys.exit(run())
