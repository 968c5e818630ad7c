"""Right-to-left text. Capital letters stand for Hebrew ones, so that the cases can be read."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont, features

import keras_str
from keras_str import stages
from keras_str.export.graph.writing import in_natural_order
from keras_str.images.contact_sheet import caption_font, contact_sheet
from keras_str.reading.decoding.decoder import Decoder
from keras_str.reading.options import Options
from keras_str.reading.reader import Reader
from keras_str.text.bidi import directed, looks_visual, natural_order, visual_order
from keras_str.text.charset import Charset
from keras_str.training.start import starting_model


def hebrew(text):
    return text.translate(str.maketrans("ABCDXYZ", "אבגדسعم"))  # X, Y and Z are Arabic.


CHARSET = Charset(hebrew("ABCDXYZab012 -.%()٣"), reordered=True)
ORDERS = [
    ("ab 12", "ab 12"),
    ("ABC", "CBA"),
    ("AB 120 CD", "DC 120 BA"),
    ("AB 1.20%", "1.20% BA"),
    ("AB 12-01", "12-01 BA"),
    ("XY 12-01", "01-12 YX"),
    ("A ab ba C", "C ab ba A"),
    ("AB (CD)", "(DC) BA"),
    ("ab CD 12", "12 DC ab"),
]


@pytest.mark.parametrize(("written", "seen"), ORDERS)
def test_the_two_orders(written, seen):
    assert visual_order(hebrew(written)) == hebrew(seen)
    assert natural_order(hebrew(seen))[0] == hebrew(written)


@pytest.mark.skipif(not features.check("raqm"), reason="needs a Pillow with Raqm")
@pytest.mark.parametrize("text", ["AB 120 CD", "AB 12-01", "A ab ba C", "AB (CD)", "ab CD 12"])
def test_raqm_lays_text_out_in_the_same_order(text):
    text = hebrew(text)
    font = caption_font(text, 14)
    if font.getname() == ImageFont.load_default(14).getname():
        pytest.skip("needs a font with Hebrew letters")

    def drawn(line):
        image = Image.new("RGB", (200, 24), "white")
        ImageDraw.Draw(image).text((0, 16), line, "black", font, anchor="ls")
        return np.asarray(image)

    assert font.layout_engine == ImageFont.Layout.RAQM
    forced = drawn(f"\u202d{visual_order(text)}")  # This mark lays a line out from left to right.
    assert np.abs(drawn(directed(text)).astype(int) - forced).mean() < 0.5
    sheet = contact_sheet([(Image.new("RGB", (8, 8), "white"), text)], 210)
    np.testing.assert_array_equal(np.asarray(sheet)[58:82, 10:], drawn(directed(text)))


@given(st.lists(st.text(CHARSET.characters, max_size=12), max_size=4))
def test_a_graph_reorders_as_python_does(texts):
    reordered = in_natural_order(tf.constant(texts, tf.string), CHARSET).numpy()
    assert [text.decode() for text in reordered] == [natural_order(text)[0] for text in texts]


@pytest.mark.parametrize(
    "options",
    [{}, {"lexicon": [hebrew("AB 12"), hebrew("BA 21")]}, {"pattern": hebrew("A. [0-9]+")}],
)
def test_decoders_give_the_natural_order(options):
    ids = CHARSET.encode(hebrew("12 BA"))
    frames = np.full((5, CHARSET.num_classes), 1e-3)
    frames[range(5), ids] = [0.5, 0.6, 0.7, 0.8, 0.9]
    spelled = Decoder(CHARSET, "ctc", Options().updated(**options))(np.log(frames))
    assert spelled.text == hebrew("AB 12")
    assert spelled.character_confidences == pytest.approx([0.9, 0.8, 0.7, 0.5, 0.6])


@pytest.mark.parametrize("seen", ["ab BA", "BA ab"])
def test_a_listed_name_in_two_scripts_matches_in_a_line_of_either_direction(seen):
    frames = np.full((5, CHARSET.num_classes), 1e-3)
    frames[range(5), CHARSET.encode(hebrew(seen))] = 0.97
    read = Decoder(CHARSET, "ctc", Options().updated(lexicon=[hebrew("ab AB")]))(np.log(frames))
    assert read.text == hebrew("ab AB") and read.confidence > 0.8


@pytest.fixture(scope="module")
def learned():
    """A model, its training images and their labels."""
    # Each character is a bar in a row of its own, so that one frame shows one character.
    characters = hebrew("ABC12")
    cases = [(hebrew(w), hebrew(s)) for w, s in [("AB12", "12BA"), ("CAB", "BAC"), ("21", "21")]]
    pixels = np.zeros((3, 8, 8, 1), np.uint8)
    for image, (_, seen) in zip(pixels, cases, strict=True):
        image[[characters.index(char) for char in seen], range(0, 2 * len(seen), 2)] = 255
    written = [text for text, _ in cases]
    keras.utils.set_random_seed(0)
    model = keras_str.Recognizer(
        backbone=keras.layers.Conv2D(16, (8, 1)),
        head=stages.CTCHead(characters, 4),
        preprocessing=keras_str.Preprocessing(8, 8),
    )
    model.compile(keras.optimizers.Adam(0.05))
    model.fit(tf.data.Dataset.from_tensors((pixels, written)).repeat(100), verbose=0)
    return model, pixels, written


@pytest.mark.slow
def test_a_saved_model_gives_the_natural_order(learned, tmp_path):
    model, pixels, written = learned
    serve = tf.saved_model.load(model.export(tmp_path / "model")).signatures["serving_default"]
    answers = serve(image_bytes=tf.io.encode_png(pixels))["text"].numpy()
    assert [text.decode() for text in answers] == written


def test_a_ctc_model_learns_labels_in_their_natural_order(learned, tmp_path):
    model, pixels, written = learned
    assert model.decode(model(pixels)) == written
    model.save(tmp_path / "model.keras")
    reader = keras_str.load(tmp_path / "model.keras").reader
    as_exported = Reader.from_config(reader.network, reader.get_config())
    assert [reading.text for reading in as_exported.read(list(pixels))] == written

    # A model that was saved without the setting learned its labels as they were.
    config = {name: value for name, value in model.get_config().items() if name != "reorder"}
    assert not keras_str.adapt(keras_str.Recognizer.from_config(config)).charset.reordered


def test_labels_that_are_already_in_the_order_seen_are_left_so(capsys):
    words = ["שלום", "מלך", "ארץ", "בית"]
    assert not looks_visual(words)
    job = keras_str.Job(
        "unused",
        "synth",
        architecture_options={"scale": 0.06, "depth": 0.1},
        synth={"words": [word[::-1] for word in words]},
        protocol=keras_str.Protocol(charset="auto"),
    )
    assert not starting_model(job, []).charset.reordered
    assert "final letters come first" in capsys.readouterr().err
