"""Which column is the label, and when the choice is refused."""

import json
import zlib

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from keras_str.errors import InputError
from keras_str.reading import output
from keras_str.reading.result import Reading
from keras_str.sources.opening import open_source
from keras_str.sources.pairs import Pairs


def labels(source):
    return [source.label(index) for index in range(len(source))]


def json_lines(*records):
    return "\n".join(map(json.dumps, records))


CLASSES = [
    ("image,label,serial\n1.png,tag,A1\n2.png,tag,B2\n", "serial"),
    ("image,text,label\n1.png,A1,x\n2.png,B2,y\n", "Text"),
    ("1.png,Latin,A1\n2.png,Latin,B2\n", "3"),
    ("Datei;Art;Inhalt\n1.png;x;A1\n2.png;y;B2\n", "Inhalt"),
    ('image,label,words_read\n1.png,"{""a"": 1}",A1\n2.png,"{""a"": 2}",B2\n', "words_read"),
    *(
        (
            json_lines(
                {"file": "1.png", "label": 0, "caption": "A1"},
                {"file": "2.png", "label": second, "caption": "B2"},
            ),
            "caption",
        )
        for second in (0, 1)
    ),
]


@pytest.mark.parametrize("text, column", CLASSES)
def test_a_doubtful_column_is_refused_until_the_flag_picks_one(tree, text, column):
    path = tree({"l.txt": text}) / "l.txt"
    with pytest.raises(InputError, match="--label_column"):
        open_source(path)
    assert labels(open_source(path, label_column=column)) == ["A1", "B2"]


@pytest.mark.parametrize(
    "values, cause",
    [
        (["sign"] * 3, "every label in 'label' is 'sign'"),
        (["10,20,110,60,A", "5,5,9,9,B"], "holds coordinates"),
        (["10 20 110 60 A", "5 5 19 9 B"], "holds coordinates"),
        (["0 0.5 0.5 0.2 0.1", "1 0.4 0.5 0.2 0.1"], "holds coordinates"),
        (["[]", "[{'text': 'a'}]"], "holds JSON"),
    ],
)
def test_a_column_that_is_not_text_needs_the_flag(tree, values, cause):
    rows = "".join(f"{number}.png\t{value}\n" for number, value in enumerate(values))
    path = tree({"l.tsv": f"image\tlabel\n{rows}"}) / "l.tsv"
    with pytest.raises(InputError, match=cause):
        open_source(path)
    assert labels(open_source(path, label_column="label")) == values


@pytest.mark.parametrize(
    "text",
    ["4111 5111 6111 7111", "01 23 45 67 89", "1,000,000,000", "10.1.20.3", "[06]", "{a}", "1 2"],
)
def test_numbers_and_brackets_can_be_text(tree, text):
    assert labels(open_source(tree({"l.tsv": f"1.png\t{text}"}))) == [text]


def test_the_error_lists_the_columns(tree):
    root = tree({"l.csv": CLASSES[0][0]})
    for column in (None, "cereal"):
        with pytest.raises(InputError, match="'label', 'serial'"):
            open_source(root, label_column=column)


def test_a_label_beside_a_column_named_like_a_text_is_refused(tree):
    rows = "".join(f"{n}.png,{n % 12},word{n}\n" for n in range(40))
    with pytest.raises(InputError, match="'reading', 'label' could each be the label"):
        open_source(tree({"l.csv": f"image,label,reading\n{rows}"}))
    assert labels(open_source(tree({"l.csv": f"image,label,note\n{rows}"})))[:2] == ["0", "1"]


def tfrecord(folder, **features):
    import tensorflow as tf

    with tf.io.TFRecordWriter(str(folder / "d.tfrecord")) as writer:
        for values in zip(*features.values(), strict=True):
            example = tf.train.Example()
            for key, value in zip(["image", *features], ["\0", *values], strict=True):
                example.features.feature[key].bytes_list.value.append(value.encode())
            writer.write(example.SerializeToString())
    return folder


@pytest.mark.parametrize("key", ["transcription", "serial"])
def test_a_tfrecords_label_is_checked_like_a_tables(tree, key):
    root = tfrecord(tree({}), label=["plate"] * 2, **{key: ["A1", "B2"]})
    for column in (None, "mistyped"):
        with pytest.raises(InputError, match=f"'label', '{key}'"):
            open_source(root, label_column=column)
    assert labels(open_source(root, label_column=key)) == ["A1", "B2"]


def test_a_tfrecord_that_offers_no_choice_is_read(tree):
    root = tfrecord(tree({}), label="AAA", filename="123", format="xxx")
    assert labels(open_source(root)) == labels(open_source(root, label_column="serial")) == [*"AAA"]


@pytest.mark.parametrize(
    ("typed", "label"),
    [('"Stop" he said\t0.500', '"Stop" he said'), ("added", "added"), ("fixed\t", "fixed")],
)
def test_readings_can_be_corrected_by_hand(tree, typed, label):
    text = f"1.png\t007\t0.912\n2.png\t'-50%\t0.801\n3.png\t{typed}\n"
    assert labels(open_source(tree({"l.tsv": text}))) == ["007", "-50%", label]


def test_a_title_above_readings_is_no_sample(tree):
    path = tree({"l.tsv": "Batch one\n1.png\ta\t0.912\n2.png\t'-5%\t0.801\n"})
    assert labels(open_source(path)) == ["a", "-5%"]


def test_a_third_column_that_goes_past_one_is_no_confidence(tree):
    path = tree({"l.tsv": "1.png\tm1\t0.125\n2.png\tm2\t1.250\n3.png\tm3\t12.500\n"})
    with pytest.raises(InputError, match="--label_column"):
        open_source(path)


def test_a_quoted_cell_may_follow_a_space(tree):
    path = tree({"l.csv": 'image, label\n1.png, "x,""y"" z"\n'})
    assert labels(open_source(path)) == ['x,"y" z']


def test_direction_marks_are_no_part_of_a_label():
    assert labels(Pairs([("a.png", "\u200f\u202bדירה 12\u202c\u200e")])) == ["דירה 12"]


def test_a_no_break_space_in_memory_is_a_space():
    assert labels(Pairs([("a.png", "1\xa0000"), ("b.png", "2\u202f0".encode())])) == [
        "1 000",
        "2 0",
    ]


def test_one_flag_serves_sets_that_offer_no_choice(tree):
    files = {"a/l.csv": CLASSES[0][0], "b/l.csv": "1.png,C3", "c/l.json": '{"1.png": "D4"}'}
    assert labels(open_source(tree(files), label_column="serial")) == ["A1", "B2", "C3", "D4"]


def test_a_header_beats_names_like_mjsynths(tree):
    rows = "1_north_77.png,77\n2_south_35.png,35\n"
    for header in ("image,label\n", "Datei,Inhalt\n"):
        assert labels(open_source(tree({"l.csv": header + rows}))) == ["77", "35"]
    for text in (rows, "1_20250101_77.png 77\n2_20250102_35.png 35\n"):
        with pytest.raises(InputError, match="--data_format=mjsynth or --data_format=list"):
            open_source(tree({"l.csv": text}))
    assert labels(open_source(tree({}), "list")) == ["77", "35"]


@pytest.mark.parametrize("header", ["", "image,label\n"])
def test_a_row_with_an_extra_cell_is_refused_with_its_line(tree, header):
    root = tree({"l.csv": f"{header}1.png,a\n2.png,b,smudged\n3.png,c\n"})
    with pytest.raises(InputError, match=f"line {2 + bool(header)}: 3 cells where 2"):
        open_source(root)
    assert labels(open_source(root, "list")) == ["a", "b,smudged", "c"]


AWKWARD = ["", "-50%", "@home", "'-50%", "'-5", "-5", '="007"', '"', '"a"', '5"', "x.png", "0.500"]
AWKWARD += ["[]", '{"a": 1}', "1,2,3,4", "text", "#", "\\", "a\tb"]
READINGS = st.sampled_from(AWKWARD) | st.text("a1 ,;|\"'\\#=+-é中", max_size=5).map(str.strip)
NAMES = st.sampled_from(
    ["a.png", "@2x.png", "-1.jpg", "a, b.png", 'a"b.png', "1_cat_2.jpg", "#1.png"]
)


@pytest.mark.parametrize("form", ["tsv", "csv", "jsonl"])
@example(rows=[("a.png", "[]", 1.0)] * 3)
@example(rows=[("a.png", text, 0.5) for text in AWKWARD])
@given(rows=st.lists(st.tuples(NAMES, READINGS, st.floats(0, 1)), min_size=1, max_size=4))
def test_what_read_prints_is_a_label_file(tmp_path_factory, form, rows):
    path = tmp_path_factory.getbasetemp() / "readings" / "set" / f"labels.{form}"
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [output.CSV_HEADER] if form == "csv" else []
    lines += [output.line(form, name, Reading(text, p, (p,))) for name, text, p in rows]
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")
    source = open_source(path)
    found = [(source.image(i).name, source.label(i)) for i in range(len(source))]
    assert found == [row[:2] for row in rows]


def test_an_apostrophe_in_another_tools_file_is_kept(tree):
    assert labels(open_source(tree({"l.csv": "file,label\n1.png,'-50%"}))) == ["'-50%"]


@pytest.mark.parametrize(
    "text",
    [
        "Confidence;Text;Path;checked\n0,9;'-50%;1.png;yes",
        '"1.png"\t"\'-50%"\t"0,912"\t\n2.png\tb\t1\t',
    ],
)
def test_readings_survive_a_spreadsheet(tree, text):
    assert open_source(tree({"l.csv": text})).label(0) == "-50%"


def test_a_job_opens_the_named_column_and_keeps_older_runs_checksums(tree):
    from keras_str.training import inputs
    from keras_str.training.job import Job

    path = str(tree({"l.csv": "image,label,serial\n1.png,tag,A\xa01\n2.png,tag,B2\n"}))
    stored = inputs.open_stored(Job("run", [path], label_column="serial")).values()
    assert list(inputs.labels(stored)) == ["A 1", "B2"]
    checksum = zlib.crc32("A\xa01\nB2".encode())
    assert inputs.fingerprint(stored)["label_checksum"] == f"{checksum:08x}"
