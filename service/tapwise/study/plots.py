"""The study's plots: a panel for each tuning, and one colour for each kind of filter throughout."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tapwise.study.curves import Curves, decibels, smoothed
from tapwise.study.experiments import (
    ADJUSTABLE_PENALTY,
    EXPERIMENTS,
    FIXED_PENALTY,
    PAPER_ALPHA_CAP,
    Experiment,
    Tuning,
)
from tapwise.study.monte_carlo import Study
from tapwise.study.plants import Array
from tapwise.study.scenarios import NOISE_SIGMA, REFERENCE, Scenario

# By the first word of the algorithm's name, from Okabe and Ito's palette for colour-blind readers.
_COLOURS = {
    "nlms": "#999999",
    "pnlms": "#CC79A7",
    "sm": "#222222",
    "oracle": "#56B4E9",
    "za": "#E69F00",
    "rza": "#009E73",
    "eza": "#0072B2",
}
_GUIDE: dict[str, Any] = {"color": "#D55E00", "linewidth": 0.8, "linestyle": ":"}
_ALPHA = Experiment("alpha", "The penalty's strength", {"white": REFERENCE}, ADJUSTABLE_PENALTY)
_WIDTH_INCHES, _ROW_INCHES, _MARGIN_INCHES = 12.0, 3.2, 0.9


def _learning_curve(curves: Curves) -> Array:
    """Smooth each part by itself, so that a change of plant stays sharp."""
    return decibels(np.concatenate([smoothed(curves.excess[span]) for span in curves.scenario.spans]))


def _mark_parts(axes: Axes, scenario: Scenario) -> None:
    for (name, _), span in zip(scenario.parts, scenario.spans, strict=True):
        axes.axvline(span.start, color="#CCCCCC", linewidth=0.8, zorder=0)
        centre = (span.start + span.stop) / 2 / scenario.samples
        axes.text(
            centre, 0.98, name, transform=axes.transAxes, ha="center", va="top", color="#666666", size=9
        )
    axes.set_xlim(0, scenario.samples)
    axes.margins(y=0.1)
    axes.grid(axis="y", color="#EEEEEE")
    axes.spines[["top", "right"]].set_visible(False)


def _panels(
    study: Study,
    experiment: Experiment,
    curve: Callable[[Curves], Array],
    label: str,
    guide: tuple[str, float],
) -> Figure:
    rows = len(experiment.scenarios)
    figure = Figure((_WIDTH_INCHES, _MARGIN_INCHES + _ROW_INCHES * rows), layout="constrained")
    grid = figure.subplots(rows, len(Tuning), sharex=True, sharey=True, squeeze=False)
    for row, (colour, scenario) in zip(grid, experiment.scenarios.items(), strict=True):
        for axes, tuning in zip(row, Tuning, strict=True):
            for name in experiment.algorithms:
                # Drawn wide and pale, a fixed penalty stays visible under its adjustable twin.
                twinned = name in FIXED_PENALTY and f"{name}-adp" in experiment.algorithms
                axes.plot(
                    curve(study.curves(scenario, name, tuning)),
                    label=name,
                    color=_COLOURS[name.partition("-")[0]],
                    linewidth=4 if twinned else 1.2,
                    alpha=0.3 if twinned else 1,
                )
            axes.axhline(guide[1], label=guide[0], **_GUIDE)
            axes.set_title(f"{tuning.value}: {colour} input" if rows > 1 else tuning.value, size=11)
            _mark_parts(axes, scenario)
        row[0].set_ylabel(label)
    for axes in grid[-1]:
        axes.set_xlabel("Sample")
    figure.suptitle(f"{experiment.title} (mean of {study.runs} runs)")
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    return figure


def plots(study: Study) -> Iterator[tuple[str, Figure]]:
    """Yield every plot with a short name."""
    noise = ("the noise on d", 20 * np.log10(NOISE_SIGMA))
    for experiment in EXPERIMENTS:
        yield experiment.name, _panels(study, experiment, _learning_curve, "Excess MSE (dB)", noise)
    figure = _panels(study, _ALPHA, lambda curves: curves.alpha, "α", ("the paper's cap", PAPER_ALPHA_CAP))
    figure.axes[0].set_yscale("log", nonpositive="mask")
    yield _ALPHA.name, figure
