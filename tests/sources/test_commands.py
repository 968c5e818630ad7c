import io
import os

import numpy as np
import pytest
import scipy.fft
from PIL import Image

from keras_str.cli import inspect
from keras_str.sources import conversion
from keras_str.sources.opening import open_source
from keras_str.sources.overlap import find_duplicates, fingerprint


@pytest.fixture
def labels(tmp_path, draw):
    draw("007").save(tmp_path / "1.png")
    draw("a b").save(tmp_path / "2.tif")
    (tmp_path / "3.png").write_text("junk")
    (tmp_path / "labels.csv").write_text(
        "path,label\n1.png,007\n2.tif,a é\n3.png,x\n4.png,y\n", "utf-8"
    )
    return tmp_path / "labels.csv"


@pytest.mark.parametrize("format", ["lmdb", "tfrecord"])
def test_convert_keeps_the_good_samples_and_counts_the_rest(cli, labels, tmp_path, format):
    command = [
        "convert",
        f"--data={labels}",
        f"--output={tmp_path}/out",
        f"--output_format={format}",
    ]
    result = cli(*command)
    assert "Wrote 2 of 4" in result.out
    assert "1 x not an image" in result.err and "line 5 (4.png): missing file" in result.err
    source = open_source(tmp_path / "out")
    assert (source.format, source.label(0), source.label(1)) == (format, "007", "a é")
    assert source.image(0) == (tmp_path / "1.png").read_bytes()

    labels.write_text("1.png,new\n")
    assert "already exists" in cli(*command).err
    assert open_source(tmp_path / "out").label(0) == "007"
    assert cli(*command, "--overwrite").status == 0
    assert open_source(tmp_path / "out").label(0) == "new"


def test_a_failed_convert_leaves_nothing(cli, labels, tmp_path, monkeypatch):
    command = ["convert", f"--data={labels}", f"--output={tmp_path}/out"]
    before = sorted(os.listdir(tmp_path))
    assert "line 4 (3.png): not an image" in cli(*command, "--strict").err
    assert "would replace an input" in cli(*command, f"--output={tmp_path}", "--overwrite").err
    labels.write_text("4.png,y\n")
    assert "No sample" in cli(*command).err

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(conversion, "portable_bytes", interrupt)
    assert cli(*command).status == 130
    assert sorted(os.listdir(tmp_path)) == before


def test_overwrite_spares_a_folder_of_sets(cli, labels, lmdb_of, numbered):
    inner = lmdb_of(numbered([1]), "sets/train.records")
    result = cli("convert", f"--data={labels}", f"--output={inner.parent}", "--overwrite")
    assert "will not replace" in result.err and inner.exists()


def test_inspect_says_when_it_compared_only_some_crops(cli, labels):
    result = cli("inspect", f"--data={labels},{labels}", "--max_samples=1")
    assert "labels.csv, of those looked at: " in result.out


def test_inspect_prints_any_script_to_a_legacy_stream(labels, monkeypatch):
    labels.write_text("1.png,口", "utf-8")
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", stream)
    assert inspect.run([f"--data={labels}"]) == 0
    assert "1: 口" in stream.buffer.getvalue().decode()


def test_inspect_describes_a_set(cli, labels, tmp_path):
    sheet = tmp_path / "sheet.png"
    result = cli("inspect", f"--data={labels}", "--charset=digits", f"--contact_sheet={sheet}")
    text = " ".join(result.out.split())
    for expected in (
        "format csv samples 4 readable 2 unreadable 1 x not an image",
        "label length 3 to 3",
        "image height 42 to 42",
        "characters 5: space 0 7 a é",
        "keeps 1 (50.0%) the model drops 1 x character outside the charset",
        "lacks 3: space a é",
    ):
        assert expected in text
    assert np.asarray(Image.open(sheet)).min() < 50
    assert "looked at 3" in " ".join(
        cli("inspect", f"--data={labels}", "--max_samples=3").out.split()
    )
    assert cli("inspect", f"--data={labels}", "--strict").status == 1


def test_inspect_finds_rescaled_copies_but_not_lookalikes(cli, lmdb_of, draw, encode):
    train = [(encode(draw(text)), text) for text in ("EXIT", "Hotel", "AB 1234", "Bank")]
    test = [
        (encode(draw("AB 1284")), "AB 1284"),
        (encode(draw("Hotel").resize((60, 24)), "JPEG", quality=50), "HOTEL"),
        (encode(draw("Bank", margin=16).rotate(6)), "Bank"),
        (encode(draw("EXIT")), "mislabelled"),
        (b"junk", "EXIT"),
    ]
    result = cli("inspect", f"--data={lmdb_of(train, 'train')},{lmdb_of(test, 'test')}")
    pairs = [
        line.split("\t")[1::2] for line in result.out.split("Crops in both")[1].splitlines()[1:]
    ]
    assert pairs == [["train, sample 1", "test, sample 4"], ["train, sample 2", "test, sample 2"]]


def test_real_copies_are_found_among_real_crops(real_data, lmdb_of, encode):
    from keras_str.images.loading import load_image

    source = open_source(real_data / "val" / "iiit5k")
    copies = []
    for index in range(0, len(source), 5):
        image = load_image(source.image(index))
        smaller = image.resize((image.width * 3 // 4, image.height * 3 // 4))
        copies.append((encode(smaller, "JPEG", quality=60), source.label(index)))
    found = find_duplicates(source, open_source(lmdb_of(copies)))
    assert [(first, second) for first, second, _ in found] == [(5 * n, n) for n in range(39)]


def test_a_repeated_data_flag_adds_but_replaces_a_flagfiles(cli, tree):
    root = tree({f"{name}.csv": f"1.png,{name}" for name in "abcd"})
    (root / "flags").write_text(f"--data={root}/a.csv\n--data={root}/b.csv\n")

    def described(*arguments):
        lines = cli("inspect", f"--flagfile={root}/flags", *arguments).out.splitlines()
        return [line[-5] for line in lines if line.startswith(str(root))]

    assert described() == ["a", "b"]
    assert described(f"--data={root}/c.csv", "--data", f"{root}/d.csv") == ["c", "d"]


def test_convert_takes_the_named_column_and_keeps_empty_labels(cli, labels, tmp_path):
    labels.write_text("path,label,seen\n1.png,x,007\n2.tif,x,\n")
    assert (
        cli("convert", f"--data={labels}", f"--output={tmp_path}/o", "--label_column=seen").status
        == 0
    )
    source = open_source(tmp_path / "o")
    assert [source.label(0), source.label(1)] == ["007", ""]
    assert "empty labels 1" in " ".join(cli("inspect", f"--data={tmp_path}/o").out.split())


def test_a_fingerprint_is_made_of_plain_cosine_terms(draw):
    image = draw("Cosine").convert("L").resize((64, 16))
    rows, columns = np.mgrid[:8, :32]
    terms = scipy.fft.dctn(np.asarray(image, float))[:8, :32] * np.hypot(rows, columns / 2) ** 0.5
    assert fingerprint(image) == pytest.approx(terms.ravel() / np.linalg.norm(terms), abs=1e-5)
