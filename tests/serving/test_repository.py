"""The files in saved_models/."""

import inspect
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from google.protobuf import wrappers_pb2 as wrappers
from tensorflow_serving.config.model_server_config_pb2 import ModelServerConfig

FOLDER = Path(__file__).parents[2] / "saved_models"


def batching_parameters():
    """tensorflow-serving-api leaves out session_bundle_config.proto, so its fields are restated."""
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(wrappers.DESCRIPTOR.serialized_pb)
    file = descriptor_pb2.FileDescriptorProto(name="b.proto", dependency=[wrappers.DESCRIPTOR.name])
    fields = file.message_type.add(name="BatchingParameters").field
    names = ("max_batch_size", "batch_timeout_micros", "max_enqueued_batches", "num_batch_threads")
    for number, name in enumerate(names, 1):
        fields.add(name=name, number=number, type_name=".google.protobuf.Int64Value")
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("BatchingParameters"))()


def test_the_models_config():
    config = text_format.Parse((FOLDER / "models.config").read_text(), ModelServerConfig())
    assert config.model_config_list.config
    for model in config.model_config_list.config:
        assert (model.base_path, model.model_platform) == (f"/models/{model.name}", "tensorflow")


def test_a_batching_server_takes_the_largest_requests():
    from keras_str.cli.read import FLAGS
    from keras_str.scanning.graph.pages import MOST_PHOTOS

    config = text_format.Parse((FOLDER / "batching.config").read_text(), batching_parameters())
    assert config.max_batch_size.value >= max(FLAGS["batch_size"].default, MOST_PHOTOS)


def server_flags():
    entry = (FOLDER / "Dockerfile").read_text().split("ENTRYPOINT")[1].replace("\\\n", "")
    return dict(flag.split("=") for flag in json.loads(entry)[1:])


def test_requests_of_different_shapes_never_share_a_batch_and_labels_survive_a_restart():
    assert not any("batching" in flag for flag in server_flags())
    assert server_flags()["--allow_version_labels_for_unavailable_models"] == "true"


def test_the_server_waits_as_long_as_the_client():
    from keras_str import Client

    seconds = inspect.signature(Client).parameters["timeout"].default
    assert int(server_flags()["--rest_api_timeout_in_ms"]) == 1000 * seconds


@pytest.fixture
def serve(tmp_path):
    """Runs serve.sh on a repository. In the server's place, `script` gets its config as $1."""

    def run(listed, exported, script='cat "$1"', *flags):
        root = tmp_path / "models"
        for name in exported:
            (root / name).mkdir(parents=True)
            (root / name / "saved_model.pb").touch()
        root.mkdir(exist_ok=True)
        (root / "models.config").write_text(listed.replace("/models/", f"{root}/"))
        server = tmp_path / "tensorflow_model_server"
        server.write_text(f'#!/bin/sh\nset -- "${{1#*=}}"\n{script}\n')
        server.chmod(0o755)
        command = ["sh", FOLDER / "serve.sh", f"--model_config_file={root}/models.config", *flags]
        variables = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}", "TMPDIR": str(tmp_path)}
        with (tmp_path / "log").open("w") as log:  # The script's loop would keep a pipe open.
            done = subprocess.run(
                command, env=variables, cwd=root, stdout=subprocess.PIPE, stderr=log, text=True
            )
        done.stderr = (tmp_path / "log").read_text()
        config = text_format.Parse(done.stdout, ModelServerConfig())
        return done, {model.name: model for model in config.model_config_list.config}

    return run


@pytest.mark.parametrize("exported", [[], ["plates"], ["base_en", "plates"]])
def test_exactly_the_exported_models_are_served(serve, exported):
    folders = [*(f"{name}/1" for name in exported), "half/.partial-x", "other/1st"]
    done, served = serve((FOLDER / "models.config").read_text(), folders)
    assert done.returncode == 0 and sorted(served) == exported
    assert all(Path(model.base_path, "1").is_dir() for model in served.values())
    assert ("base_en has no export" in done.stderr) == ("base_en" not in exported)


def test_a_listed_model_keeps_its_options(serve):
    listed = """model_config_list: { config: { name: 'cars', base_path: '/models/plates/',  # A }
        model_version_policy { specific { versions: 2 } } },
        config {name:"far" base_path:"gs://bucket/far"} }"""
    _, served = serve(listed, ["plates/2"])
    assert sorted(served) == ["cars", "far"]
    assert served["cars"].model_version_policy.specific.versions == [2]


def test_a_broken_config_stops_the_server_from_starting(serve):
    done, _ = serve("model_config_list { config {", ["plates/1"])
    assert done.returncode and not done.stdout and "unclosed" in done.stderr


def test_a_model_that_is_exported_later_is_served(serve):
    script = """mkdir -p late/1; touch late/1/saved_model.pb
        for _ in $(seq 100); do grep -q '"late"' "$1" || sleep 0.2; done; cat "$1" """
    _, served = serve("", [], script, "--model_config_file_poll_wait_seconds=1")
    assert list(served) == ["late"]


@pytest.mark.parametrize(("features", "setting"), [("avx2 avx_vnni", "0"), ("avx2 avx512f", "")])
def test_onednn_is_off_without_avx512(serve, tmp_path, features, setting):
    (tmp_path / "cpuinfo").write_text(f"flags : fpu {features} bmi2\n")
    grep = tmp_path / "grep"
    grep.write_text(f'#!/bin/sh\nexec {shutil.which("grep")} "$1" "$2" {tmp_path}/cpuinfo\n')
    grep.chmod(0o755)
    done, _ = serve("", [], 'echo "# $TF_ENABLE_ONEDNN_OPTS"')
    assert done.stdout == f"# {setting}\n"


def test_the_image_names_files_and_ports_that_exist():
    flags = server_flags()
    assert (FOLDER / flags["--model_config_file"].removeprefix("/models/")).is_file()
    published = re.findall(r':(\d+)"', (FOLDER / "compose.yaml").read_text())
    assert published == [flags["--port"], flags["--rest_api_port"]]
