import base64
import dataclasses
import json
import re
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from keras_str.images.preprocessing import Preprocessing
from keras_str.models import opening
from keras_str.reading.reader import Reader
from keras_str.text.charset import Charset

MARKUP = "<script>alert(1)</script>"
ODD_RUN = "$x^$ <i>&"
LABELS = ["cat", "Dog!", "bird", MARKUP]
TEXTS = {"run": ["cat", "dog", "bind", "<b>x</b>"], ODD_RUN: ["cot", "", "bind", "x"]}


def reciting(texts):
    """A reader that gives an image the text whose index is the image's shade."""
    charset = Charset("ascii")

    def network(pixels):
        ids = [(charset.encode(texts[shade]) + [0] * 12)[:12] for shade in pixels[:, 0, 0, 0]]
        return np.log(np.where(np.eye(charset.num_classes)[ids], 0.905, 0.001))

    return Reader(network, Preprocessing(), charset, "sequence", stepwise=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(opening, "open_reader", lambda model, **_: reciting(TEXTS[model]))
    for name in TEXTS:
        Path(name).mkdir()
        Path(name, "best.keras").touch()
    for shade in range(len(LABELS)):
        Image.new("L", (60, 20), shade).save(f"{shade}.png")
    for name in ("svt.tsv", "<u>.tsv"):
        Path(name).write_text("".join(f"{n}.png\t{label}\n" for n, label in enumerate(LABELS)))
    return tmp_path


@pytest.fixture
def scores(cli, folder):
    def evaluate(*arguments):
        result = cli("evaluate", "--json=scores.json", *arguments)
        assert result.status == 0, result.err
        return json.loads(Path("scores.json").read_text()), result

    return evaluate


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.addresses = set(), "", []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_scores_are_printed_and_written(scores):
    record, result = scores("--model=run", "--data=svt.tsv")
    (only,) = record["sets"].values()
    assert only == record["total"] == record["groups"]["regular"]
    assert (only["samples"], only["word_accuracy"], only["exact_accuracy"]) == (4, 0.5, 0.25)
    assert record["lexicon_free"]
    assert "50.0 (15.0-85.0)" in result.out


def test_a_subset(scores):
    record, _ = scores("--model=run", "--data=svt.tsv", "--subset=alphanumeric")
    assert (record["total"]["samples"], record["subset"]) == (2, "alphanumeric")


def test_scores_with_a_lexicon_stand_apart(scores):
    Path("words.txt").write_text("cat\ndog\nbird\n")
    record, result = scores("--model=run", "--data=svt.tsv", "--lexicon=words.txt")
    assert record["total"]["word_accuracy"] == 0.75
    assert (record["lexicon_free"], record["decoding"]) == (False, {"lexicon": 3})
    assert "NOT lexicon-free" in result.out


def test_models_side_by_side(scores):
    record, result = scores(f"--model=run,{ODD_RUN}", "--data=svt.tsv")
    assert [model["total"]["word_accuracy"] for model in record["models"].values()] == [0.5, 0]
    (comparison,) = record["comparisons"]
    assert (comparison["losses"], comparison["p_value"]) == (2, pytest.approx(0.5))
    assert "may be chance" in result.out


def test_the_oracle_is_right_when_any_decoder_is(scores, monkeypatch):
    texts = ["cat x x x", "y dog x x", "y dog x x", "x x bird x"]
    *decoders, ctc = (reciting(each.split()).network for each in texts)
    internals = SimpleNamespace(
        parameters=1,
        decoders=3,
        decoder_names=(),
        ctc_branch=ctc,
        every_decoder=lambda pixels: np.stack([decoder(pixels) for decoder in decoders], 1),
        inspect=lambda _: (None, None, None),
    )
    reader = dataclasses.replace(reciting(texts[2].split()), internals=internals)
    monkeypatch.setattr(opening, "open_reader", lambda *_, **__: reader)
    Path("one.tsv").write_text("0.png\tcat\n")
    record, _ = scores("--model=run", "--data=svt.tsv,one.tsv", "--report=report.html")
    summaries = re.findall(r'"summary">\s*<th scope="row">(\w+)', Path("report.html").read_text())
    assert summaries == ["regular", "total", "vote", "oracle"]
    rows = record["models"]["run"]["decoders"]
    assert [(name, *row["sets"].values(), row["total"]) for name, row in rows.items()] == [
        ("CTC", 0.25, 0, 0.2),
        ("decoder 1", 0.25, 1, 0.4),
        ("decoder 2", 0.25, 0, 0.2),
        ("decoder 3", 0.25, 0, 0.2),
        ("vote", 0.25, 0, 0.2),
        ("oracle", 0.75, 1, 0.8),
    ]


def test_sets_of_one_name_keep_their_own_rows(scores):
    Path("other").mkdir()
    Path("other/svt.tsv").write_text("../0.png\tcat\n")
    record, _ = scores("--model=run", "--data=svt.tsv", "--data=other/svt.tsv")
    assert [row["samples"] for row in record["sets"].values()] == [4, 1]


def test_an_unreadable_sample_counts_as_wrong_or_stops_a_strict_run(cli, scores):
    Path("0.png").write_text("no image")
    record, result = scores("--model=run", "--data=svt.tsv")
    assert (record["total"]["unreadable"], record["total"]["word_accuracy"]) == (1, 0.25)
    assert "1 x not an image" in result.err
    strict = cli("evaluate", "--model=run", "--data=svt.tsv", "--strict")
    assert strict.status == 1 and "svt.tsv" in strict.err and not strict.out


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("--model=none", "no model 'none'"),
        ("--data=none", "none"),
        ("--json=run", "Cannot write"),
        ("--report=svt.tsv/report.html", "Cannot write"),
        ("--json=svt.tsv", "would replace an input"),
    ],
)
def test_a_mistake_gets_one_line_before_any_reading(cli, folder, argument, message):
    status, out, err = cli("evaluate", "--model=run", "--data=svt.tsv", argument)
    assert status and not out
    assert message in err and err.count("\n") == 1


def test_the_report_is_self_contained_and_keeps_users_text_as_text(scores):
    Path("run/log.csv").write_text("step,loss,val_word_accuracy\n1,9,\n2,4,0.5\n")
    scores(f"--model=run,{ODD_RUN}", "--data=<u>.tsv", "--report=report.html")
    page = Page("report.html")
    assert not {"script", "i", "u", "link"} & page.tags
    for text in (MARKUP, "<b>x</b>", ODD_RUN, "<u>", "Accuracy against time", "Training curves"):
        assert text in page.text
    assert all(address.startswith("data:image/") for address in page.addresses)
    charts = [base64.b64decode(a.partition(",")[2]) for a in page.addresses if "svg+xml" in a]
    assert ODD_RUN in ElementTree.fromstring(charts[0]).itertext()


def test_unreadable_samples_and_a_damaged_log(cli, scores):
    Path("run/log.csv").write_text("step,loss\n1,x\n")
    Path("bad.tsv").write_text("0.png\tcat\n")
    Path("0.png").write_text("no image")
    result = cli("evaluate", "--model=run", "--data=bad.tsv")
    assert (result.status, result.out) == (1, "") and "not an image" in result.err
    Path("bad.tsv").write_text("0.png\tcat\n1.png\tdog\n")
    Image.new("L", (8, 8)).save("1.png")
    _, result = scores("--model=run", "--data=bad.tsv", "--report=report.html")
    assert "1 unreadable samples" in Page("report.html").text
    assert "log.csv is damaged" in result.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("supervised", "rows"),
    [
        ("all", ["CTC", "decoder 1", "decoder 2", "vote", "oracle"]),
        ("last", ["CTC", "decoder 1", "oracle"]),
    ],
)
def test_scatters_ctc_decoder_is_scored_and_joins_the_oracle(
    cli, lmdb_of, encode, draw, tmp_path, supervised, rows
):
    import keras_str

    options = {"blocks": 2, "supervised": supervised, "rectifier": None, "max_length": 2}
    model = keras_str.build("scatter", "ab", scale=0.06, depth=0.1, **options)
    # The CTC decoder always reads "a", and the attention decoders always read "bbb".
    model.head.visual_classifier.bias.assign([0.0, 99, 0])
    for block in (block for block in model.head.blocks if block.decodes):
        block.decoder.classifier.bias.assign([0.0, 0, 99])
    model.save(tmp_path / "scatter.keras")
    data = lmdb_of((encode(draw(text)), text) for text in ("a", "bbb", "bbb", "ab"))
    flags = [f"--model={tmp_path}/scatter.keras", f"--data={data}", f"--json={tmp_path}/s.json"]
    assert cli("evaluate", *flags).status == 0
    (scored,) = json.loads((tmp_path / "s.json").read_text())["models"].values()
    totals = {name: row["total"] for name, row in scored["decoders"].items()}
    assert list(totals) == rows
    assert (totals["CTC"], totals["decoder 1"], totals["oracle"]) == (0.25, 0.5, 0.75)


@pytest.mark.parametrize(("language", "kind"), [("ru", "lexicon-free"), ("en", "NOT lexicon-free")])
def test_a_scanner_is_lexicon_free_if_its_language_only_picks_it(cli, tmp_path, language, kind):
    Image.new("L", (64, 64), 255).save(tmp_path / "page.png")
    (tmp_path / "page.txt").write_text("word")
    result = cli("evaluate", "--scanner", f"--language={language}", f"--data={tmp_path}")
    assert f": {kind}" in result.out
