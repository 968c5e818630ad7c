"""Holds the public interface to `interface.txt`. To record an addition, run this file."""

import importlib
import inspect
from pathlib import Path

import keras

import keras_str
from keras_str import stages
from keras_str.cli.main import COMMANDS
from keras_str.models.architectures import NAMED
from keras_str.reading.options import Options
from keras_str.reading.reader import Reader
from keras_str.training.protocol import PROTOCOLS

RECORD = Path(__file__).with_name("interface.txt")
METHODS = {
    "Client": ["read", "stream"],
    "Generator": ["label", "image"],
    "Page": ["draw", "to_dict"],
    "Protocol": ["named"],
    "Recognizer": ["read", "stream", "export"],
    "Scanner": ["scan", "stream"],
    "Search": ["run"],
}


def signature(function, keywords_only=False):
    """Without annotations, which no program depends on."""
    kept = [
        p.replace(annotation=p.empty, default=p.default if plain(p.default) else ...)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and (p.kind == p.KEYWORD_ONLY or not keywords_only)
    ]
    return str(inspect.Signature(kept)).replace("Ellipsis", "...")


def plain(default):
    return default is inspect.Parameter.empty or isinstance(
        default, str | float | int | tuple | None
    )


def interface():
    for prefix, module in (("", keras_str), ("stages.", stages)):
        for name in module.__all__:
            item = getattr(module, name)
            if item is keras_str.InputError:
                yield f"{name} < {item.__base__.__name__}"
            else:
                is_layer = inspect.isclass(item) and issubclass(item, keras.Layer)
                yield prefix + name + signature(item.__init__ if is_layer else item)
            for method in METHODS.get(name, ()):
                yield f"{name}.{method}{signature(getattr(item, method))}"
    for method in ("read", "stream"):
        yield f"open_exported().{method}{signature(getattr(Reader, method))}"
    yield f"options of read{signature(Options)}"
    for name, design in NAMED.items():
        yield f"architecture {name}{signature(design, keywords_only=True)}"
    yield from (f"protocol {name}" for name in PROTOCOLS)
    for command in COMMANDS:
        flags = importlib.import_module(f"keras_str.cli.{command}").FLAGS
        for name in sorted(flags):
            yield f"keras-str {command} --{name}={flags[name].default!r}"


def test_the_interface_is_the_recorded_one():
    recorded, current = set(RECORD.read_text().splitlines()), set(interface())
    assert not recorded - current, "Users' programs rely on these. The changelog needs a step."
    assert not current - recorded, "These are new. Run this file to record them."


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in interface()))
