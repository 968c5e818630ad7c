import json
import sys

import numpy as np
import pytest
from PIL import Image

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import load_image
from keras_str.sources.opening import open_sets, open_source


@pytest.fixture
def photo(tree, encode):
    """The pixels of images/p.png."""
    pixels = np.random.default_rng(0).integers(0, 256, (100, 200), np.uint8)
    tree({"images/p.png": encode(Image.fromarray(pixels))})
    return pixels


@pytest.fixture
def write_parquet(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")

    def write(name, rows, metadata=None):
        table = arrow.Table.from_pylist(rows, metadata=metadata)
        parquet.write_table(table, tmp_path / name, row_group_size=2)
        return tmp_path / name

    return write


def test_hugging_faces_parquet_shards(write_parquet, numbered, tmp_path):
    samples = numbered(range(7))
    rows = [{"image": {"bytes": image, "path": None}, "text": text} for image, text in samples]
    write_parquet("train-00000-of-00002.parquet", rows[:3])
    last = write_parquet("train-00001-of-00002.parquet", rows[3:])
    features = {"info": {"features": {"label": {"_type": "ClassLabel", "names": ["a", "b"]}}}}
    write_parquet(
        "test.parquet", [{"png": samples[0][0], "label": 1}], {"huggingface": json.dumps(features)}
    )
    test, train = open_sets(tmp_path)
    assert [(train.image(i), train.label(i)) for i in range(7)] == list(samples)
    assert train.describe(6).endswith("00001-of-00002.parquet, row 4")
    assert (test.image(0), test.label(0)) == (samples[0][0], "b")
    last.write_bytes(last.read_bytes()[:-20])
    with pytest.raises(InputError, match="not a readable Parquet"):
        open_sets(tmp_path)
    last.unlink()
    with pytest.raises(InputError, match="only 1 of the 2 shards"):
        open_sets(tmp_path)


def test_parquet_labels_that_pandas_made_floats(write_parquet, photo):
    rows = [{"file": "p.png", "text": number} for number in (4821.0, float("nan"), 12.5)]
    source = open_source(write_parquet("l.parquet", rows[:2]))
    assert source.label(0) == "4821"
    with pytest.raises(SampleError, match="missing label"):
        source.label(1)
    with pytest.raises(InputError, match=r"row 3: the label must be one string, not 12\.5"):
        open_source(write_parquet("l.parquet", rows))


def test_parquet_with_paths_and_boxes(write_parquet, photo, monkeypatch):
    boxes = {"007": (10, 20, 70, 40), "a, b": (120, 60, 180, 90)}
    rows = [{"file": "p.png", "text": text, "bbox": box} for text, box in boxes.items()]
    path = write_parquet("l.parquet", rows)
    source = open_source(path, box_format="xyxy")
    assert [source.label(index) for index in range(len(source))] == list(boxes)
    for index, (left, top, right, bottom) in enumerate(boxes.values()):
        assert np.array_equal(load_image(source.image(index)), photo[top:bottom, left:right])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"is Parquet.*parquet"):
        open_source(path)
