"""The tables of scores, which the terminal and the report share."""

import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import rich.table
from rich.console import Console
from rich.text import Text

from keras_str.console import printable
from keras_str.evaluation.results import Evaluation, differences
from keras_str.evaluation.scoring import Scores
from keras_str.reading.options import Options

_SIGNIFICANT = 0.05
_ANY_WIDTH = 100_000  # Numbers are never cut short to fit the terminal.


class Table(NamedTuple):
    """The last `summaries` rows sum up the others. A cell may end in an interval in brackets."""

    title: str
    header: list[str]
    rows: list[list[str]]
    summaries: int = 0

    def __str__(self) -> str:
        grid = rich.table.Table.grid(padding=(0, 2))
        for place in range(len(self.header)):
            grid.add_column(justify="right" if place else "left", no_wrap=True)
        for cells in (self.header, *self.rows):
            # A name in brackets must not be taken for markup.
            grid.add_row(*(Text(printable(cell)) for cell in cells))
        text = io.StringIO()
        Console(file=text, width=_ANY_WIDTH, force_terminal=False, force_jupyter=False).print(grid)
        return f"{printable(self.title)}\n{text.getvalue().rstrip()}"


def conditions(options: Options, subset: str | None = None) -> str:
    """Describes how the scores were taken, including any lexicon, pattern or language."""
    changes = options.changes() | ({"subset": subset} if subset else {})
    if options.lexicon:
        changes["lexicon"] = f"{len(options.lexicon):,} words"
    kind = "lexicon-free" if options.lexicon_free else "NOT lexicon-free"
    return ", ".join([kind, *(f"{name}={value}" for name, value in changes.items())])


def scores_table(result: Evaluation, subset: str | None = None) -> Table:
    def row(name: str, scores: Scores) -> list[str]:
        cells = []
        for measure, (low, high) in scores.intervals.items():
            value = getattr(scores, measure)
            if "accuracy" in measure:
                cells.append(f"{100 * value:.1f} ({100 * low:.1f}-{100 * high:.1f})")
            else:
                cells.append(f"{value:.3f} ({low:.3f}-{high:.3f})")
        cells += [f"{scores.calibration_error:.3f}", f"{100 * scores.mean_character_accuracy:.1f}"]
        return [name, f"{scores.samples:,}", *cells]

    summaries = [
        *(result.by_group.items() if len(result.sets) > 1 else ()),
        ("total", result.total),
    ]
    return Table(
        f"{result.name}: {conditions(result.options, subset)}; 95% intervals in brackets",
        [
            "set",
            "samples",
            "word %",
            "with marks %",
            "exact %",
            "character %",
            "edit distance",
            "ECE",
            "character % by word",
        ],
        [row(*item) for item in (*result.by_set.items(), *summaries)],
        len(summaries),
    )


def decoder_tables(result: Evaluation) -> list[Table]:
    rows = [
        [decoder, *(f"{100 * share:.1f}" for share in (*scores["sets"].values(), scores["total"]))]
        for decoder, scores in result.decoder_accuracies().items()
    ]
    title = f"{result.name}: word accuracy of each decoder, in %"
    summaries = sum(row[0] in ("vote", "oracle") for row in rows)
    return [Table(title, ["", *result.sets, "total"], rows, summaries)] if rows else []


def comparison_tables(results: Sequence[Evaluation]) -> list[Table]:
    if len(results) < 2:
        return []
    side_by_side = [
        [
            result.name,
            *(f"{100 * s.word_accuracy:.1f}" for s in (*result.by_set.values(), result.total)),
            f"{result.milliseconds:.2f}",
            f"{result.parameters:,}" if result.parameters else "unknown",
        ]
        for result in results
    ]
    tests = [
        [
            d.model,
            f"{100 * d.difference:+.1f} ({100 * d.interval[0]:+.1f} to {100 * d.interval[1]:+.1f})",
            f"{d.wins:,}",
            f"{d.losses:,}",
            f"{d.p_value:.3f}" if d.p_value >= 0.001 else "<0.001",
            "real" if d.p_value < _SIGNIFICANT else "may be chance",
        ]
        for d in differences(results)
    ]
    return [
        Table(
            "Word accuracy in %, time and size",
            ["model", *results[0].sets, "total", "ms a crop", "parameters"],
            side_by_side,
        ),
        Table(
            f"Against {results[0].name}, on the same crops (McNemar's exact test)",
            ["model", "points", "crops won", "crops lost", "p", "difference"],
            tests,
        ),
    ]


def scanner_table(record: Mapping[str, Any]) -> Table:
    """Each set of a `scanner_record` has two counts, then the scores, and last the time."""
    totals = [("total", record["total"])] if len(record["sets"]) > 1 else []
    rows = []
    for name, scores in (*record["sets"].items(), *totals):
        count, words, *shares, _ = scores.values()
        rows.append([name, f"{count:,}", f"{words:,}", *(f"{share:.3f}" for share in shares)])
    *measures, _ = (key.replace("_", " ").replace("f1", "F1") for key in record["total"])
    title = f"{record['scanner']}: {record['conditions']}"
    return Table(title, ["set", *measures], rows, len(totals))
