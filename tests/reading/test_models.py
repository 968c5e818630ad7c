"""Reading with real networks: slim untrained ones, and the shipped model."""

import itertools
import re
import string

import numpy as np
import pytest
from PIL import Image
from scipy.special import log_softmax

import keras_str
from keras_str.errors import InputError
from keras_str.evaluation.pictures import insights
from keras_str.evaluation.results import evaluate
from keras_str.models.locating import SHIPPED
from keras_str.reading.calibration import Calibration
from keras_str.reading.reader import CUT_SHORT
from keras_str.sources.source import Source
from keras_str.text.charset import NAMED_CHARSETS


@pytest.fixture(scope="module")
def scatter():
    import keras

    keras.utils.set_random_seed(3)
    model = keras_str.build("scatter", "ab", scale=0.06, depth=0.1, max_length=3, blocks=2)
    rng = np.random.default_rng(0)
    for block in model.head.blocks:  # Untrained decoders barely depend on what they are fed.
        for weight in block.decoder.weights:
            weight.assign(rng.normal(size=weight.shape))
        block.decoder.classifier.bias.assign([-6, 0, 0])
    return model


@pytest.fixture(scope="module", params=["base_en", "tiny_en"])
def shipped(request):
    """The models that read lines. tests/models/test_scatter_en.py has the one that reads words."""
    return keras_str.load(request.param)


def test_a_recurrent_decoders_search_agrees_with_teacher_forcing(scatter, draw):
    crop = draw("abba")
    texts = ["".join(chars) for n in (1, 2, 3) for chars in itertools.product("ab", repeat=n)]
    labels = np.array([(scatter.charset.encode(text) + [0] * 4)[:4] for text in texts], np.int32)
    decoder = scatter.head.reading_decoder
    frames = scatter.head.frames(scatter.features(scatter.preprocessing(crop)[None]))
    steps = log_softmax(decoder(np.repeat(frames, len(texts), 0), labels)[0], -1)
    probabilities = {
        text: np.exp(steps[n, range(4), labels[n]][: len(text) + 1].sum())
        for n, text in enumerate(texts)
    }
    for pattern in (".{1,3}", "b..", "a.a"):
        reading = scatter.read(crop, pattern=pattern)
        best = max((t for t in texts if re.fullmatch(pattern, t)), key=probabilities.get)
        assert reading.text == best
        assert reading.confidence == pytest.approx(probabilities[best], rel=1e-3, abs=2e-6)


def test_every_decoder_reads_and_the_last_is_the_default(scatter, draw):
    crop = draw("abba")
    reading, plain = scatter.read(crop, every_decoder=True), scatter.read(crop)
    first, last = reading.decoders
    assert (reading.text, last.text) == (plain.text, plain.text)
    assert last.confidence == pytest.approx(plain.confidence, rel=1e-4)
    assert first.confidence != pytest.approx(last.confidence)
    voted = scatter.read(crop, vote=True)
    assert voted.confidence == max(first.confidence, last.confidence)


def test_an_attention_head_warns_of_a_long_line(scatter, draw):
    assert scatter.read(draw("a line of several words, far too long")).warning == CUT_SHORT


def test_scatters_decoders_are_scored_and_its_insides_pictured(scatter, draw):
    crop = draw("abba")
    first = scatter.read(crop, every_decoder=True).decoders[0]

    class One(Source):
        name = "one"
        __len__, label, image = lambda _: 1, lambda *_: first.text, lambda *_: crop

    result = evaluate("scatter", scatter.reader, {"one": One()})
    totals = {name: row["total"] for name, row in result.decoder_accuracies().items()}
    assert list(totals) == ["CTC", "decoder 1", "decoder 2", "vote", "oracle"]
    assert (totals["decoder 1"], totals["oracle"]) == (1, 1)
    assert totals["decoder 2"] == result.total.word_accuracy
    (insight,) = insights(scatter.reader, One(), result.outcomes)
    assert len(insight.points) == scatter.rectifier.points and insight.rectified
    assert "".join(char for char, _ in insight.attention) == insight.text != ""


@pytest.mark.slow
def test_the_spelling_head_is_scored_with_and_without_its_table(draw):
    class One(Source):
        name = "one"
        __len__, label, image = lambda _: 1, lambda *_: "Market", lambda *_: draw("Market")

    scores = evaluate("base_en", keras_str.load().reader, {"one": One()}).decoder_accuracies()
    totals = {name: row["total"] for name, row in scores.items()}
    assert totals == {"without spelling": 1, "with spelling": 1}


def test_a_vote_does_not_choose_the_reading_without_spelling(draw):
    model = keras_str.load("tiny_en")
    crops = [draw(word) for word in ("Mrkte", "xqzvk", "Hotle", "ngths")]
    voted = model.read(crops, vote=True)
    assert any(r.decoders[0].confidence > r.decoders[1].confidence for r in voted)
    for reading, plain in zip(voted, model.read(crops), strict=True):
        assert reading.text == plain.text
        assert reading.confidence == pytest.approx(plain.confidence, rel=1e-4)


def test_one_decoder_cannot_vote(draw):
    with pytest.raises(InputError, match="one decoder"):
        keras_str.build("tiny", scale=0.06, depth=0.1).read(draw("a"), vote=True)


def test_a_calibration_is_saved_and_a_file_without_one_opens(draw, tmp_path):
    model = keras_str.build("None-VGG-None-CTC", scale=0.06, depth=0.1)
    model.calibration = Calibration(0.5, 1.0)
    model.save(tmp_path / "model.keras")
    assert keras_str.load(tmp_path / "model.keras").reader.calibration == Calibration(0.5, 1.0)
    config = model.get_config()
    del config["calibration"]
    assert keras_str.Recognizer.from_config(config).calibration == Calibration()


def test_fitting_drops_the_calibration():
    model = keras_str.build("None-VGG-None-CTC", scale=0.06, depth=0.1)
    model.calibration = Calibration(0.5, 1.0)
    model.compile("sgd", run_eagerly=True)
    model.fit(np.zeros((1, *model.preprocessing.shape)), np.ones((1, 2), np.int32), verbose=0)
    assert model.calibration == Calibration()


def test_the_network_is_traced_once_for_one_crop_and_once_for_any_batch():
    model = keras_str.build("None-VGG-None-CTC", scale=0.06, depth=0.1)
    traces, features = [], model.features
    model.features = lambda *arguments: traces.append(1) or features(*arguments)
    rng = np.random.default_rng(0)
    for _ in range(30):
        sizes = rng.integers(8, 200, (rng.integers(1, 5), 2))
        assert len(model.read([Image.new("L", tuple(size)) for size in sizes])) == len(sizes)
    model.read(Image.new("L", (60, 30)))
    assert len(traces) == 2


@pytest.mark.parametrize(
    ("name", "parameters", "size", "charset"),
    [("tiny_en", 1.7e6, 15e6, "latin"), ("base_en", 5e6, 25e6, "latin")],
)
def test_the_shipped_model_keeps_to_its_size_and_charset(name, parameters, size, charset):
    model = keras_str.load(name)
    assert model.count_params() <= parameters
    assert (SHIPPED / f"{name}.keras").stat().st_size <= size
    assert model.charset.characters.startswith(NAMED_CHARSETS[charset])
    # Programs rely on the released input size, and on the class numbers of ASCII.
    released = string.digits + string.ascii_letters + string.punctuation + " "
    assert model.charset.encode(released) == list(range(1, 96))
    assert model(np.zeros((2, 32, 96, 1), np.uint8)).shape[:2] == (2, 24)


@pytest.mark.slow
def test_the_shipped_model_reads_accents_signs_and_awkward_crops(shipped, draw_dejavu):
    crops = {text: draw_dejavu(text) for text in ("Müller", "€47.15", "£8.20", "23°C", "18:05")}
    crops["Station Road"] = draw_dejavu("Station Road").rotate(180)
    crops["KR52 7148"] = draw_dejavu("KR52\n7148")
    crops["Garden"] = draw_dejavu("Garden", (200, 60, 60), (40, 135, 90))
    crops[""] = Image.new("RGB", (120, 40), "beige")
    assert [reading.text for reading in shipped.read(list(crops.values()))] == list(crops)


@pytest.mark.parametrize(
    "text", ["Market", "0000-XX-12-0001234", "Fresh bread and coffee served here every morning"]
)
def test_the_shipped_model_reads_clean_text_whole(shipped, draw, text):
    assert shipped.read(draw(text)).text == text


def test_the_shipped_model_reads_a_word_that_is_padded_or_turned(shipped, draw):
    crops = [
        draw("Market", margin=150),
        *(draw("Market").rotate(a, expand=True) for a in (90, 270)),
    ]
    assert [reading.text for reading in shipped.read(crops)] == ["Market"] * 3


def test_the_shipped_model_reads_the_regions_of_a_real_scene(shipped, real_data):
    scene = real_data / "formats/icdar15_scene"
    rows = [line.split(",") for line in (scene / "gt_img_10.txt").read_text("utf-8-sig").split()]
    readings = shipped.read(scene / "img_10.jpg", boxes=[list(map(int, r[:8])) for r in rows])
    right = [r.text.lower() == row[8].lower() for r, row in zip(readings, rows, strict=True)]
    assert sum(right) >= 7


def test_the_shipped_model_reads_most_of_the_ten_photos(shipped, real_data):
    texts = (
        "Available SHAKESHACK London Greenstead TOAST MERRY underground RONALDO BALLYS UNIVERSITY"
    )
    photos = sorted((real_data / "formats/photos").glob("demo_*"), key=lambda p: (len(p.stem), p))
    read = [re.sub("[^a-z]", "", r.text.lower()) for r in shipped.read(photos)]
    assert sum(a == b for a, b in zip(read, texts.lower().split(), strict=True)) > 5


@pytest.mark.parametrize("text", ["37 km", "2450 kWh"])
def test_a_part_that_fits_a_pattern_is_given_but_doubted(draw, text):
    reading = keras_str.open_exported("base_en").read(draw(text), pattern=r"\d+")
    assert reading.text == text.split()[0] and reading.confidence < 0.1
