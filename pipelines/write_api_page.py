"""Writes docs/api.md from the public docstrings: python pipelines/write_api_page.py"""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "api.md"

# The names under each heading, relative to keras_str. A result type is given by its full path, and
# a module stands for everything in its `__all__`.
SECTIONS = {
    "Whole photos": ["Scanner", "Page", "scanning.page.Line", "scanning.page.Word"],
    "Reading": ["load", "Recognizer", "Reading", "Preprocessing", "InputError"],
    "Training": ["train", "Job", "Protocol", "training.run.Result"],
    "Models and data": ["build", "adapt", "dataset", "Generator"],
    "Deployment": ["open_exported", "Client"],
    "Protocol search": ["Search", "search.search.Findings", "search.log.Trial"],
    "Stages": ["stages"],
    "Model Garden": ["garden"],
}
METHODS = {
    "Client": "read stream",
    "Generator": "label image",
    "Page": "draw to_dict",
    "Protocol": "named",
    "Scanner": "scan stream",
    "Recognizer": "read stream export compile fit evaluate predict decode as_functional",
    "Search": "run",
}

INTRODUCTION = """\
# API reference

<!-- Generated from the docstrings by pipelines/write_api_page.py. Edit those, and run it again. -->

The examples assume these imports, and a folder that holds `word.jpg`, `photo.jpg`, `crops/` and
`labels.csv`. A method's example continues the one before it. The tests run every example, except
those that begin with a comment on what else they need.

```python
import dataclasses
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf

import keras_str
```"""

_TABLES = {"parameters": "argument", "other parameters": "option", "attributes": "attribute"}

Entry = tuple[str, Any]  # The name that users write, and griffe's description of the object.


def load_package() -> Any:
    """Parses the source without importing it, so neither TensorFlow nor any extra is needed."""
    return griffe.load("keras_str", search_paths=[ROOT], docstring_parser="google")


def entries(package: Any, paths: list[str]) -> Iterator[Entry]:
    """The objects at `paths`, each followed by its public members."""
    for path in paths:
        item = package[path]
        name = item.name if "." in path else f"keras_str.{path}"
        yield name, item
        if item.is_module:
            yield from ((f"{path}.{member}", item[member]) for member in item.exports)
        for method in METHODS.get(item.name, "").split():
            yield f"{item.name}.{method}", item[method]


def parameters(item: Any) -> list[Any]:
    if item.is_module:
        return []
    return [p for p in item.parameters if p.name not in ("self", "cls", "_")]


def sections(item: Any) -> list[Any]:
    """The parts of a docstring. What it returns is one paragraph, not a list of named values."""
    return item.docstring.parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    )


def _signature(name: str, item: Any) -> str:
    parts: list[str] = []
    for parameter in parameters(item):
        stars = {"var_positional": "*", "var_keyword": "**"}.get(parameter.kind.name, "")
        if parameter.kind.name == "keyword_only" and "*" not in parts:
            parts.append("*")
        default = "" if stars or parameter.default is None else f"={_default(item, parameter)}"
        parts.append(f"{stars}{parameter.name}{default}")
    returns = f" -> {item.returns}" if item.is_function else ""
    return textwrap.fill(f"{name}({', '.join(parts)}){returns}", 100, subsequent_indent="    ")


def _default(item: Any, parameter: Any) -> str:
    """A default as a plain value, even if the source names a constant. Others are left out."""
    value = parameter.default
    if isinstance(value, griffe.ExprName | griffe.ExprAttribute):
        value = item.modules_collection[value.canonical_path].value
    return str(value) if isinstance(value, str | griffe.ExprTuple) else "..."


def _markdown(section: Any) -> str:
    kind, value = section.kind.value, section.value
    if kind == "text":
        return value
    if kind in _TABLES:
        rows = [f"| `{row.name}` | {' '.join(row.description.split())} |" for row in value]
        return "\n".join([f"| {_TABLES[kind]} | meaning |", "|---|---|", *rows])
    if kind == "raises":
        return "\n\n".join(f"**Raises** `{row.annotation}`: {row.description}" for row in value)
    if kind in ("returns", "yields"):
        return f"**{kind.capitalize()}:** {value[0].description}"
    raise ValueError(f"The page has no form for a docstring's section of the kind {kind!r}.")


def render(package: Any) -> str:
    """The text of the page."""
    links = (f"[{title}](#{title.lower().replace(' ', '-')})" for title in SECTIONS)
    parts = [INTRODUCTION, f"Contents: {', '.join(links)}."]
    for title, paths in SECTIONS.items():
        parts.append(f"## {title}")
        for name, item in entries(package, paths):
            if not item.is_module:
                is_method = item.is_function and item.parent.is_class
                parts.append(f"{'####' if is_method else '###'} `{name}`")
            if item.is_function or ("." in name and parameters(item)):
                parts.append(f"```text\n{_signature(name, item)}\n```")
            parts += map(_markdown, sections(item))
    return re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", "\n\n".join(parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(load_package()), "utf-8")
