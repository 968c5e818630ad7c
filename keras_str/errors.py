"""The errors that name a user's mistake."""

import difflib
from collections.abc import Collection


class InputError(ValueError):
    """Raised when a file, an argument or a setting cannot be used. It is a `ValueError`.

    The message is one line that names the cause, so it can be shown to a user as it is.

    ```python
    try:
        keras_str.load("missing.keras")
    except keras_str.InputError as error:
        print(error)  # There is no model 'missing.keras'. ...
    ```
    """


class SampleError(InputError):
    """One image or label cannot be used. `reason` is the short phrase that it is counted under."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(f"{reason} ({detail})" if detail else reason)
        self.reason = reason


def check_choice(what: str, value: object, choices: Collection[object]) -> None:
    """Raises an error that lists `choices` unless `value` is one of them."""
    if value in choices:
        return
    names = [str(choice) for choice in choices]
    near = difflib.get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"Unknown {what} {value!r}.{hint} Choose from: {', '.join(names)}.")


def root_cause(error: BaseException) -> BaseException:
    """The first error of a chain. Keras wraps one in others that quote whole configs."""
    while cause := error.__cause__ or error.__context__:
        error = cause
    return error
