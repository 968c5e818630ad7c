"""Keeps a spreadsheet from running a text such as "=1+1" or "-50%" as a formula."""

import re

# A text that already starts with apostrophes gets one more, so that the guard can be undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")


def guard(text: str) -> str:
    """Puts an apostrophe before the text if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def is_guarded(cell: str) -> bool:
    """Whether `guard` would write this cell for the text `cell[1:]`."""
    return cell[:1] == "'" and guard(cell[1:]) == cell
