"""The reader's rules, around a network whose right answers are known."""

import dataclasses
import itertools
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.special import expit, logit

from keras_str.errors import InputError
from keras_str.images.preprocessing import Preprocessing
from keras_str.reading import second_looks, wide
from keras_str.reading.calibration import Calibration
from keras_str.reading.reader import Reader, vote
from keras_str.reading.result import CUT_SHORT, NOTHING_FITS, Reading
from keras_str.reading.second_looks import Look
from keras_str.text.charset import Charset

SERIAL = "0000-XX-12-0001210"
SIDEWAYS = (Look.UPRIGHT, Look.ANTICLOCKWISE, Look.CLOCKWISE)


def test_one_image_gives_a_reading_and_several_a_list(bar_reader, bars):
    reading = bar_reader.read(bars("120X"))
    assert reading.text == "120X"
    assert reading.character_confidences == pytest.approx([0.999] * 4)
    assert bar_reader.read([bars("120X")]) == [reading]
    assert bar_reader.read([]) == []


def test_a_bad_image_raises_alone_and_is_marked_in_a_list(bar_reader, bars, tmp_path):
    with pytest.raises(InputError, match=r"gone\.png: missing file"):
        bar_reader.read(tmp_path / "gone.png")
    bad = [b"", b"text", np.zeros((0, 5)), Image.new("L", (9000, 2))]
    *failed, good = bar_reader.read([*bad, bars("12")])
    assert all(reading.error and not reading.text for reading in failed)
    assert good.text == "12"


def test_a_stream_takes_options_and_refuses_one_image(bar_reader, bars):
    (reading,) = bar_reader.stream(iter([bars("120X")]), allowlist="012")
    assert reading == bar_reader.read(bars("120X"), allowlist="012")
    assert reading.text.startswith("120") and "X" not in reading.text
    with pytest.raises(InputError, match="takes several images"):
        bar_reader.stream("sign.jpg")


def test_a_model_with_second_looks_reads_a_wide_gap_as_one_space(bar_reader, bars):
    crop, reader = bars("1   2X"), dataclasses.replace(bar_reader, second_looks=True)
    reading = reader.read(crop)
    assert (reading.text, len(reading.character_confidences)) == ("1 2X", 4)
    assert reader.read(crop, pattern="1 {3}2X").text == bar_reader.read(crop).text == "1   2X"


def test_an_empty_reading_has_no_confidence(bar_reader):
    reading = bar_reader.read(Image.new("L", (1, 1)))
    assert (reading.text, reading.confidence, reading.error) == ("", 0, None)


@pytest.mark.parametrize("batch_size", [1, 2, 64])
def test_a_crop_reads_the_same_beside_wide_and_tall_ones(bar_reader, bars, batch_size):
    crops = [bars("12"), bars(SERIAL * 3), bars("X0X1").rotate(90, expand=True), bars("21")]
    assert list(bar_reader.stream(crops, batch_size)) == [bar_reader.read(crop) for crop in crops]


@given(st.text("012X- ", min_size=11, max_size=70).map(str.strip), st.integers(0, 40))
def test_a_wide_crop_has_no_character_doubled_or_dropped(bar_reader, bars, text, margin):
    reading = bar_reader.read(bars(f"1{text}{SERIAL}", pitch=24, margin=margin))
    assert (reading.text, reading.warning) == (f"1{text}{SERIAL}", None)


def test_a_word_padded_with_blank_space_is_read_once(bar_reader, bars):
    assert bar_reader.read(bars("1001", pitch=24, margin=400)).text == "1001"


def test_a_seam_avoids_a_character_that_two_windows_place_differently():
    paths = np.zeros((2, 24), int)
    paths[0, 17] = paths[1, 6] = 1  # Frames 17 and 18 of the line: a cut between them doubles it.
    kept = wide.stitch(np.array([False, True]), np.log(np.where(paths, 0.01, 0.99)))
    assert (kept.sum(), paths[kept].sum()) == (36, 1)


@pytest.mark.parametrize("doubt", [0.1, 0.5])
def test_a_confident_but_short_reading_of_a_wide_crop_loses(bar_reader, bars, doubt):
    def network(pixels):
        """Reads a sure 1 in the squeezed crop, which comes first, and doubts its windows."""
        scores = np.log((1 - doubt) * np.exp(bar_reader.network(pixels)) + doubt / 8)
        scores[0] = bar_reader.network(np.asarray(bars("1", margin=40))[None, ..., None])
        return scores

    reader = dataclasses.replace(bar_reader, network=network)
    assert reader.read(bars(SERIAL, pitch=24)).text == SERIAL


def test_options_hold_on_a_wide_crop(bar_reader, bars):
    reader = bar_reader.using(pattern=r"\d{4}-XX-\d\d-\d+")
    assert reader.read(bars(SERIAL, pitch=24)).text == SERIAL


def test_a_reader_without_windows_warns_of_a_long_line(bar_reader, bars):
    reader = dataclasses.replace(bar_reader, sliding=False)
    assert reader.read(bars(SERIAL)).warning == CUT_SHORT
    assert reader.read(bars("120")).warning is None


@pytest.mark.parametrize(
    ("size", "longest"), [((32, 96), 6.75), ((48, 96), 6.75), ((224, 224), 6.75), ((48, 192), 9)]
)
def test_a_tall_input_warns_no_sooner_than_a_flat_one(bar_reader, size, longest):
    blanks = np.log(np.broadcast_to([0.93] + [0.01] * 7, (1, 6, 8)))
    reader = dataclasses.replace(
        bar_reader, network=lambda _: blanks, preprocessing=Preprocessing(*size), sliding=False
    )
    crops = (Image.new("L", (round(20 * longest) + more, 20)) for more in (-1, 1))
    assert [reader.read(crop).warning for crop in crops] == [None, CUT_SHORT]


def test_a_sequence_that_fills_its_steps_warns(bar_reader, bars):
    endless = np.log(np.broadcast_to([0.03] + [0.79] + [0.03] * 6, (1, 6, 8)))
    reader = dataclasses.replace(bar_reader, network=lambda _: endless, alignment="sequence")
    reading = reader.read(bars("120"))
    assert (reading.text, reading.warning) == ("000000", CUT_SHORT)


def test_a_pattern_that_nothing_fits_gives_an_empty_reading_and_says_so(bar_reader, bars):
    reading = bar_reader.using(pattern="1{30}").read(bars("120"))
    assert (reading.text, reading.confidence, reading.warning) == ("", 0, NOTHING_FITS)


@pytest.mark.parametrize("angle", [90, 270])
@pytest.mark.parametrize("text", ["12X0", SERIAL])
def test_a_tall_crop_is_read_turned(bar_reader, bars, angle, text):
    crop = bars(text, pitch=24).rotate(angle, expand=True)
    assert bar_reader.read(crop).text == text
    assert bar_reader.using(rotate=False).read(crop).text != text


def test_plain_reading_shows_the_network_each_crop_once(bar_reader, bars):
    seen = []

    def network(pixels):
        seen.extend(pixels)
        return bar_reader.network(pixels)

    reader = dataclasses.replace(bar_reader, network=network, second_looks=True)
    for crop in (bars(SERIAL, pitch=24), bars("120").rotate(90, expand=True), bars("", margin=40)):
        reader.read(crop, plain=True)
        np.testing.assert_array_equal(seen, [reader.preprocessing(crop)])
        reader.read(crop)
        assert len(seen) > 2
        seen.clear()


def test_an_upright_reading_stays_unless_a_turn_is_far_surer():
    assert second_looks.best_reading([(1, 0.6), (1, 0.99), (1, 0.1)], SIDEWAYS) == 0
    assert second_looks.best_reading([(4, 0.2), (4, 0.1), (4, 0.9)], SIDEWAYS) == 2


def test_a_reading_in_colour_needs_only_to_be_surer():
    assert second_looks.best_reading([(4, 0.7), (4, 0.8)], [Look.UPRIGHT, Look.COLOUR]) == 1
    assert second_looks.best_reading([(4, 0.7), (4, 0.6)], [Look.UPRIGHT, Look.COLOUR]) == 0


@pytest.mark.parametrize(("green", "text"), [(135, "1"), (235, "0")])
def test_a_sure_reading_of_a_faint_grey_trace_is_checked_in_colour(bar_reader, green, text):
    def network(pixels):
        """Reads a 0 in grey, and a 1, more surely, in a difference of colours."""
        table = np.full((len(pixels), 1, len(bar_reader.charset.characters) + 1), 1e-3)
        for row, image in zip(table, pixels, strict=True):
            seen, chance = ("1", 0.99) if np.ptp(image) > 90 else ("0", 0.9)
            row[0, bar_reader.charset.encode(seen)] = chance
        return np.log(table)

    crop = Image.new("RGB", (60, 20), (40, green, 90))
    crop.paste((220, 60, 20), (20, 0, 40, 20))
    reader = dataclasses.replace(bar_reader, network=network, second_looks=True)
    assert reader.read(crop).text == text


def test_a_whole_line_beats_a_surer_lone_letter():
    assert second_looks.best_reading([(1, 0.8), (20, 0.3)], SIDEWAYS[:2]) == 1


def test_a_tall_crop_is_turned_only_if_a_turn_could_win(bar_reader, bars):
    batches = []

    def network(pixels):
        batches.append(len(pixels))
        return bar_reader.network(pixels)

    crops = [bars("1", pitch=24), bars("120", pitch=24).rotate(90, expand=True)]
    readings = dataclasses.replace(bar_reader, network=network).read(crops)
    assert ([reading.text for reading in readings], batches) == (["1", "120"], [2, 2])


@pytest.mark.parametrize("channels", [1, 3])
def test_framing_trims_wide_margins_and_pads_a_character_that_fills_its_crop(channels):
    wide_margins = np.full((20, 200, channels), 200, np.uint8)
    wide_margins[5:15, 90:130] = 30
    margins = [(3, 3), (3, 3), (0, 0)]
    expected = np.pad(wide_margins[:, 90:130], margins, constant_values=200)
    np.testing.assert_equal(second_looks.framed(wide_margins, False), (expected, True))
    narrow = wide_margins[:, 90:110]
    padded, helps = second_looks.framed(narrow, True)
    assert helps and padded.shape == (26, 26, channels)
    assert not second_looks.framed(narrow, False)[1]
    assert not second_looks.framed(wide_margins[:, 80:140], True)[1]
    assert not second_looks.framed(wide_margins[:, :20], True)[1]


def test_each_character_has_the_span_of_its_bar(bar_reader, bars):
    reading = bar_reader.read(bars("12X0", pitch=24))
    centres = [(n + 7 / 16) / 4 for n in range(4)]  # A bar fills 1/8 to 6/8 of its pitch.
    assert np.mean(reading.character_spans, 1) == pytest.approx(centres, abs=0.03)
    assert not bar_reader.read(bars("12X0", pitch=24).rotate(90, expand=True)).character_spans


def test_text_in_an_unknown_script_gets_a_warning(bar_reader, bars):
    reader = dataclasses.replace(bar_reader, charset=Charset("012\ufffd-= "))
    unknown, known = reader.read([bars("1X"), bars("12")])
    assert (unknown.text, known.warning) == ("1\ufffd", None)
    assert "--language" in unknown.warning


def test_workers_read_as_one_thread_does_and_pass_on_its_errors(bar_reader, bars):
    crops = [bars("12"), b"", bars(SERIAL * 3), bars("X0X1").rotate(90, expand=True)] * 9
    reader = dataclasses.replace(bar_reader, workers=3)
    assert list(reader.stream(crops, 20)) == bar_reader.read(crops)
    with pytest.raises(ZeroDivisionError):
        dataclasses.replace(reader, network=lambda _: 1 / 0).read(crops)


def test_a_search_among_thousands_of_classes_finds_what_one_among_few_does(bar_reader):
    few, many = Charset("abAc"), Charset("".join(map(chr, range(0x4E00, 0x6000))) + "abAc")
    for seed in range(20):
        frames = np.log(np.random.default_rng(seed).dirichlet([0.5] * 5, (1, 6)))
        spread = np.insert(frames, [1] * (many.num_classes - 5), -30, axis=2)
        readings = [
            dataclasses.replace(bar_reader, network=lambda _, t=table: t, charset=charset).read(
                Image.new("L", (96, 32)), beam_width=8, plain=True
            )
            for table, charset in ((frames, few), (spread, many))
        ]
        assert readings[0] == readings[1]


def test_the_calibration_is_applied_and_travels_in_the_config(bar_reader, bars):
    raw = bar_reader.read(bars("120")).confidence
    calibrated = dataclasses.replace(bar_reader, calibration=Calibration(0.5, -1.0))
    copy = Reader.from_config(bar_reader.network, json.loads(json.dumps(calibrated.get_config())))
    assert copy.read(bars("120")).confidence == pytest.approx(expit(0.5 * logit(raw) - 1))
    assert copy.read(bars(SERIAL, pitch=24)).text == SERIAL


def test_a_vote_goes_to_the_majority_and_then_to_confidence():
    assert vote([*map(Reading, ["cat", "Cot", "cot"], [0.99, 0.3, 0.2])]) == Reading("Cot", 0.3)
    assert vote([*map(Reading, "abab", [0.9, 0.6, 0.1, 0.7])]) == Reading("b", 0.7)


@pytest.mark.parametrize("options", [{"vote": True}, {"beam_width": 4}, {"allowlist": "01"}])
def test_a_bare_network_refuses_what_needs_the_model(bar_reader, options):
    with pytest.raises(InputError, match=r"Use the \.keras model"):
        dataclasses.replace(bar_reader, alignment="sequence").using(**options)


def test_a_stream_holds_one_batch_however_long_it_is(bar_reader, bars):
    readings = bar_reader.stream(itertools.repeat(bars("120")), 8)
    tracemalloc.start()
    try:
        held = []
        for _ in range(3):
            assert sum(reading.text == "120" for reading in itertools.islice(readings, 160)) == 160
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[2] - held[1] < 160 * 32 * 96 / 10


def test_read_fills_its_batches_from_crops_that_are_far_apart(bar_reader, bars):
    sizes = []

    def network(pixels):
        sizes.append(len(pixels))
        return np.log(np.tile([0.93] + [0.01] * 7, (len(pixels), pixels.shape[2] // 4, 1)))

    varying = Preprocessing(32, 96, max_width=256)
    reader = dataclasses.replace(bar_reader, network=network, preprocessing=varying)
    crops = [bars("1201"), bars("1201" * 3)] * 4
    reader.read(crops, batch_size=4)
    assert sizes == [4, 4]
    sizes.clear()
    next(reader.stream(crops, 4))
    assert sizes == [2, 2]


def test_reading_and_help_do_not_import_tensorflow():
    program = """
import pkgutil, sys, importlib, keras_str.reading as package
from keras_str.cli import evaluate, read
read.run(["--help"]), evaluate.run(["--help"])
assert "numpy" not in sys.modules
for module in pkgutil.walk_packages(package.__path__, "keras_str.reading."):
    importlib.import_module(module.name)
assert not {"tensorflow", "keras"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)
