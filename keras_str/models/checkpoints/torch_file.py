"""Reads the tensors in a file that `torch.save` wrote, without PyTorch.

Such a file is a pickle, which can name any function to call. This reader imports nothing that the
file names: it knows how tensors and dictionaries are described, and replaces the rest with inert
placeholders.
"""

import collections
import io
import math
import pickle
import zipfile
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from keras_str.errors import InputError

_LEGACY_MAGIC = 0x1950A86A20F9469CFC6C
_LEGACY_HEADER_BYTES = 32
# NumPy has no bfloat16, so those are read as integers and widened.
_BFLOAT16 = "u2"
_STORAGE_TYPES = {
    "FloatStorage": "f4",
    "DoubleStorage": "f8",
    "HalfStorage": "f2",
    "BFloat16Storage": _BFLOAT16,
    "LongStorage": "i8",
    "IntStorage": "i4",
    "ShortStorage": "i2",
    "CharStorage": "i1",
    "QInt8Storage": "i1",
    "ByteStorage": "u1",
    "BoolStorage": "?",
}
# Training scripts often save the weights under one of these keys, beside an optimiser's state.
_WRAPPER_KEYS = ("state_dict", "model_state_dict", "model")
# DataParallel and torch.compile put these before every name.
_WRAPPER_PREFIXES = ("module", "_orig_mod")


class _TensorRecord(NamedTuple):
    """Where a tensor lies in a storage. The offset and the strides count elements."""

    storage: str
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]


class _Placeholder:
    """Stands for any class or function that the file names, and ignores whatever it is given."""

    origin = ""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        pass

    __call__ = __setstate__ = __setitem__ = append = extend = __init__


class _TensorUnpickler(pickle.Unpickler):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file, encoding="latin1")  # For files that Python 2 wrote.
        self.storage_types: dict[str, str] = {}

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("collections", "OrderedDict"):
            return collections.OrderedDict
        if module == "torch._utils" and name in ("_rebuild_tensor", "_rebuild_tensor_v2"):
            return lambda *fields: _TensorRecord(*fields[:4])
        if (module, name) == ("torch._utils", "_rebuild_parameter"):
            return lambda tensor, *_: tensor
        if module in ("torch", "torch.cuda") and name in _STORAGE_TYPES:
            return _STORAGE_TYPES[name]
        return type("Placeholder", (_Placeholder,), {"origin": f"{module}.{name}"})

    def persistent_load(self, record: Any) -> Any:
        if record[0] != "storage":  # The legacy format records a saved module's class this way.
            return record[1]
        _, kind, key, *_ = record
        self.storage_types[key] = kind
        return key


def read_tensors(path: Path) -> dict[str, np.ndarray]:
    """Reads a saved `state_dict`, in PyTorch's zip format or in the one before version 1.6.

    ```python
    read_tensors(Path("best_accuracy.pth"))["Prediction.bias"].shape  # (37,)
    ```

    Args:
        path: The checkpoint.

    Returns:
        Each tensor as float32, by its name without any `module.` prefix.

    Raises:
        InputError: The file is damaged, or holds something other than a `state_dict`.
    """
    try:
        with path.open("rb") as file:
            is_zip = file.read(2) == b"PK"
            file.seek(0)
            saved, storages = _read_zip(file) if is_zip else _read_legacy(file)
        return {
            _without_prefixes(name): _array(record, storages[record.storage])
            for name, record in _state_dict(saved).items()
        }
    except InputError:
        raise
    except PermissionError as error:
        raise InputError("you have no permission to read it.") from error
    except Exception as error:  # A damaged pickle can raise nearly anything.
        raise InputError("the file is damaged or cut short. Copy it again.") from error


def _read_zip(file: IO[bytes]) -> tuple[Any, dict[str, np.ndarray]]:
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        pickles = [name for name in names if name.endswith("/data.pkl")]
        if not pickles:
            raise InputError("it is a zip archive, but not one that torch.save wrote.")
        folder = pickles[0].removesuffix("data.pkl")
        if f"{folder}constants.pkl" in names:
            raise InputError("it is a TorchScript program. Save the model's state_dict() instead.")
        big_endian = f"{folder}byteorder" in names and archive.read(f"{folder}byteorder") == b"big"
        order = ">" if big_endian else "<"
        unpickler = _TensorUnpickler(io.BytesIO(archive.read(pickles[0])))
        saved = unpickler.load()
        return saved, {
            key: np.frombuffer(archive.read(f"{folder}data/{key}"), order + kind)
            for key, kind in unpickler.storage_types.items()
        }


def _read_legacy(file: IO[bytes]) -> tuple[Any, dict[str, np.ndarray]]:
    """Five pickles, and then each storage's length and elements."""
    if _LEGACY_MAGIC.to_bytes(10, "little") not in file.read(_LEGACY_HEADER_BYTES):
        raise InputError("it is not a file that torch.save wrote. Did its download fail?")
    file.seek(0)
    for _ in ("magic number", "format version", "system"):
        _TensorUnpickler(file).load()
    unpickler = _TensorUnpickler(file)
    saved, storages = unpickler.load(), {}
    for key in _TensorUnpickler(file).load():
        count = int.from_bytes(file.read(8), "little")
        kind = np.dtype("<" + unpickler.storage_types[key])
        storages[key] = np.frombuffer(file.read(count * kind.itemsize), kind, count)
    return saved, storages


def _state_dict(saved: Any) -> dict[str, _TensorRecord]:
    if isinstance(saved, dict):
        saved = next((saved[key] for key in _WRAPPER_KEYS if key in saved), saved)
    if isinstance(saved, _Placeholder):
        raise InputError(
            f"it holds a pickled {saved.origin!r}, which only running its code could rebuild. "
            "Save the weights alone, with torch.save(model.state_dict(), path)."
        )
    entries = saved.items() if isinstance(saved, dict) else ()
    tensors = {name: value for name, value in entries if isinstance(value, _TensorRecord)}
    if not tensors:
        raise InputError("it holds no state_dict.")
    if any("_packed_params" in name or "_all_weight_values" in name for name, _ in entries):
        raise InputError("its weights are quantised. Save the model before it is quantised.")
    return tensors


def _without_prefixes(name: str) -> str:
    first, _, rest = name.partition(".")
    return _without_prefixes(rest) if first in _WRAPPER_PREFIXES else name


def _array(record: _TensorRecord, storage: np.ndarray) -> np.ndarray:
    if math.prod(record.shape) > storage.size:
        raise ValueError("The tensor is larger than its storage.")
    size = storage.itemsize
    strides = [stride * size for stride in record.strides]
    # This constructor refuses a view that reaches outside its buffer.
    view = np.ndarray(record.shape, storage.dtype, storage, record.offset * size, strides)
    if view.dtype.str[1:] == _BFLOAT16:
        return (view.astype(np.uint32) << 16).view(np.float32)
    return view.astype(np.float32, copy=False)
