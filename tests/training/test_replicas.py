import csv
import json
import os
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import shortcuts

import keras_str
from keras_str.training.run_folder import RunFolder

pytestmark = pytest.mark.slow

DRIVER = Path(__file__).with_name("replica_driver.py")
HEADS = {
    "ctc": ["--architecture=None-VGG-None-CTC"],
    "attention": ["--architecture=None-VGG-None-Attn"],
    "scatter": [
        "--architecture=scatter",
        "--architecture_options=scale=0.06,depth=0.1,blocks=1",
    ],
}
# The gradient's norm is far above the clip, so the update's length is the rate times the clip.
CLIPPED = ["--optimizer=sgd", "--learning_rate=0.1", "--clip_norm=0.1", "--steps=1"]
UPDATE_LENGTH = 0.01


def driver(mode, work, **options):
    return shortcuts.command(DRIVER, mode, json.dumps(work), **options)


def jobs(small, folder, strategy):
    return [
        [
            *small,
            *CLIPPED,
            *flags,
            f"--distribution_strategy={strategy}",
            f"--model_dir={folder / name}",
        ]
        for name, flags in HEADS.items()
    ]


@pytest.fixture(scope="module")
def one_device(cli, small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("one_device")
    assert [cli("train", *job).status for job in jobs(small, folder, "one_device")] == [0, 0, 0]
    return folder


def apart(one, other):
    pairs = zip(one.get_weights(), other.get_weights(), strict=True)
    return np.sqrt(sum(((a - b) ** 2).sum() for a, b in pairs))


def assert_same_runs(ours, theirs):
    for name in HEADS:
        rows = [
            next(csv.DictReader((folder / name / "log.csv").open())) for folder in (ours, theirs)
        ]
        for column in ("loss", "edit_distance"):
            assert float(rows[0][column]) == pytest.approx(float(rows[1][column]), rel=1e-4), name
        models = [keras_str.load(folder / name) for folder in (ours, theirs)]
        # Rounding flips the odd ReLU, and in so small a batch one flip turns the update of the
        # layers before it by up to 3%. Clipping each replica's share would be off by 40% or more.
        assert apart(*models) < 0.1 * UPDATE_LENGTH, name
        assert apart(*(model.head for model in models)) < 0.01 * UPDATE_LENGTH, name


@pytest.mark.parametrize("replicas", [2, 4])
def test_mirrored_replicas_train_as_one_device(replicas, small, one_device, tmp_path):
    work = jobs(small, tmp_path, "mirrored")
    command = driver("train", work, devices=replicas, optimise=replicas == 2)
    subprocess.run(command, check=True, timeout=1500)
    assert_same_runs(tmp_path, one_device)


def test_two_replicas_take_the_default_optimisers_steps(cli, small, tmp_path):
    flags = [*small, "--steps=3", "--weight_averaging=0.5"]
    assert cli("train", *flags, f"--model_dir={tmp_path}/one").status == 0
    work = [[*flags, "--distribution_strategy=mirrored", f"--model_dir={tmp_path}/two"]]
    subprocess.run(driver("train", work, devices=2, optimise=True), check=True, timeout=900)
    one, two = (keras_str.load(tmp_path / name).get_weights() for name in ("one", "two"))
    # The three steps move a weight by about 1e-3.
    assert (
        np.concatenate([np.abs(a - b).ravel() for a, b in zip(one, two, strict=True)]).mean() < 2e-5
    )


@pytest.fixture(scope="module")
def in_scope(digits):
    """What `fit` and its parts do inside a MirroredStrategy's scope, on two replicas."""
    command = driver("fit", str(digits), devices=2)
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=900)
    return json.loads(done.stdout.splitlines()[-1])


def test_unclipped_sgd_evaluate_and_predict_match_one_device(in_scope):
    alone, mirrored = in_scope["alone"], in_scope["mirrored"]
    assert mirrored["history"]["loss"] == pytest.approx(alone["history"]["loss"], rel=1e-4)
    assert mirrored["scores"] == pytest.approx(alone["scores"], rel=1e-4)
    np.testing.assert_allclose(mirrored["update"], alone["update"], rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(mirrored["logits"], alone["logits"], atol=5e-3)


def test_an_overflow_on_any_replica_skips_the_step_and_halves_the_loss_scale(in_scope):
    assert in_scope["overflow"] == [[1, 4], [1 - (4 + 8) / 4, 4]]


def test_a_batch_norm_takes_one_all_reduce_a_pass_or_none(in_scope):
    (synchronised, norms), (unsynchronised, _) = (
        in_scope[name] for name in ("synchronised", "unsynchronised")
    )
    assert norms and synchronised - unsynchronised == 2 * norms


@pytest.fixture
def start_workers():
    """Starts two workers on loopback, and leaves none running."""
    started = []

    def start(work, **options):
        with (
            socket.create_server(("127.0.0.1", 0)) as a,
            socket.create_server(("127.0.0.1", 0)) as b,
        ):
            cluster = {"worker": [f"127.0.0.1:{s.getsockname()[1]}" for s in (a, b)]}
        for index in range(2):
            config = json.dumps({"cluster": cluster, "task": {"type": "worker", "index": index}})
            command = driver("train", work, **options)
            started.append(subprocess.Popen(command, env={**os.environ, "TF_CONFIG": config}))
        return started[-2:]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_two_workers_train_as_one_device(small, one_device, start_workers, tmp_path):
    workers = start_workers(jobs(small, tmp_path, "multi_worker_mirrored"), optimise=True)
    assert [worker.wait(1500) for worker in workers] == [0, 0]
    assert_same_runs(tmp_path, one_device)
    assert len(list((tmp_path / "ctc" / "tensorboard").iterdir())) == 1  # Only the chief wrote.


def test_a_run_resumes_after_one_of_two_workers_is_killed(small, start_workers, tmp_path):
    job = [
        *jobs(small, tmp_path, "multi_worker_mirrored")[0],
        "--schedule=constant",
        "--checkpoint_every=2",
    ]
    folder = RunFolder(tmp_path / "ctc")
    chief, other = start_workers([[*job, "--steps=100000"]])
    while not folder.read_checkpoint():
        assert chief.poll() is None and other.poll() is None
        time.sleep(0.2)
    other.kill()
    assert chief.wait(600) != 0

    steps = folder.read_checkpoint()[0].step + 3
    assert [worker.wait(600) for worker in start_workers([[*job, f"--steps={steps}"]])] == [0, 0]
    assert folder.read_checkpoint()[0].step == steps
