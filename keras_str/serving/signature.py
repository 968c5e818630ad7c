"""What a SavedModel takes and gives, as both the export and the client know it."""

from collections.abc import Iterable, Mapping
from typing import Any

from keras_str.reading.result import Reading

DEFAULT, INPUT = "serving_default", "image_bytes"
PIXELS = "pixels"  # The second signature, and its input.
OUTPUTS = ("text", "confidence", "error", "warning")
# The error of a file that was left out to bound the work of its batch. Alone it would be read.
TOO_MUCH_WORK = "too many large or long images in one request; send this one again"


def readings(outputs: Mapping[str, Iterable[Any]]) -> list[Reading]:
    """From a column for each of `OUTPUTS`."""
    rows = zip(*(outputs[name] for name in OUTPUTS), strict=True)
    return [
        Reading(
            decoded(text), float(score), decoded(error) or None, warning=decoded(warning) or None
        )
        for text, score, error, warning in rows
    ]


def decoded(value: str | bytes) -> str:
    return value.decode() if isinstance(value, bytes) else value
