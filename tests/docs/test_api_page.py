import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import keras_str

ROOT = Path(__file__).parents[2]
script = SimpleNamespace(**runpy.run_path(str(ROOT / "pipelines/write_api_page.py")))


@pytest.fixture(scope="module")
def package():
    return script.load_package()


@pytest.fixture(scope="module")
def entries(package):
    return [entry for paths in script.SECTIONS.values() for entry in script.entries(package, paths)]


def test_the_page_is_current(package):
    is_current = script.PAGE.read_text("utf-8") == script.render(package)
    assert is_current, "Run python pipelines/write_api_page.py"


def test_every_public_name_and_recorded_method_is_on_the_page(entries):
    record = (ROOT / "tests/compatibility/interface.txt").read_text()
    wanted = {f"keras_str.{name}" for name in keras_str.__all__}
    wanted |= set(re.findall(r"^(\w+\.\w+)\(", record, re.MULTILINE))
    assert not wanted - {name for name, _ in entries}


def test_every_argument_result_and_example_is_there(entries):
    faults = []
    for name, item in entries:
        parts = {section.kind.value: section.value for section in script.sections(item)}
        rows = [*parts.get("parameters", []), *parts.get("attributes", [])]
        described = {row.name.lstrip("*") for row in rows if row.description}
        taken = {parameter.name for parameter in script.parameters(item)}
        faults += [f"{name} omits {missing}" for missing in taken - described - {"args", "kwargs"}]
        documented = {row.name.lstrip("*") for row in parts.get("parameters", [])}
        faults += [f"{name} does not take {stale}" for stale in documented - taken]
        gives = str(item.returns) != "None" if item.is_function else name.startswith("stages.")
        if gives and not {"returns", "yields"} & set(parts):
            faults.append(f"{name} does not say what it returns")
        # A result type, which has no dot in its name, is shown by the function that returns it.
        if "." in name and not item.is_module and "```python" not in item.docstring.value:
            faults.append(f"{name} has no example")
    assert not faults


def test_every_decoding_option_is_described(package):
    parts = {s.kind.value: s.value for s in script.sections(package["Recognizer"]["read"])}
    options = script.parameters(package["reading.options.Options"])
    assert {row.name for row in parts["other parameters"]} == {option.name for option in options}


@pytest.mark.slow
def test_the_examples_run(tmp_path, monkeypatch, draw):
    pytest.importorskip("tf2onnx")
    monkeypatch.chdir(tmp_path)
    draw("EXIT").save("word.jpg")
    draw("Open daily", margin=40).resize((480, 96)).save("photo.jpg")
    Path("crops").mkdir()
    labels = [str(number * 37) for number in range(40)]
    for label in labels:
        draw(label).save(f"crops/{label}.jpg")
    rows = "".join(f"crops/{label}.jpg,{label}\n" for label in labels)
    Path("labels.csv").write_text(f"path,text\n{rows}")

    introduction, *topics = re.split(r"^### ", script.PAGE.read_text("utf-8"), flags=re.MULTILINE)
    for topic in topics:
        names = {"__name__": "example"}  # Each class or function starts from the imports alone.
        for example in re.findall(r"```python\n(.*?)```", introduction + topic, re.DOTALL):
            code = compile(example, f"an example of {topic.split()[0]}", "exec")
            if not example.startswith("# Needs "):
                exec(code, names)
    assert Path("model.onnx").is_file() and Path("runs/try/best.keras").is_file()
