import dataclasses
import itertools
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from keras_str.data import decoding
from keras_str.data.batches import Mixture, check_usable, one_pass
from keras_str.data.decoding import decode_ahead
from keras_str.errors import InputError
from keras_str.sources.opening import open_source
from keras_str.sources.subsets import Permutation, subset
from keras_str.synth.generator import Generator
from keras_str.training.inputs import Rehearsal


@pytest.fixture
def mixture(lmdb_of, numbered, digit_loader):
    small = open_source(lmdb_of([*numbered(range(30)), (b"", "x")], "small"))
    large = open_source(lmdb_of(numbered(range(1000, 1200)), "large"))
    return Mixture([small, large], [0.3, 0.7], digit_loader(), 8, seed=1)


@pytest.fixture
def deal(numbers_in):
    def first(batches, count):
        return [(numbers_in(b.labels), places) for b, places in itertools.islice(batches, count)]

    return first


@given(st.integers(1, 300), st.sampled_from("abc"))
def test_a_permutation_holds_each_index_once(size, seed):
    assert sorted(Permutation(size, seed)) == list(range(size))


def test_the_first_batch_comes_from_all_over_a_huge_set():
    order = Permutation(9_000_000, "seed")
    tenths = np.bincount([order[place] // 900_000 for place in range(500)], minlength=10)
    assert tenths.min() > 30


@pytest.mark.parametrize("cut", [20, 150])
def test_subsets_part_a_set(mixture, cut):
    source = mixture.sources[1]
    parts = [subset(source, 0, cut), subset(source, cut, 200)]
    indices = [sorted(part.locate(i)[1] for i in range(len(part))) for part in parts]
    assert sorted(indices[0] + indices[1]) == list(range(200))


def test_sources_are_mixed_by_weight_and_reshuffled(mixture, deal):
    batches = [numbers for numbers, _ in deal(mixture.batches(), 100)]
    assert {sum(number < 1000 for number in batch) for batch in batches} == {2, 3}
    small = [number for batch in batches for number in batch if number < 1000]
    assert len(small) == pytest.approx(240, abs=2)
    assert sorted(small[:30]) == sorted(small[30:60]) == list(range(30))
    assert small[:30] != small[30:60]
    assert mixture.loader.skipped.counts == {"character outside the charset": 1}


def test_workers_part_each_batch(mixture, deal):
    whole = deal(mixture.batches(), 20)
    for worker in range(2):
        part = deal(mixture.batches(worker=worker, workers=2), 20)
        assert part == [(numbers[worker::2], places) for numbers, places in whole]


def test_a_mixture_resumes_from_its_places(mixture, deal):
    unbroken = deal(mixture.batches(), 30)
    assert deal(mixture.batches(17, unbroken[16][1]), 13) == unbroken[17:]


def test_a_broken_image_keeps_workers_in_step(lmdb_of, numbered, digit_loader, deal):
    source = open_source(lmdb_of([*numbered(range(9)), (b"junk", "99")]))
    mixture = Mixture([source], [1], digit_loader(), 4, seed=0)
    one, other = (deal(mixture.batches(worker=worker, workers=2), 10) for worker in range(2))
    assert [places for _, places in one] == [places for _, places in other]
    assert all(len(numbers) == 2 and 99 not in numbers for numbers, _ in one + other)


def test_nothing_usable_counts_each_filter(lmdb_of, digit_loader):
    source = open_source(lmdb_of([(b"", "a"), (b"", "b"), (b"", "123456"), (b"junk", "1")]))
    with pytest.raises(InputError, match=r"2 x character outside.*1 x label longer.*1 x not an im"):
        check_usable(source, digit_loader())
    with pytest.raises(InputError, match="set, sample 1: character outside"):
        next(one_pass(source, digit_loader(strict=True), 2, None))


@pytest.mark.parametrize("workers", [1, 2])
def test_loading_processes_change_no_sample(workers, lmdb_of, numbered, digit_loader):
    damaged = [*numbered(range(90)), (b"broken", "1"), (b"", "x"), *numbered(range(90, 150))]
    sources = [open_source(lmdb_of(damaged)), Generator(patterns="[0-9]{2,6}")]

    def dealt(processes):
        loader = dataclasses.replace(digit_loader(), processes=processes)
        mixture = Mixture(sources, [0.9, 0.1], loader, 16, seed=1)
        batches = list(itertools.islice(mixture.batches(0, (), workers - 1, workers), 14))
        batches += [(batch, []) for batch in one_pass(sources[0], loader, 32, "seed")]
        arrays = [([part.tolist() for part in batch], places) for batch, places in batches]
        return arrays, loader.skipped.counts

    (alone, skipped), (helped, skipped_ahead) = dealt(0), dealt(2)
    assert helped == alone and len(skipped) == 3
    # One of several workers must read the labels of the batches that it decodes ahead.
    assert skipped_ahead == skipped if workers == 1 else skipped_ahead >= skipped
    samples = [(sources[0], 0), (sources[0], 90), (sources[1], 0)]
    made_apart = decode_ahead(samples, digit_loader().preprocessing, 2)
    assert [image is not None for image in made_apart] == [True, False, True]


def in_the_process(function, *arguments):
    """Calls a function in the pool of one loading process."""
    return decoding._pool(1, os.getpid())[0].submit(function, *arguments).result()


def test_rehearsal_is_drawn_in_a_process_without_tensorflow(digit_loader):
    loader = digit_loader()
    source = Rehearsal(Generator(patterns="[0-9]{2,6}"), loader.targets)
    images = decode_ahead([(source, n) for n in range(20)], loader.preprocessing, 1)
    assert [image.label for image in images] == [source.label(n) for n in range(20)]
    modules = in_the_process(lambda: list(sys.modules))
    assert "keras_str.synth.generator" in modules and "tensorflow" not in modules


def test_a_lost_loading_process_is_reported_and_loses_no_sample(mixture, capsys):
    source, loader = mixture.sources[1], dataclasses.replace(mixture.loader, processes=1)
    crops = loader.crops(source, ((n % 200, True) for n in range(600)))
    first = next(crops)
    os.kill(in_the_process(os.getpid), signal.SIGKILL)
    levels = [crop.pixels[0, 0, 0] for crop in (first, *crops)]
    assert levels == [(1000 + n % 200) % 256 for n in range(600)]
    assert capsys.readouterr().err.count("loading process was lost") == 1


def test_loading_processes_need_no_main_guard_and_end_with_a_killed_parent(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import os\n"
        "from keras_str.data.decoding import _pool\n"
        "print(_pool(1, 0)[0].submit(os.getpid).result() != os.getpid(), flush=True)\n"
        "os.kill(os.getpid(), 9)\n"
    )
    # The output ends only when every process that inherited it has ended.
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (-signal.SIGKILL, "True\n")
