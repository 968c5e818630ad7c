import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from keras_str.errors import InputError, SampleError
from keras_str.sources.opening import open_source

AWKWARD = [
    "007",
    "1e5",
    "NaN",
    "null",
    '"',
    ",",
    "a,b",
    "a;b",
    '"a"',
    '5"',
    "\\",
    "#1",
    "x.png",
    "中文",
]
TEXTS = st.one_of(
    st.sampled_from(AWKWARD),
    st.text("ab01 ,;|\"'\\#{é", min_size=1, max_size=6).map(str.strip).filter(bool),
)
# Three or more labels that are all the same are refused.
LABELS = st.lists(TEXTS, min_size=1, max_size=6).filter(lambda x: len(x) < 3 or len(set(x)) > 1)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels") / "set"
    folder.mkdir()

    def samples(text, data_format=None, encoding="utf-8"):
        (folder / "labels.txt").write_bytes(text.encode(encoding))
        source = open_source(folder / "labels.txt", data_format)
        return [
            (source.image(i).relative_to(folder).as_posix(), source.label(i))
            for i in range(len(source))
        ]

    return samples


def rows_of(labels):
    return [(f"crops/{number}.jpg", label) for number, label in enumerate(labels)]


@given(
    LABELS,
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([None, ("Filename", "TEXT"), ("img_path", "label")]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_csv_gives_its_labels(read, labels, delimiter, quoting, header, swap, encoding):
    file = io.StringIO()
    rows = [header, *rows_of(labels)] if header else rows_of(labels)
    if swap and header:
        rows = [row[::-1] for row in rows]
    csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(rows)
    assert read(file.getvalue(), None, encoding) == rows_of(labels)


@given(LABELS, st.sampled_from("\t ,"))
def test_any_list_gives_its_labels_when_named(read, labels, delimiter):
    rows = rows_of([*labels, "plain"])
    assert read("".join(f"{path}{delimiter}{label}\n" for path, label in rows), "list") == rows


@given(LABELS, st.sampled_from("\t "))
def test_a_list_with_a_stray_quote_is_detected(read, labels, delimiter):
    rows = rows_of(["plain", *labels, '5"'])
    assert read("".join(f"{path}{delimiter}{label}\r\n" for path, label in rows)) == rows


@given(LABELS)
def test_any_icdar_file_gives_its_labels(read, labels):
    lines = (f"{path}, {json.dumps(label, ensure_ascii=False)}" for path, label in rows_of(labels))
    assert read("\r\n".join(lines), None, "utf-8-sig") == rows_of(labels)


@given(LABELS, st.sampled_from(["mmocr", "doctr", "lines", "records"]))
def test_any_json_gives_its_labels(read, labels, kind):
    rows = rows_of(labels)
    records = [{"text": label, "filename": path} for path, label in rows]
    mmocr = [{"img_path": path, "instances": [{"text": label}]} for path, label in rows]
    document = {"mmocr": {"metainfo": {}, "data_list": mmocr}, "doctr": dict(rows)}.get(
        kind, records
    )
    text = (
        "\n".join(map(json.dumps, records)) if kind == "lines" else json.dumps(document, indent=1)
    )
    assert read(text) == rows


@given(st.lists(st.sampled_from([*'\t\n ,;"{}[]:#1', "a.png", "text", "path"]), max_size=14))
def test_any_other_text_is_read_or_refused_in_one_line(read, pieces):
    try:
        read("".join(pieces))
    except InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "Crops, March\n\nText;Score;File Name\n007;1;a/1.png\n;;\nb c;2;a/2.png\n",
        "sep=;\npath;label\na\\1.png;007\npath;label\na\\2.png;b c",
        ",path,word\n0,a/1.png,007\n1,a/2.png,b c\n",
        "Datei,Inhalt\na/1.png,007\na/2.png,b c\n",
        "a/1.png,007,,\na/2.png,b c,,\n",
        "path,label\na/1.png,007,\na/2.png,b c,\n",
        "007,a/1.png\nb c,a/2.png\n",
        "# checked\na/1.png\t007\n# twice\na/2.png b c\n",
        "a/1.png\t\t007\na/2.png\t\tb c\t\n",
        " a/1.png , 007 \n a/2.png , b c\n",
        'path,label,note\na/1.png,007,"two\nlines"\na/2.png,b c,\n',
        'path,label\na/1.png,"=""007"""\na/2.png,b c\n',
        '{"a/1.png": "007", "a/2.png": "b c"}',
        "a/1.png,007\n# a/9.png,blurred\n# as in a/1.png above\na/2.png,b c\n",
        "path,label,views\na/1.png,007,2\na/2.png,b c,3\nTotal,,5\n",
        "scene,crop,label\ns.jpg,a/1.png,007\ns.jpg,a/2.png,b c\n",
        "path,filename,label\na/1.png,1.png,007\na/2.png,2.png,b c\n",
    ],
)
def test_an_untidy_file_gives_the_clean_samples(read, text):
    assert read(text) == [("a/1.png", "007"), ("a/2.png", "b c")]


def test_a_row_of_totals_is_mentioned_once(read, capsys):
    read("path,label,views\n1.png,a,2\nTotal,,2\n")
    assert capsys.readouterr().err.count("left out the totals in line 3") == 1


@pytest.mark.parametrize(
    "text, labels",
    [
        ('filename,words\n1.png,"\n2.png,a, b\n3.png,"\n', ['"', "a, b", '"']),
        ('1.png\t"Stop"\n2.png\tgo\n', ['"Stop"', "go"]),
        ('1.png,5"\n# note\n2.png,"\n,\n3.png,a', ['5"', '"', "a"]),
        ("my crop.png two words\n", ["two words"]),
        ('[{"file": "1.png", "text": 1e5}, {"file": "2.png", "text": 1.50}]', ["1e5", "1.50"]),
        ("./1/2/3_Cat_11.jpg 11\n./1/2/4_dog_25.jpg 25\n", ["Cat", "dog"]),
        ("# 1,1.png\nb,2.png\n", ["# 1", "b"]),
        ("path,label\n1.jpe,a\n2.png,b\n", ["a", "b"]),
        ("filename,words\n1.png,1,50\n2.png,2,50\n", ["1,50", "2,50"]),
        ("1_cam_11.jpg 11\n2_cam_25.jpg 25\n", ["11", "25"]),
    ],
)
def test_labels_stay_as_they_are_written(read, text, labels):
    assert [label for _, label in read(text)] == labels


@pytest.mark.parametrize(
    "text, cause",
    [
        ("1.png\ta\n2.png\tb\tc\n", "line 2: 3 cells"),
        ("1.png,Latin,a\n2.png,Latin,b\n", "'2', '3' could each be the label"),
        ("1.png,a,0.9\n2.png,b\n3.png,c,0.7\n", "'2', '3' could each be the label"),
        ("path,label\n1.png,a,0.9\n2.png,b,0.8\n", "line 2: 3 cells"),
        ("scene,cut,label\ns.jpg,1.png,a\n", "'scene', 'cut' could each be the image"),
        ('[{"scene": "s.jpg", "cut": "1.png", "text": "a"}]', "'scene', 'cut'"),
        ("path,text,label\n1.png,a,b\n", "'text', 'label'"),
        ('1.png,"a,b"\n2.png,5"\n', "line 2: a stray quote, but other"),
        ('1.png\tc\n2.png\t"a, b"\n', "line 2: the quotes may"),
        ("1.png,a\n2.png,b\n3.png;c\n", "line 3: no ','"),
        ("path,label,score\n1.png,a,b,0.5\n", "line 2: 4 cells"),
        ('1.png\t[{"transcription": "a", "points": []}]\n', "line 1: expected a photo"),
        ('{"file": "1.png", "text": "a"}\n{"file": \n', "line 2: not valid JSON"),
        ("[" * 20_000, "nested too deeply"),
        ("1.png : a\n2.png : b\n", "every label seems to start with a separator"),
        ("1.png a 0.91\n2.png b c 1.0\n", "end with a score"),
        ('{"file_name": "1.png", "ground_truth": "{\\"gt_parse\\": {}}"}', "Donut's fields"),
        ("1.png\n2.png\n", "no text"),
        ("path,score\n1.png,0.5\n", "no text"),
        ("Dear reader\n", "not a label file"),
        ("\n", "empty"),
    ],
    ids=lambda value: value[:24],
)
def test_an_ambiguous_file_is_refused_with_its_place(read, text, cause):
    with pytest.raises(InputError, match=f"labels.txt.*{cause}"):
        read(text)


def test_what_looks_like_a_score_can_be_a_label(read):
    assert read("1.png 0.91\n2.png 0.5") == [("1.png", "0.91"), ("2.png", "0.5")]
    assert read("1.png a 0.91\n2.png b 0.5", "list") == [("1.png", "a 0.91"), ("2.png", "b 0.5")]


def test_donuts_nested_text_is_the_label(read):
    truth = json.dumps({"gt_parse": {"text_sequence": "007"}})
    assert read(json.dumps({"file_name": "1.png", "ground_truth": truth})) == [("1.png", "007")]


def test_a_bad_row_is_a_bad_sample_and_keeps_its_line(tmp_path):
    (tmp_path / "l.tsv").write_text(f"1.png\ta\n\n2.png\n3.png\t{'a' * 1001}\n")
    source = open_source(tmp_path / "l.tsv")
    assert source.describe(1).endswith("l.tsv, line 3 (2.png)")
    for index, reason in ((1, "missing label"), (2, "label too long")):
        with pytest.raises(SampleError, match=reason):
            source.label(index)


def test_a_damaged_line_does_not_make_mjsynths_numbers_the_labels(tmp_path):
    (tmp_path / "l.txt").write_text("3_Cat_11.jpg 11\n4_dog_25.jpg 25\n5_cow_26.jpg 2")
    source = open_source(tmp_path / "l.txt")
    assert (len(source), source.label(0), source.label(1)) == (3, "Cat", "dog")


def test_a_path_before_a_long_run_of_spaces_has_no_label(read):
    with pytest.raises(SampleError, match="missing label"):
        read("1.png,a\n2.png" + " " * 30_000)


def test_a_quote_that_is_never_closed_swallows_no_rows(read):
    with pytest.raises(InputError, match="line 1: a quote is never closed"):
        read('1.png,"a\n2.png,b\n', "csv")


@pytest.mark.parametrize(("name", "separator"), [("gt.tsv", "\t"), ("labels.csv", ",")])
def test_a_set_of_blank_crops_has_only_empty_labels(tmp_path, draw, name, separator):
    for number in range(4):
        draw(" ").save(tmp_path / f"{number}.png")
    (tmp_path / name).write_text("".join(f"{number}.png{separator}\n" for number in range(4)))
    source = open_source(tmp_path / name)
    assert [source.label(number) for number in range(len(source))] == [""] * 4


@pytest.mark.parametrize("odd", [0, 3, 70])
def test_one_odd_line_does_not_hide_a_column_of_scores(read, odd):
    with pytest.raises(InputError, match="end with a score"):
        read("".join(f"{n}.png word{n} {1 if n == odd else 0.98}\n" for n in range(120)))


def test_a_word_that_returns_late_with_another_number_rules_out_mjsynth(read):
    words = [a + b for a in "abcdefghijkl" for b in "abcdefghij"] * 2
    text = "".join(f"{n}_{word}_{4000 + n}.png {4000 + n}\n" for n, word in enumerate(words))
    assert read(text)[0][1] == "4000"
