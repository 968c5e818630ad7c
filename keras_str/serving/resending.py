"""Sends again the files that a server put off because of its budget for one request."""

import time
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from keras_str.errors import InputError
from keras_str.serving.signature import TOO_MUCH_WORK

# A server that batches shares one budget among several clients, so even a lone file can be put off.
PAUSES = (0.1, 0.4, 1.6)


class _HasError(Protocol):
    @property
    def error(self) -> str | None: ...


Answer = TypeVar("Answer", bound=_HasError)


def answer_all(
    predict: Callable[[list[bytes]], Sequence[Answer]], files: Sequence[bytes], server: object
) -> list[Answer]:
    """An answer for each file. One that is still put off after the last pause keeps its error."""
    answers: dict[int, Answer] = {}
    waiting, pauses = list(range(len(files))), iter(PAUSES)
    while waiting:
        given = predict([files[number] for number in waiting])
        if len(given) != len(waiting):
            raise InputError(f"{server} gave {len(given)} answers for {len(waiting)} images.")
        answers.update(zip(waiting, given, strict=True))
        put_off = [number for number in waiting if answers[number].error == TOO_MUCH_WORK]
        if put_off == waiting:
            if (pause := next(pauses, None)) is None:
                break
            time.sleep(pause)
        waiting = put_off
    return [answers[number] for number in range(len(files))]
