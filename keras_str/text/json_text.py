"""Parses the JSON in users' files, with errors that name the file and the line."""

import json
from typing import Any

from keras_str.errors import InputError
from keras_str.files import StrPath


def parse_json(text: str, path: StrPath, line: int = 1) -> Any:
    """Parses JSON, and keeps each number as the string that spells it: 1.50 may be a label.

    Args:
        text: The JSON.
        path: The file that it came from.
        line: The line of that file on which `text` starts.

    Returns:
        The lists, dictionaries, strings, booleans and Nones that it holds.

    Raises:
        InputError: It is not valid, is nested too deeply, or gives one key two values.
    """
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        where = f"{path}, line {line + error.lineno - 1}"
        raise InputError(f"{where}: not valid JSON ({error.msg}).") from error
    except RecursionError as error:
        raise InputError(f"{path}, line {line}: the JSON is nested too deeply.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        for key, value in pairs:
            if record[key] != value:
                raise InputError(f"the key {key!r} is given twice, with different values.")
    return record


_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_without_conflicts
)
