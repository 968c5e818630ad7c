"""The least accuracy that each shipped model must keep."""

import itertools
import string
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import keras_str
from keras_str.detection.matching import Tally, match_boxes
from keras_str.evaluation.pages import compare, page_scores
from keras_str.evaluation.scoring import Scores, read_set
from keras_str.images.loading import load_image
from keras_str.models.detector import load_detector
from keras_str.models.detector_files import locate_detector
from keras_str.models.locating import shipped_names
from keras_str.scanning.finder import WordFinder
from keras_str.sources.opening import open_photos, open_source
from keras_str.sources.subsets import subset
from keras_str.synth.scenes.composer import SceneComposer
from keras_str.text.scripts import ARABIC

# Word accuracy, or the detector's box F1, in percent. Each is about two points under what the
# weights score. Raise a row when its weights improve.
FLOORS: dict[str, dict[str, float]] = {
    "base_en": {"generated": 93, "validation": 80},
    "tiny_en": {"generated": 91, "validation": 75},
    "scatter_en": {"generated": 82, "validation": 75},
    "detector_en": {"generated": 89, "validation": 84},
}
# The most character errors in percent, on real validation crops. Each is a point over the weights'.
CEILINGS = {
    "base_alphabets": {"devanagari": 8.6, "bengali": 5.8, "arabic": 3.4},
    "base_cjk": {"chinese": 4.2},
}

# These come with matplotlib, so that the system's fonts do not matter.
FONTS = [
    Path(matplotlib.get_data_path()) / f"fonts/ttf/DejaVu{face}.ttf"
    for face in ("Sans", "Sans-Bold", "Sans-Oblique", "SansMono", "Serif", "Serif-Bold")
]

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def generated():
    generator = keras_str.Generator(
        charset="ascii",
        styles={"sign": 4, "street": 2, "document": 1, "receipt": 1, "screen": 1, "plate": 1},
        fonts=FONTS,
        seed=7919,
    )
    return subset(generator, 0, 1000)


@pytest.fixture(scope="module")
def validation(real_data):
    return open_source(real_data / "val")


@pytest.fixture(scope="module", params=sorted(set(shipped_names()) - set(CEILINGS)))
def shipped(request):
    return request.param, keras_str.load(request.param)


@pytest.mark.parametrize("crops", ["generated", "validation"])
def test_a_shipped_recogniser_keeps_its_word_accuracy(shipped, crops, request):
    name, model = shipped
    scores = Scores.of(read_set(model.reader, request.getfixturevalue(crops)))
    percent = 100 * scores.word_accuracy
    print(f"{name} reads {percent:.1f}% of {scores.samples:,} {crops} crops.")
    assert percent >= FLOORS[name][crops]


def test_the_default_model_reads_most_elided_articles():
    """With English spelling alone it reads a third of these, since "l'" looks like "I'"."""
    words = ["utilisation", "église", "hôtel", "année", "ordinateur", "immagine", "acqua", "estate"]
    texts, crops = [f"et l'{word} de" for word in words for _ in FONTS], []
    for text, path in zip(texts, itertools.cycle(FONTS)):
        font = ImageFont.truetype(path, 24)
        crops.append(Image.new("L", (round(font.getlength(text)) + 12, 36), 255))
        ImageDraw.Draw(crops[-1]).text((6, 3), text, 0, font)
    readings = keras_str.open_exported("base_en").read(crops)
    assert np.mean([r.text == text for r, text in zip(readings, texts, strict=True)]) >= 0.7


def test_its_onnx_file_reads_as_well(shipped, validation):
    name, _ = shipped
    scores = Scores.of(read_set(keras_str.open_exported(name), validation))
    assert 100 * scores.word_accuracy >= FLOORS[name]["validation"]


@pytest.mark.parametrize(("name", "script"), [(n, s) for n in CEILINGS for s in CEILINGS[n]])
def test_a_model_for_other_scripts_keeps_its_error_rate(name, script, real_data):
    crops = open_source(real_data / "scripts/val" / script)
    readings = keras_str.open_exported(name).stream(map(crops.image, range(len(crops))))
    # The Arabic labels write the printed Arabic-Indic digits as 0-9.
    digits = str.maketrans(ARABIC.digits, string.digits)
    outcomes = [compare(crops.label(n), r.text.translate(digits)) for n, r in enumerate(readings)]
    assert 100 * page_scores(outcomes)["character_error_rate"] <= CEILINGS[name][script]


@pytest.fixture
def generated_photos():
    return [(s.pixels, s.regions) for s in map(SceneComposer(FONTS, seed=7919).scene, range(40))]


@pytest.fixture
def validation_photos(real_data):
    photos = open_photos(real_data / "scenes/val/funsd/Label.txt")
    return [(np.asarray(load_image(p.path).convert("RGB")), p.regions) for p in photos]


@pytest.fixture(scope="module")
def finder():
    return WordFinder(load_detector(locate_detector("detector_en")).predict_maps)


@pytest.mark.parametrize("photos", ["generated", "validation"])
def test_the_shipped_detector_keeps_its_box_f1(finder, photos, request):
    labelled = request.getfixturevalue(f"{photos}_photos")
    tallies = [match_boxes(finder.find(pixels).corners(), regions) for pixels, regions in labelled]
    percent = 100 * Tally.total(tallies).f1
    print(f"detector_en has a box F1 of {percent:.1f}% on {len(labelled)} {photos} photos.")
    assert percent >= FLOORS["detector_en"][photos]
