from types import SimpleNamespace

import pytest

from keras_str import console


@pytest.fixture
def work(monkeypatch):
    """Counts items that take the given seconds, on a clock of its own and with no terminal."""
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(console, "time", clock)

    def count(durations, total, done=0):
        with console.progress("training", total, done) as advance:
            for seconds in durations:
                clock.now += seconds
                advance()

    return count


def test_a_log_gets_a_line_a_minute_with_the_time_left_at_the_latest_rate(work, capsys):
    work([500] + [30] * 2 + [10] * 8, total=1100, done=1000)
    assert capsys.readouterr().err.splitlines() == [
        "training: 1,003 of 1,100, about 0:48:30 left",
        "training: 1,009 of 1,100, about 0:15:10 left",
    ]


@pytest.mark.parametrize(
    ("durations", "total"), [([1] * 59, 100), ([90] * 3, None), ([30, 30], 2), ([], 0)]
)
def test_short_finished_and_open_ended_work_says_nothing(work, capsys, durations, total):
    work(durations, total)
    assert capsys.readouterr() == ("", "")
