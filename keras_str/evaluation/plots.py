"""The report's charts, as SVG."""

import collections
import contextlib
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from keras_str.evaluation import statistics
from keras_str.evaluation.results import Evaluation
from keras_str.evaluation.scoring import ScoredCrop

Curves = Mapping[str, Sequence[tuple[float, float]]]

_LONGEST = 13
_GREY = "#667085"
_COLOURS = ["#2563eb", "#ea580c", "#059669", "#9333ea", "#db2777", "#0891b2", "#a16207", "#475569"]
_STYLE: dict = {
    "axes.edgecolor": "#cbd2dc",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": _GREY,
    "axes.prop_cycle": f"cycler(color={_COLOURS})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#edf0f4",
    "legend.frameon": False,
    "svg.fonttype": "none",  # The browser draws the text, and has fonts for every script.
    "text.parse_math": False,  # A "$" in a model's name must not start a formula.
    "xtick.color": _GREY,
    "ytick.color": _GREY,
}


class Chart(NamedTuple):
    title: str
    caption: str
    svg: bytes


@contextlib.contextmanager
def style() -> Iterator[None]:
    """A context that sets Matplotlib's style. Every chart is drawn inside it."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def counts_by_length(outcomes: Sequence[ScoredCrop]) -> dict[int, tuple[int, int]]:
    """(correct, total) for each length of normalised label. `_LONGEST` includes longer ones."""
    groups = collections.defaultdict(list)
    for outcome in outcomes:
        if outcome.folded_label:
            groups[min(len(outcome.folded_label), _LONGEST)].append(outcome.correct)
    return {length: (sum(right), len(right)) for length, right in sorted(groups.items())}


def by_length(results: Sequence[Evaluation]) -> Chart:
    axes = _axes("characters in the label", "word accuracy")
    for result in results:
        counts = counts_by_length(result.outcomes)
        axes.plot(list(counts), [right / n for right, n in counts.values()], "o-", markersize=3)
        bounds = np.reshape([statistics.wilson_interval(*c) for c in counts.values()], (-1, 2))
        colour = axes.lines[-1].get_color()
        axes.fill_between(list(counts), *bounds.T, color=colour, alpha=0.12, linewidth=0)
    axes.set_xticks(list(counts), [f"{n}+" if n == _LONGEST else str(n) for n in counts])
    axes.set_ylim(0, 1.02)
    _legend(axes, [result.name for result in results])
    return _chart(axes, "Accuracy by word length", "The band is the 95% interval.")


def coverage(results: Sequence[Evaluation]) -> Chart:
    axes = _axes("share of the crops kept", "word accuracy")
    for result in results:
        rows = statistics.coverage(*result.judged)
        axes.plot(rows[:, 1], rows[:, 2], marker="o", markersize=3, markevery=[-1], clip_on=False)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlim(0, 1)
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.005))
    _legend(axes, [result.name for result in results])
    return _chart(axes, "Accuracy against coverage", "The least confident crops are dropped first.")


def reliability(results: Sequence[Evaluation]) -> Chart:
    axes = _axes("confidence", "word accuracy")
    for result in results:
        share, confidence, accuracy = statistics.reliability(*result.judged).T
        axes.plot(confidence, accuracy)
        axes.scatter(
            confidence, accuracy, 8 + 160 * share, axes.lines[-1].get_color(), clip_on=False
        )
    _legend(axes, [result.name for result in results])
    axes.plot([0, 1], [0, 1], ":", color=_GREY)
    axes.set(xlim=(0, 1), ylim=(0, 1.02))
    return _chart(axes, "Calibration", "On the dotted line, confidence equals accuracy.")


def trade_offs(results: Sequence[Evaluation]) -> list[Chart]:
    """Accuracy against time and against size, after Baek et al. (2019), figure 4."""
    charts = []
    for cost, label, measure in (
        ("time", "milliseconds a crop", "milliseconds"),
        ("size", "parameters", "parameters"),
    ):
        known = [(n, result) for n, result in enumerate(results) if getattr(result, measure)]
        if len(known) < 2:
            continue
        axes = _axes(label, "word accuracy", width=6.2)
        x = np.array([getattr(result, measure) for _, result in known])
        y = np.array([result.total.word_accuracy for _, result in known])
        best = statistics.frontier(x.tolist(), y.tolist())
        axes.plot(x[best], y[best], "--", color=_GREY, linewidth=1)
        for (n, result), point in zip(known, zip(x, y, strict=True), strict=True):
            interval = result.total.intervals["word_accuracy"]
            axes.plot([point[0]] * 2, interval, color=f"C{n}", linewidth=1)
            axes.plot(*point, "o", color=f"C{n}")
            axes.annotate(_short(result.name), point, (6, 3), textcoords="offset points")
        axes.set_xlim(0, 1.3 * x.max())
        if cost == "size":
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        caption = "The dashed line joins the models that no cheaper one matches."
        charts.append(_chart(axes, f"Accuracy against {cost}", caption))
    return charts


def training(curves: Curves) -> list[Chart]:
    """`curves` holds (step, value) by the log's column."""
    charts = []
    for title, caption, columns in (
        ("Loss", "On the training batches.", {"loss": "loss"}),
        (
            "Word accuracy",
            "Training batches are augmented, so they can be the harder.",
            {"word_accuracy": "training", "val_word_accuracy": "validation"},
        ),
        ("Learning rate", "As the schedule set it.", {"learning_rate": "learning rate"}),
    ):
        logged = {name: curves[column] for column, name in columns.items() if curves.get(column)}
        if logged:
            axes = _axes("step", title.lower())
            for points in logged.values():
                axes.plot(*zip(*points, strict=True), marker="o" if len(points) < 30 else "", ms=3)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.set_ylim(bottom=0)
            _legend(axes, list(logged))
            charts.append(_chart(axes, title, caption))
    return charts


def _axes(x: str, y: str, width: float = 4.0) -> Axes:
    axes = Figure((width, 2.9), layout="constrained").subplots()
    axes.set(xlabel=x, ylabel=y)
    if y == "word accuracy":
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return axes


def _legend(axes: Axes, names: Sequence[str]) -> None:
    if len(names) > 1:
        axes.legend(list(axes.lines), [_short(name) for name in names], fontsize=8)


def _short(name: str) -> str:
    printable = "".join(char if char.isprintable() else "?" for char in name)
    return printable if len(printable) <= 28 else f"…{printable[-27:]}"


def _chart(axes: Axes, title: str, caption: str) -> Chart:
    svg = io.BytesIO()
    assert isinstance(axes.figure, Figure)
    axes.figure.savefig(svg, format="svg", metadata={"Date": None})
    return Chart(title, caption, svg.getvalue())
