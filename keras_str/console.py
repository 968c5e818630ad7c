"""Messages and progress bars. They go to stderr, which leaves stdout to results."""

import contextlib
import datetime
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")
_SECONDS_BETWEEN_LINES = 60
# Control characters, and the surrogates in which Python keeps a name's bytes that are not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\udc80-\udcff]")


def printable(text: str, keep: str = "") -> str:
    """Writes as \\xNN what a terminal would obey or could not show, except what is in `keep`."""
    return _UNPRINTABLE.sub(lambda m: m[0] if m[0] in keep else f"\\x{ord(m[0]) % 256:02x}", text)


def say(message: str) -> None:
    print(printable(message, keep="\n"), file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(title: str, total: int | None, done: int = 0) -> Iterator[Callable[[], None]]:
    """Yields the function that counts one more as done.

    A terminal shows a bar. A log file gets a line a minute, if the total is known.
    """
    if not sys.stderr.isatty():
        yield _counting_in_lines(title, total, done) if total else lambda: None
        return
    from rich import progress as bars  # It would add a tenth to the time that one photo takes.
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as display:
        task = display.add_task(printable(title), total=total, completed=done)
        yield lambda: display.advance(task)


def counted(title: str, items: Iterable[_Item], total: int | None = None) -> Iterator[_Item]:
    """The items, with the progress through them."""
    with progress(title, total) as advance:
        for item in items:
            yield item
            advance()


def _counting_in_lines(title: str, total: int, done: int) -> Callable[[], None]:
    said_done, said_at = done + 1, 0.0

    def advance() -> None:
        nonlocal done, said_done, said_at
        done, now = done + 1, time.monotonic()
        if done == said_done:  # The first one pays for tracing, so it says nothing of the rest.
            said_at = now
        elif now - said_at >= _SECONDS_BETWEEN_LINES and done < total:
            left = round((total - done) * (now - said_at) / (done - said_done))
            say(f"{title}: {done:,} of {total:,}, about {datetime.timedelta(seconds=left)} left")
            said_done, said_at = done, now

    return advance
