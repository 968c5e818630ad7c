import dataclasses
import json
import os

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

from keras_str.data.batches import Mixture
from keras_str.data.pipeline import Feed
from keras_str.errors import InputError, SampleError
from keras_str.sources.formats import tfrecord_set
from keras_str.sources.opening import open_sets, open_source
from keras_str.sources.subsets import subset
from keras_str.text.charset import Charset
from keras_str.text.targets import Targets


@pytest.fixture
def shards_of(tmp_path, monkeypatch):
    monkeypatch.setattr(tfrecord_set, "SHARD_SAMPLES", 10)

    def write(samples, name="set"):
        tfrecord_set.write_tfrecord(tmp_path / name, samples)
        return tmp_path / name

    return write


def write_foreign(path, samples, keys=("image", "label")):
    with tf.io.TFRecordWriter(str(path)) as writer:
        for image, label in samples:
            example = tf.train.Example()
            example.features.feature["width"].int64_list.value.append(3)
            for key, value in zip(keys, (image, label.encode()), strict=True):
                example.features.feature[key].bytes_list.value.append(value)
            writer.write(example.SerializeToString())
    return path


def run(mixture, count, step=0, places=(), worker=0, workers=1):
    """(pixels, labels, places) for each of some steps of a training run's input."""
    feed = Feed(mixture, "none", step, places)
    dataset = feed.dataset(tf.distribute.InputContext(workers, worker, workers))
    batches = enumerate(dataset.take(count).as_numpy_iterator(), step + 1)
    return [(*batch, feed.places_after(number)) for number, batch in batches], feed


def test_shards_read_back_in_order(shards_of, numbered):
    samples = [*numbered(range(24)), (b"x", "e\u0301")]
    path = shards_of(samples)
    source = open_source(path)
    assert [shard.name for shard in source.shards][-1] == "data-00002-of-00003.tfrecord"
    assert [(source.image(i), source.label(i)) for i in range(25)] == [*samples[:24], (b"x", "é")]
    (path / tfrecord_set.MANIFEST).unlink()
    assert (len(open_source(path)), open_source(path).label(23)) == (25, "23")


def test_other_tools_shards_are_grouped_by_name(tmp_path, numbered):
    for name in ("train-00000-of-00002", "train-00001-of-00002", "val.tfrecords"):
        write_foreign(tmp_path / name, numbered([1, 2]), ("image/encoded", "image/transcript"))
    sets = open_sets(tmp_path)
    assert [(s.name.split("/")[1], len(s), s.label(1)) for s in sets] == [
        ("train", 4, "2"),
        ("val", 2, "2"),
    ]
    assert len(open_source(tmp_path / "train-00001-of-00002")) == 2


def test_damaged_and_foreign_sets_are_refused(shards_of, numbered, tmp_path):
    path = shards_of(numbered(range(25)))
    first, second, _ = sorted(path.glob("*.tfrecord"))
    os.truncate(second, 200)
    with pytest.raises(InputError, match="cut short or damaged at record 2"):
        open_source(path)
    second.unlink()
    with pytest.raises(InputError, match="only 2 of the 3 shards"):
        open_source(path)
    (path / tfrecord_set.MANIFEST).write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="newer keras-str"):
        open_source(first)
    with pytest.raises(InputError, match="but has x, y"):
        open_source(write_foreign(tmp_path / "odd", numbered([1]), "xy"))


def test_a_changed_byte_makes_its_record_a_bad_sample(shards_of):
    (shard,) = shards_of([(b"x", "first"), (b"y", "second")]).glob("*.tfrecord")
    shard.write_bytes(shard.read_bytes().replace(b"first", b"worst"))
    source = open_source(shard)
    with pytest.raises(SampleError, match="checksum"):
        source.label(0)
    assert source.label(1) == "second"


def test_right_to_left_labels_are_learned_in_the_order_seen(shards_of, encode, digit_loader):
    source = open_source(shards_of([(encode(Image.new("L", (12, 8))), "אבג")]))
    targets = Targets(Charset("אבג", reordered=True), 3)
    loader = dataclasses.replace(digit_loader(), targets=targets)
    ((_, labels, _),), _ = run(Mixture([source], [1], loader, 1, seed=0), 1)
    assert labels.tolist() == [[3, 2, 1]]


def test_a_run_mixes_holds_out_and_resumes(shards_of, numbered, digit_loader, numbers_in):
    small = open_source(shards_of([*numbered(range(30)), (b"x", "?")], "small"))
    large = subset(open_source(shards_of(numbered(range(1000, 1100)), "large")), 20, 100)
    mixture = Mixture([small, large], [0.25, 0.75], digit_loader(loose=["large"]), 8, seed=0)
    steps, _ = run(mixture, 30)
    pixels, labels = (np.concatenate([step[part] for step in steps]) for part in (0, 1))
    numbers = np.array(numbers_in(labels))
    assert (pixels[:, 0, 0, 0] == numbers % 256).all()
    assert ((labels[:, 0] < 0) == (numbers >= 1000)).all()
    ours = list(numbers[numbers < 1000])
    assert sorted(ours[:30]) == sorted(ours[30:]) == list(range(30)) and ours[:30] != ours[30:]
    assert set(numbers[numbers >= 1000]) == {int(large.label(i)) for i in range(80)}
    assert "1 x character outside the charset [first: " in str(mixture.loader.skipped)
    assert "00003-of-00004.tfrecord, record 1" in str(mixture.loader.skipped)
    resumed, _ = run(mixture, 13, 17, steps[16][2])
    assert [(numbers_in(s[1]), s[2]) for s in resumed] == [
        (numbers_in(s[1]), s[2]) for s in steps[17:]
    ]


def test_workers_part_the_set(shards_of, numbered, digit_loader, numbers_in):
    size = 30
    mixture = Mixture([open_source(shards_of(numbered(range(size))))], [1], digit_loader(), 10, 0)
    steps = [step for w in range(2) for step in run(mixture, size // 10, worker=w, workers=2)[0]]
    assert sorted(number for step in steps for number in numbers_in(step[1])) == list(range(size))


def test_a_strict_run_ends_with_the_cause(shards_of, numbered, digit_loader):
    source = open_source(shards_of([*numbered(range(5)), (b"x", "123456")]))
    steps, feed = run(Mixture([source], [1], digit_loader(strict=True), 2, 0), 10)
    assert len(steps) < 3 and "record 6: label longer than 5" in str(feed.error)
