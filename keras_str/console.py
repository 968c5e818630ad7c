"""Messages and progress bars. They go to stderr, which leaves stdout to results."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator

from rich import progress as bars
from rich.console import Console

_SECONDS_BETWEEN_LINES = 60


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(title: str, total: int | None, done: int = 0) -> Iterator[Callable[[], None]]:
    """Yields the function that counts one more as done.

    A terminal shows a bar. A log file gets a line a minute, if the total is known.
    """
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _counting_in_lines(title, total, done) if total else lambda: None
        return
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as display:
        task = display.add_task(title, total=total, completed=done)
        yield lambda: display.advance(task)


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
