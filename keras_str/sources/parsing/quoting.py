"""Splits a table's lines into cells, and decides whether its quotes are CSV syntax or text.

The `csv` module cannot do this: a label that is a single quote would swallow the rows below it.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from keras_str.errors import InputError
from keras_str.sources.parsing.columns import SUFFIX

# People write ="007" to keep a spreadsheet from turning 007 into 7.
FORMULA = re.compile(r'="(\d[^"]*)"')

_DOUBLED = r'(?:[^"]|"")*'
_ESCAPED = r'(?:[^"\\]|\\.)*'
_ICDAR = re.compile(r'[^",]+, ".*"\s*')
_PATH = re.compile(rf"{SUFFIX}\s*$")


class Splitter:
    """Splits lines at `delimiter`.

    Args:
        quoting: "none"; "doubled" as in CSV; or "backslash" as in ICDAR's files.
    """

    def __init__(self, delimiter: str, quoting: str) -> None:
        self.delimiter = delimiter
        self.quoting = quoting
        body = _ESCAPED if quoting == "backslash" else _DOUBLED
        end = re.escape(delimiter)
        self._cell = re.compile(rf'(?: *"({body})" *|([^{end}]*))({end}|\Z)')

    def split(self, line: str) -> list[str]:
        if self.quoting == "none" or '"' not in line:
            return line.split(self.delimiter)
        return [self._unescape(text) if quoted else text for text, quoted in self.scan(line)]

    def scan(self, line: str) -> Iterator[tuple[str, bool]]:
        """Each cell as it is written, and whether it is in well-formed quotes."""
        for match in self._cell.finditer(line):
            yield (match[2], False) if match[1] is None else (match[1], True)
            if not match[3]:
                return

    def has_bare_quote(self, line: str) -> bool:
        return any('"' in text and not quoted for text, quoted in self.scan(line))

    def _unescape(self, text: str) -> str:
        if self.quoting == "backslash":
            return re.sub(r'\\(["\\])', r"\1", text)
        return text.replace('""', '"')


def choose(
    path: Path, lines: Iterable[tuple[int, str]], delimiter: str, usual: bool, forced: bool
) -> Splitter:
    """Decides how a file uses quotes, from all its lines that name an image.

    Args:
        path: The file, for messages.
        lines: Those lines, with their numbers.
        delimiter: What separates the cells.
        usual: Files of this kind usually quote their cells. A CSV does; a PaddleOCR list does not.
        forced: The user has said that this file quotes its cells.

    Returns:
        The splitter for the file.

    Raises:
        InputError: Some lines use quotes as syntax, and others as text.
    """
    doubled, escaped = Splitter(delimiter, "doubled"), Splitter(delimiter, "backslash")
    first: dict[str, int] = {}
    rows = 0
    for number, line in lines:
        rows += 1
        for sign in _signs(line, doubled, escaped):
            first.setdefault(sign, number)
    if not first.keys() - {"unquoted", "not icdar", "unquoted comma", "not escaped"}:
        return doubled if usual or forced else Splitter(delimiter, "none")
    always = "unquoted" not in first and (rows > 1 or usual)
    if "not escaped" not in first and ("not icdar" not in first or (always and "bare" in first)):
        return escaped
    if forced or "quoted path" in first:
        return doubled
    proof = first.get("doubled") or first.get("delimiter")
    if "bare" in first:
        if usual and (proof or "needless" in first or always):
            other = proof or first.get("needless")
            also = f", but line {other} quotes a whole cell" if other else ""
            raise _ambiguous(path, first["bare"], f"a stray quote{also}")
        return Splitter(delimiter, "none")
    if usual or proof or always:
        return doubled
    # Excel quotes a cell with a comma even between tabs.
    if "comma" in first and not first.keys() & {"needless", "unquoted comma"}:
        raise _ambiguous(path, first["comma"], "the quotes may or may not be part of the label")
    return Splitter(delimiter, "none")


def _signs(line: str, doubled: Splitter, escaped: Splitter) -> Iterator[str]:
    """What one line shows about the file's quoting."""
    if '"' not in line:
        yield from ("unquoted", "not icdar")
        if "," in line and doubled.delimiter != ",":
            yield "unquoted comma"
        return
    if not _ICDAR.fullmatch(line):
        yield "not icdar"
    if escaped.has_bare_quote(line):
        yield "not escaped"
    cells = list(doubled.scan(line))
    bare_path = any(_PATH.search(text) for text, quoted in cells if not quoted)
    for text, quoted in cells:
        if not quoted:
            if '"' in text and not FORMULA.fullmatch(text):
                yield "bare"
        elif not bare_path and _PATH.search(text):
            yield "quoted path"
        elif '"' in text:
            yield "doubled"
        elif doubled.delimiter in text or "\n" in text:
            yield "delimiter"
        else:
            yield "comma" if "," in text else "needless"


def _ambiguous(path: Path, line: int, cause: str) -> InputError:
    return InputError(
        f"{path}, line {line}: {cause}. Give --data_format=csv if quotes enclose cells, "
        "or --data_format=list if they are part of the labels."
    )
