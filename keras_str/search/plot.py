"""The picture of a search: its progress, and each hyper-parameter's effect."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from PIL import Image

from keras_str.evaluation.plots import style
from keras_str.images.saving import picture_kind, save_picture
from keras_str.search.log import Trial
from keras_str.search.space import Space

_ORIGINS = {"random": "C7", "crossover": "C0", "mutation": "C1"}
PLOT = picture_kind("a search's plot")


def draw(trials: Sequence[Trial], space: Space, target: Path) -> None:
    scored = [trial for trial in trials if trial.score is not None]
    names = list(space.domains)
    with style():
        figure = Figure(figsize=(11, 8), layout="constrained")
        layout: Any = [["progress"] * 4, names[:4], names[4:]]
        panels = figure.subplot_mosaic(layout, sharey=True)
        _progress(panels["progress"], trials, scored)
        for name, domain in space.domains.items():
            _effect(panels[name], name, domain, scored)
        figure.supylabel("proxy word accuracy (a dot for each trial, a bar for the median)", size=9)
        figure.savefig(drawn := io.BytesIO(), format="png", dpi=90)
    save_picture(Image.open(drawn), target, PLOT)


def _progress(axes: Axes, trials: Sequence[Trial], scored: Sequence[Trial]) -> None:
    best = np.maximum.accumulate(_scores(scored))
    axes.step([t.number for t in scored], best, where="post", color="C2", label="best so far")
    for origin, colour in _ORIGINS.items():
        if own := [trial for trial in scored if trial.origin == origin]:
            axes.plot([t.number for t in own], _scores(own), "o", color=colour, label=origin)
    if failed := [trial.number for trial in trials if trial.score is None]:
        axes.plot(failed, [0] * len(failed), "x", color="C4", label="failed")
    axes.set_xlabel("trial")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5)


def _effect(axes: Axes, name: str, domain: Sequence[Any], scored: Sequence[Trial]) -> None:
    for place, value in enumerate(domain):
        if scores := _scores([trial for trial in scored if trial.protocol[name] == value]):
            spread = np.linspace(-0.25, 0.25, len(scores) + 2)[1:-1]
            axes.plot(place + spread, scores, "o", color="C0", markersize=3, alpha=0.6)
            axes.hlines(np.median(scores), place - 0.35, place + 0.35, color="C1")
    labels = [str(value)[:22] for value in domain]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if len("".join(labels)) > 24 else {}
    axes.set_xticks(range(len(domain)), labels, **slant)
    axes.set_xlim(-0.6, len(domain) - 0.4)
    axes.set_title(name)


def _scores(trials: Sequence[Trial]) -> list[float]:
    return [trial.score for trial in trials if trial.score is not None]
