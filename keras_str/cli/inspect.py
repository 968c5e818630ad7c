"""Describes labelled data. Given two sets or more, it also finds the crops that they share.

keras-str inspect --data=labels.csv --model=tiny_en --contact_sheet=sheet.png
keras-str inspect --data=train/,test/

Flags:
    data: Labelled data sets, separated by commas. A folder of sets counts as one set.
    model: Count the samples that this trained model could not learn, and say why.
    architecture: Count the samples that a new network of this architecture could not learn.
    charset: Check the labels against this charset instead of the model's. Give the characters
        themselves, a charset's name, or a file.
    contact_sheet: Draw some samples, with their labels, in this .png or .jpg file.
    max_samples: Look at no more than this many samples of each set, chosen at random.
"""

import dataclasses
import functools
import itertools
import sys
from pathlib import Path

from absl import flags

from keras_str import console, files, startup
from keras_str.cli import app, shared_flags
from keras_str.errors import InputError
from keras_str.images.contact_sheet import CONTACT_SHEET, contact_sheet
from keras_str.images.saving import save_picture
from keras_str.models.locating import locate
from keras_str.sources.opening import open_source
from keras_str.sources.overlap import find_duplicates
from keras_str.sources.source import Skipped, Source
from keras_str.sources.subsets import Permutation, subset
from keras_str.sources.summary import Summary
from keras_str.text.charset import Charset
from keras_str.text.files import resolve_charset
from keras_str.text.targets import Targets

FLAGS = shared_flags.define(
    __doc__,
    data=[],
    **shared_flags.DATA,
    **dict.fromkeys(("model", "checkpoint_charset", "architecture", "charset", "contact_sheet")),
    max_samples=int,
    strict=False,
)
_SHEET_SAMPLES = 120


def main(_: list[str]) -> None:
    app.require(FLAGS, "data")
    if FLAGS.model and FLAGS.architecture:
        raise flags.Error("give --model or --architecture, not both")
    if FLAGS.checkpoint_charset is not None and not FLAGS.model:
        raise flags.Error("--checkpoint_charset is for a .pth model")
    sheet = FLAGS.contact_sheet
    is_picture = Path(sheet or "").suffix.lower() in (".png", ".jpg", ".jpeg")
    if sheet and not (is_picture or files.is_stream(sheet)):
        raise flags.Error("--contact_sheet takes the name of a .png or .jpg file")
    inputs = [*FLAGS.data, FLAGS.model, FLAGS.charset, FLAGS.checkpoint_charset]
    files.check_outputs([(sheet, CONTACT_SHEET)], inputs)
    options = shared_flags.data_options(FLAGS)
    sources = [open_source(path, **options, split=None) for path in FLAGS.data]
    targets = _targets()
    most = FLAGS.max_samples or sys.maxsize
    seen = [subset(source, 0, most) if len(source) > most else source for source in sources]
    for path, source, part in zip(FLAGS.data, sources, seen, strict=True):
        _describe(path, source, part, targets)
    for pair in itertools.combinations(zip(FLAGS.data, seen, strict=True), 2):
        _compare(*pair[0], *pair[1])
    if sheet:
        _draw(seen, sheet)


def _targets() -> Targets | None:
    charset = FLAGS.charset and resolve_charset(FLAGS.charset, FLAGS.encoding)
    if not (FLAGS.model or FLAGS.architecture or charset):
        return None
    path = FLAGS.model and locate(FLAGS.model)
    startup.import_tensorflow()
    from keras_str.models.architectures import build
    from keras_str.models.loading import load

    if path:
        targets = load(path, charset=FLAGS.checkpoint_charset).targets()
    else:
        targets = build(FLAGS.architecture or "tiny").targets()
    return dataclasses.replace(targets, charset=Charset(charset)) if charset else targets


def _describe(path: str, source: Source, seen: Source, targets: Targets | None) -> None:
    summary = Summary(Skipped(FLAGS.strict), targets)
    summary.add(seen)
    parts = getattr(source, "parts", [])
    rows = [("format", source.format)] if not parts else []
    rows += [
        ("" if i else "sets", f"{part.name}: {len(part):,} ({part.format})")
        for i, part in enumerate(parts)
    ]
    if photos := [photo for part in parts or [source] for photo in getattr(part, "photos", [])]:
        illegible = sum(region.illegible for photo in photos for region in photo.regions)
        rows.append(("photos", f"{len(photos):,}; {illegible:,} illegible regions are left out"))
    rows.append(("samples", f"{len(source):,}"))
    if seen is not source:
        rows.append(("looked at", f"{len(seen):,}"))
    print(path, *(f"  {name:<21}{text}" for name, text in rows + summary.rows()), "", sep="\n")


def _compare(path: str, source: Source, other_path: str, other: Source) -> None:
    found = find_duplicates(source, other)
    scope = ", of those looked at" if FLAGS.max_samples else ""
    print(f"Crops in both {path} and {other_path}{scope}: {len(found):,}")
    for first, second, likeness in found:
        print(
            f"  {likeness:.3f}\t{source.describe(first)}\t{source.label(first)!r}"
            f"\t{other.describe(second)}\t{other.label(second)!r}"
        )


def _draw(sources: list[Source], target: str) -> None:
    share = max(1, _SHEET_SAMPLES // len(sources))
    drawn = (source.readable(Permutation(len(source), "sheet")) for source in sources)
    samples = [sample[1:] for each in drawn for sample in itertools.islice(each, share)]
    if not samples:
        raise InputError("No sample is readable, so there is no contact sheet.")
    save_picture(contact_sheet(samples), target, CONTACT_SHEET)
    console.say(f"Drew {len(samples)} samples in {target}.")


run = functools.partial(app.run, main, FLAGS, __doc__, outputs=["contact_sheet"])

if __name__ == "__main__":
    sys.exit(run())
