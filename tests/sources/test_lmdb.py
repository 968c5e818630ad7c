import os
import subprocess
import sys

import lmdb
import pytest

from keras_str.errors import InputError, SampleError
from keras_str.sources.opening import open_source


def put(path, records):
    with lmdb.open(str(path)) as environment, environment.begin(write=True) as transaction:
        for key, value in records.items():
            transaction.put(key, value)
    return path


def test_the_map_starts_small_and_grows(lmdb_of):
    assert (lmdb_of([(b"x", "a")], "small") / "data.mdb").stat().st_size <= 1 << 20
    source = open_source(lmdb_of((bytes([n]) * 100_000, str(n)) for n in range(120)))
    assert (len(source), source.label(119), source.image(119)) == (120, "119", b"w" * 100_000)


def test_a_read_only_set_opens_twice_and_is_left_untouched(lmdb_of):
    path = lmdb_of([(b"x", "中文")])
    path.chmod(0o555)
    assert open_source(path).label(0) == open_source(path / "data.mdb").label(0) == "中文"
    assert os.listdir(path) == ["data.mdb"]
    path.chmod(0o755)


@pytest.mark.skipif(sys.platform != "linux", reason="uses fork and resource limits")
def test_a_child_process_reads_and_a_full_disk_is_named(lmdb_of, tmp_path):
    code = """
import os, pathlib, resource, signal, sys
from keras_str.sources.formats.lmdb_set import LmdbSource, write_lmdb
source = LmdbSource(pathlib.Path(sys.argv[1]))
if not os.fork():
    print(source.label(0), flush=True)
    os._exit(0)
os.wait()
print(source.label(0))
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
print(write_lmdb(pathlib.Path(sys.argv[2], "fits"), [(b"x", "a")]))
write_lmdb(pathlib.Path(sys.argv[2], "large"), [(bytes(300_000), "a")])
"""
    command = [sys.executable, "-c", code, lmdb_of([(b"x", "word")]), tmp_path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.stdout.split() == ["word", "word", "1"]
    assert "InputError: Cannot write large" in result.stderr


def test_a_set_counted_from_zero_loses_no_sample(tmp_path):
    records = {b"num-samples": b"2", b"label-000000000": b"a", b"label-000000001": b"b"}
    source = open_source(put(tmp_path, records))
    assert [source.label(0), source.label(1)] == ["a", "b"]


def test_damaged_samples_say_why(tmp_path):
    source = open_source(put(tmp_path, {b"num-samples": b"2", b"label-000000001": b"\xff"}))
    for get, index, reason in [
        (source.label, 0, "not UTF-8"),
        (source.label, 1, "missing label"),
        (source.image, 0, "missing image"),
    ]:
        with pytest.raises(SampleError, match=reason):
            get(index)


@pytest.mark.parametrize(
    "records, cause",
    [
        ({b"key": b"value"}, "without a 'num-samples'"),
        ({b"num-samples": b"999999999999"}, "claims"),
        ({b"num-samples": b"0", b"format-version": b"2"}, "newer keras-str"),
    ],
)
def test_a_foreign_lmdb_is_refused(tmp_path, records, cause):
    with pytest.raises(InputError, match=cause):
        open_source(put(tmp_path, records))


@pytest.mark.parametrize("size, cause", [(100_000, "cut short"), (10, "not a readable LMDB")])
def test_an_unfinished_download_is_refused(lmdb_of, size, cause):
    path = lmdb_of([(bytes(10_000), "a")] * 50)
    os.truncate(path / "data.mdb", size)
    with pytest.raises(InputError, match=cause):
        open_source(path)


def test_samples_beyond_the_count_are_reported(lmdb_of, numbered, capsys):
    path = lmdb_of(numbered([1, 2, 3]))
    put(path, {b"num-samples": b"2"})
    assert len(open_source(path)) == 2
    assert "only 2 are read" in capsys.readouterr().err
