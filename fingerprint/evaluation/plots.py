"""Draws accuracy against scale factor, and by family."""

import os
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from statistics import fmean

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from fingerprint.errors import InvalidArgumentError
from fingerprint.evaluation.scoring import Trial, score_families

_SUFFIXES = (".png", ".svg", ".pdf")
_CHANGES = ("Speed", "Tempo", "Pitch")
# Okabe and Ito's colours, which stay apart for colour-blind readers. Markers shrink from line
# to line, so that lines which all sit at 100% can still be told apart.
_STYLES = (("#0072B2", "o", 8), ("#E69F00", "s", 5), ("#009E73", "^", 3.5), ("#CC79A7", "D", 3))

_Curve = dict[float, list[bool]]


def draw(
    trials: Sequence[Trial], path: str | os.PathLike[str], title: str, *, with_bars: bool
) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InvalidArgumentError(f"A plot's file name must end in {', '.join(_SUFFIXES)}.")
    known = [trial for trial in trials if trial.is_known]
    layout, heights = [list(_CHANGES)], [3.2]
    if with_bars:
        layout.insert(0, ["families"] * len(_CHANGES))
        heights.insert(0, 0.8 + 0.26 * len({trial.family for trial in known}))
    figure = Figure(figsize=(11, sum(heights) + 0.4), layout="constrained")
    figure.suptitle(title, fontsize=10, wrap=True)
    panels = figure.subplot_mosaic(layout, height_ratios=heights)  # type: ignore[arg-type]
    for change in _CHANGES:
        _draw_curves(panels[change], change, _curves(known, change))
    panels[_CHANGES[0]].set_ylabel("Accuracy")
    if with_bars:
        _draw_bars(panels["families"], known)
    for panel in panels.values():
        panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def _curves(trials: Sequence[Trial], change: str) -> dict[str, _Curve]:
    """The families in which only this one thing changes, each with its outcomes by factor."""
    curves: dict[str, _Curve] = {}
    others = set()
    for trial in trials:
        factor = trial.pitch if change == "Pitch" else trial.tempo
        pure = {"Speed": (factor, factor), "Tempo": (factor, 1), "Pitch": (1, factor)}[change]
        if (trial.tempo, trial.pitch) != pure:
            others.add(trial.family)
        curves.setdefault(trial.family, {}).setdefault(factor, []).append(trial.is_right)
    return {
        family: curve
        for family, curve in curves.items()
        if family not in others and set(curve) != {1}
    }


def _draw_curves(panel: Axes, change: str, curves: dict[str, _Curve]) -> None:
    for (family, curve), (colour, marker, size) in zip(curves.items(), cycle(_STYLES)):
        factors = sorted(curve)
        accuracies = [fmean(curve[factor]) for factor in factors]
        panel.plot(factors, accuracies, color=colour, marker=marker, markersize=size, label=family)
    is_wide = any(max(curve) > 1.5 for curve in curves.values())
    ticks = (0.5, 0.7, 1, 1.4, 2) if is_wide else (0.7, 0.85, 1, 1.15, 1.3)
    panel.set(xscale="log", ylim=(-0.03, 1.05), xlabel=f"{change} factor")
    panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    panel.xaxis.set_minor_locator(NullLocator())
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.grid(alpha=0.25)
    if len(curves) > 1:
        panel.legend(loc="lower center", frameon=False, fontsize=9)


def _draw_bars(panel: Axes, trials: Sequence[Trial]) -> None:
    rows = score_families(trials)
    accuracies = [row.accuracy or 0.0 for row in rows]
    bars = panel.barh([row.family for row in rows], accuracies, 0.7, color=_STYLES[0][0])
    panel.bar_label(bars, [f"{accuracy:.0%}" for accuracy in accuracies], padding=3, fontsize=9)
    panel.set(xlim=(0, 1.05), ylim=(len(rows) - 0.4, -0.6), xlabel="Accuracy")
    panel.xaxis.set_major_formatter(PercentFormatter(1))
