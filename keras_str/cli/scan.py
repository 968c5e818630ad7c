"""Finds and reads the text in photos, scans, screenshots and PDFs, and prints it in reading order.

keras-str scan photo.jpg report.pdf photos/
keras-str scan --language=ru sign.jpg
keras-str scan --format=jsonl --draw=marked/ photos/
keras-str scan --model=runs/plates --pattern='[A-Z]{2}[0-9]{4}' street.jpg

Flags:
    model: The recogniser that reads the words: a shipped model's name, a run folder or a model
        file. By default base_en, or the shipped model for --language.
    server: The URL of a scanner in TF Serving, to scan with.
    format: text prints each page's lines. jsonl and hocr add every word's box and confidence.
    draw: Write a copy of each page to this folder, with its words drawn on it and unread text in
        red.
"""

import functools
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from keras_str import console, files
from keras_str.cli import app, decoding_flags, scanner_flags, shared_flags
from keras_str.errors import InputError
from keras_str.images.folders import image_files
from keras_str.images.saving import picture_kind, save_picture
from keras_str.reading.output import json_line
from keras_str.scanning import hocr
from keras_str.scanning.page import Page, shortcomings

FLAGS = shared_flags.define(
    __doc__,
    **dict.fromkeys(("model", "server", "draw", "encoding")),
    format=("text", "jsonl", "hocr"),
    **shared_flags.SCANNER,
    **shared_flags.READING,
)


def main(paths: list[str]) -> int:
    if not paths:
        raise InputError("Name the photos or documents, or folders of them, to scan.")
    fail = app.Failures()
    photos = [(name, path) for path in paths for name in image_files(path, fail)]
    marked, copies = picture_kind("a marked photo"), {}
    if FLAGS.draw is not None:
        app.require(FLAGS, "draw")
        # A folder of copies inside a scanned folder is not scanned by the next run.
        photos = [photo for photo in photos if not _is_copy(*photo, marked)]
        if not photos and not fail.status:
            raise InputError("There is nothing to scan but the marked copies of an earlier run.")
        copies = _copies(photos, Path(FLAGS.draw))
        files.check_outputs([(copy, marked) for copy in copies.values()], copies)
    if not photos:
        return 1
    scan, names = _open_scan(), [name for name, _ in photos]
    titled = len(paths) > 1 or os.path.isdir(paths[0])
    has_documents = any(name.lower().endswith((".pdf", ".tif", ".tiff")) for name in names)
    if FLAGS.format == "hocr":
        print(hocr.START)
    for page in console.counted("scanning", scan(names), None if has_documents else len(names)):
        name = str(page.image)
        where = name if page.number == 1 else f"{name}, page {page.number}"
        if page.error:
            fail(where, page.error)
        else:
            _print(page, name, where, titled)
            if copy := copies.get(name):
                later = copy.with_suffix(f".{page.number}{copy.suffix}")
                save_picture(page.draw(), copy if page.number == 1 else later, marked)
    if FLAGS.format == "hocr":
        print(hocr.END)
    return fail.status


def _print(page: Page, name: str, where: str, titled: bool) -> None:
    lines = [line.text for line in page.lines]
    if FLAGS.format == "jsonl":
        print(json_line({"path": name, **page.to_dict()}), flush=True)
    elif FLAGS.format == "hocr":
        print(hocr.page_element(page, name), flush=True)
    elif titled:
        print(f"==> {console.printable(where)} <==", *lines, "", sep="\n", flush=True)
    else:
        form_feed = "\f" if page.number > 1 else ""
        print(form_feed + page.text, end="\n" if lines else "", flush=True)
        if not (lines or page.unread):
            console.say(f"keras-str: {where}: no text was found.")
    for note in shortcomings(page):
        console.say(f"keras-str: {where}: warning: {note}")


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


def _open_scan() -> Callable[[list[str]], Iterator[Page]]:
    if FLAGS.server is None:
        options = decoding_flags.options(FLAGS)
        return scanner_flags.open_page_reader(FLAGS, FLAGS.model, options).stream
    from keras_str.scanning.served import ServedScanner

    return ServedScanner(decoding_flags.server(FLAGS, *shared_flags.SCANNER)).stream


run = functools.partial(app.run, main, FLAGS, __doc__, takes_paths=True)

if __name__ == "__main__":
    sys.exit(run())
