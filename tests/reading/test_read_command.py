import csv
import dataclasses
import io
import json
import os
import sys
from types import SimpleNamespace

import pytest

from keras_str.models import opening
from keras_str.reading import output
from keras_str.reading.result import Reading


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, bars, bar_reader):
    monkeypatch.setattr(opening, "open_reader", lambda *_, **__: bar_reader)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "crops/more").mkdir(parents=True)
    for name, text in {"b.png": "120", "a.PNG": "=1-2", "more/c.png": "X0"}.items():
        bars(text).save(tmp_path / "crops" / name)
    (tmp_path / "crops/notes.txt").write_text("no image")
    (tmp_path / "crops/._b.png").write_text("what macOS leaves")
    return tmp_path


def columns(out):
    return [line.split("\t")[:2] for line in out.splitlines()]


def test_a_folder_is_read_in_order(cli):
    status, out, err = cli("read", "crops")
    assert (status, err) == (0, "")
    assert columns(out) == [
        ["crops/a.PNG", "'=1-2"],
        ["crops/b.png", "120"],
        ["crops/more/c.png", "X0"],
    ]


def test_bad_images_are_named_and_the_others_still_read(cli, folder):
    (folder / "empty.png").touch()
    (folder / "broken.png").write_bytes((folder / "crops/b.png").read_bytes()[:60])
    (folder / "bare").mkdir()
    bad = ["missing.png", "empty.png", "broken.png", "bare"]
    status, out, err = cli("read", *bad, "crops/b.png")
    assert status == 1
    assert columns(out) == [["crops/b.png", "120"]]
    assert sorted(line.split(": ")[1] for line in err.splitlines()) == sorted(bad)


def test_csv_and_jsonl(cli):
    rows = list(csv.DictReader(io.StringIO(cli("read", "--format=csv", "crops").out)))
    assert [row["text"] for row in rows] == ["'=1-2", "120", "X0"]
    records = list(map(json.loads, cli("read", "--format=jsonl", "crops").out.splitlines()))
    assert [record["text"] for record in records] == ["=1-2", "120", "X0"]
    assert records[1]["character_confidences"] == [0.999] * 3
    assert records[1]["confidence"] == pytest.approx(float(rows[1]["confidence"]), abs=1e-3)


@pytest.mark.parametrize(("form", "dialect"), [("csv", "excel"), ("tsv", "excel-tab")])
@pytest.mark.parametrize(
    ("text", "cell"),
    [
        *((text, text) for text in ['"=1+1"', '5"', "a,b", "a\tb\nc", "-5", "007", "中文"]),
        *((text, f"'{text}") for text in ["=1+1", "+1 555", "-A1", "@SUM(A1)"]),
    ],
)
def test_text_and_paths_stay_text_in_a_spreadsheet(form, dialect, text, cell):
    line = output.line(form, text, Reading(text, 0.5))
    assert list(csv.reader(io.StringIO(line), dialect)) == [[cell, cell, "0.500"]]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("form", ["tsv", "csv", "jsonl"])
def test_a_files_name_cannot_steer_the_terminal(cli, folder, form):
    name = "\x1b]0;title\x07\x9b2J\r"
    (folder / "crops/b.png").rename(folder / f"crops/{name}.png")
    (folder / f"crops/{name}.jpg").touch()
    _, out, err = cli("read", f"--format={form}", "crops")
    assert "title" in out and "title" in err
    assert (out + err).replace("\t", "").replace("\n", "").isprintable()
    assert form != "jsonl" or json.loads(out.split("\n")[0])["path"] == f"crops/{name}.png"


def test_a_name_that_is_not_utf8_leaves_jsonl_valid():
    line = output.line("jsonl", os.fsdecode("é\\".encode() + b"\xe9.png"), Reading("a", 1))
    assert json.loads(line.encode())["path"] == "é\\\\xe9.png"


def test_decoding_flags_reach_the_reader(cli, folder):
    (folder / "words.txt").write_text("222\n121\n")
    assert columns(cli("read", "--lexicon=words.txt", "crops/b.png").out)[0][1] == "121"
    assert columns(cli("read", "--allowlist=01", "crops/b.png").out)[0][1].count("2") == 0
    assert columns(cli("read", "--pattern=12X", "crops/b.png").out)[0][1] == "12X"


def test_what_is_left_out_or_does_not_fit_is_reported(cli, folder):
    (folder / "words.txt").write_text("120\n999\n")
    assert "such as '999'" in cli("read", "--lexicon=words.txt", "crops/b.png").err
    assert "crops/b.png: warning" in cli("read", "--pattern=1{30}", "crops/b.png").err


def test_boxes(cli, folder):
    (folder / "boxes.txt").write_text("0,0,32,32\n90,0,99,32\n16,0,48,0,48,32,16,32\n")
    status, out, err = cli("read", "--boxes=boxes.txt", "crops/b.png")
    assert columns(out) == [["crops/b.png#1", "12"], ["crops/b.png#3", "20"]]
    assert status == 1
    assert "crops/b.png#2: box outside the image" in err
    out = cli("read", "--boxes=boxes.txt", "--format=jsonl", "crops/b.png").out
    assert json.loads(out.splitlines()[0])["box"] == [0, 0, 32, 32]


def test_a_server_reads_in_place_of_a_model(cli, monkeypatch, bar_reader):
    monkeypatch.setattr(opening, "open_reader", None)
    monkeypatch.setattr("keras_str.serving.client.Client", {"URL": bar_reader}.__getitem__)
    assert columns(cli("read", "--server=URL", "crops/b.png").out) == [["crops/b.png", "120"]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Name the images"),
        (["--pattern=(", "crops"], "not valid"),
        (["--lexicon=none.txt", "crops"], "none.txt"),
        (["--beam_width=0", "crops"], "--beam_width"),
        (["--format=xml", "crops"], "format"),
        (["--boxes=boxes.txt", "crops"], "one photo"),
        (["--server=URL", "--language=en", "crops"], "--language cannot be used with --server"),
        (["--server=URL", "--model=tiny_en", "crops"], "--model cannot be used with --server"),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, message):
    status, out, err = cli("read", *arguments)
    assert status and not out
    assert message in err and err.count("\n") == 1


def test_readings_can_be_filtered_and_sorted_by_confidence(cli, bar_reader, monkeypatch):
    sure = {"=1-2": 0.6, "120": 0.8996, "X0": 0.2}

    def stream(images, batch_size):
        for reading in bar_reader.stream(images):
            yield dataclasses.replace(reading, confidence=sure[reading.text])

    reader = SimpleNamespace(stream_ahead=stream)
    monkeypatch.setattr("keras_str.cli.decoding_flags.open_reader", lambda *_: reader)
    status, out, err = cli("read", "--min_confidence=0.6", "crops")
    assert [text for _, text in columns(out)] == ["'=1-2", "120"]
    assert status == 0 and "Left out 1 of 3 readings" in err
    assert columns(cli("read", "--min_confidence=0.9", "crops").out) == [["crops/b.png", "120"]]
    out = cli("read", "--least_sure_first", "crops").out
    assert [text for _, text in columns(out)] == ["X0", "'=1-2", "120"]
    assert cli("read", "--min_confidence=95", "crops").status == 2
