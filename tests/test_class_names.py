import ast
import collections
from pathlib import Path

import keras_str


def test_no_two_classes_share_a_name():
    package = Path(keras_str.__file__).parent
    homes = collections.defaultdict(list)
    for path in sorted(package.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.relative_to(package).as_posix())
    assert homes["Recognizer"] == ["models/recognizer.py"]
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
