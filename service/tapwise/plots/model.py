"""The picture of a model: measured against simulated, step response, Bode diagram and coherence."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from .style import ERROR, FAINT, MEASURED, MODEL, colour, legend, styled, time_axis

_RANGE_DB = 80
_PHASE_MARGIN_DEG = 25
_MOST_STEMS = 128
_TITLE_CHARACTERS = 125


@dataclass(frozen=True)
class Content:
    summary: str
    warnings: list[str]
    sample_rate: float | None
    trace: Any  # None, or positions, x, measured and simulated
    fit: str
    step: tuple[np.ndarray, np.ndarray]  # lags, and a row for each input
    impulse: np.ndarray | None  # for a model that is a list of taps
    response: Any  # frequencies, value, radius and coherence
    dead_times: list[float]
    title: str = ""
    input_labels: Sequence[str] = ()
    d_unit: str = ""
    first_row: int = 0


def draw(
    content: Content, path: str | PathLike[str] | None, below: Callable[[Axes, Axes], None] | None = None
) -> Figure:
    """Saved to `path`, or else left to pyplot. `below` fills one more row of two panels."""
    rows = [["trace", "trace"]] * (content.trace is not None)
    rows += [["step", "magnitude"], ["coherence" if content.impulse is None else "impulse", "phase"]]
    rows += [[".", "coherence"]] * (content.impulse is not None and below is None)
    if below is not None:
        rows += (
            [["left", "coherence"], ["right", "right"]]
            if content.impulse is not None
            else [["left", "right"]]
        )
    with styled():
        options: dict[str, Any] = {"figsize": (12, 0.8 + 2.5 * len(rows)), "layout": "constrained"}
        if path is None:
            from matplotlib import pyplot

            figure = pyplot.figure(**options)
        else:
            figure = Figure(**options)
        axes = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
        doubts = f"Warnings: {', '.join(content.warnings)}" if content.warnings else ""
        lines = [content.title, *textwrap.wrap(content.summary, _TITLE_CHARACTERS), doubts]
        figure.suptitle("\n".join(filter(None, lines)), x=0.01, ha="left", fontsize=12)
        if content.trace is not None:
            _trace(axes["trace"], content)
        _step(axes["step"], content)
        if content.impulse is not None:
            taps(
                axes["impulse"], content.impulse, 0, content.sample_rate, _labels(content), "Impulse response"
            )
        _bode(axes["magnitude"], axes["phase"], axes["coherence"], content)
        if below is not None:
            below(axes["left"], axes["right"])
        if path is not None:
            figure.savefig(path, dpi=110)
    return figure


def taps(
    axes: Axes, rows: np.ndarray, delay: int, rate: float | None, labels: Sequence[str], title: str
) -> None:
    """A row of taps for each input, from the first to the last that is not zero."""
    used = np.flatnonzero(rows.any(axis=0))
    first, last = (max(0, used[0] - 2), used[-1] + 3) if len(used) else (0, rows.shape[1])
    rows, is_complex = rows[:, first:last], np.iscomplexobj(rows)
    lag = time_axis(axes, delay + first + np.arange(rows.shape[1]), rate, "lag")
    axes.axhline(0, color=MEASURED, linewidth=0.6)
    for index, (values, label) in enumerate(zip(np.abs(rows) if is_complex else rows, labels, strict=True)):
        if rows.size <= _MOST_STEMS and len(rows) == 1:
            axes.vlines(lag, 0, values, color=MODEL)
            axes.plot(lag, values, "o", color=MODEL, markersize=3)
        else:
            axes.plot(lag, values, color=colour(index), label=label, linewidth=0.8)
    if len(lag) == 1:  # or the axis would span a small part of one sample
        axes.set_xlim(lag[0] - 0.5 / (rate or 1), lag[0] + 2 / (rate or 1))
    axes.set(title=title, ylabel="|tap|" if is_complex else "tap")
    if len(rows) > 1:
        axes.legend()


def _labels(content: Content) -> Sequence[str]:
    count = len(content.dead_times)
    return content.input_labels or ([f"x[{index}]" for index in range(count)] if count > 1 else ["x"])


def _trace(axes: Axes, content: Content) -> None:
    positions, x, measured, simulated = content.trace
    time = time_axis(axes, content.first_row + positions, content.sample_rate, "time")
    # A line is not drawn across samples that are not there.
    apart = np.diff(positions, prepend=positions[0]) > 1.5 * np.median(np.diff(positions))
    drive = axes.twinx()
    for row in x[:4]:
        drive.plot(
            time, np.where(apart, np.nan, row.real), color=FAINT, linewidth=0.9, drawstyle="steps-post"
        )
    drive.set_ylabel("x", color=MEASURED)
    drive.grid(False)
    axes.set_zorder(1)
    axes.patch.set_visible(False)
    axes.plot([], [], color=FAINT, label="x")
    axes.plot(
        time,
        np.where(apart, np.nan, measured.real),
        color=MEASURED,
        linewidth=2,
        alpha=0.55,
        label="measured d",
    )
    axes.plot(time, np.where(apart, np.nan, simulated.real), color=MODEL, label="simulated from x")
    axes.set_title(content.fit)
    axes.set_ylabel(
        ("real part of d" if np.iscomplexobj(measured) else "d") + (content.d_unit and f" ({content.d_unit})")
    )
    axes.set_xlim(time[0], time[-1])
    legend(axes, 3)


def _step(axes: Axes, content: Content) -> None:
    lags, rows = content.step
    time = time_axis(axes, lags, content.sample_rate, "time after the step")
    axes.axhline(0, color=MEASURED, linewidth=0.6)
    for index, (row, label) in enumerate(zip(rows, _labels(content), strict=True)):
        style = "steps-post" if len(lags) < 64 else "default"
        axes.plot(
            time,
            np.abs(row) if np.iscomplexobj(row) else row,
            color=colour(index),
            label=label,
            drawstyle=style,
        )
    axes.set(title="Step response", ylabel=f"{'|d|' if np.iscomplexobj(rows) else 'd'} for each unit of x")
    axes.margins(x=0)
    if len(rows) > 1:
        axes.legend()


def _bode(magnitude: Axes, phase: Axes, coherence: Axes, content: Content) -> None:
    frequency, values, radii, share = content.response
    values, radii, rate = np.atleast_2d(values), np.atleast_2d(radii), content.sample_rate
    top = 20 * np.log10(np.abs(values).max() or 1)
    floor, trusted, levels = 10 ** ((top - 2 * _RANGE_DB) / 20), [np.zeros(1)], [np.array([top])]
    for index, (value, radius, delay) in enumerate(zip(values, radii, content.dead_times, strict=True)):
        size = np.abs(value)
        if not size.any():
            continue
        low, level, high = (20 * np.log10(np.maximum(size + sign * radius, floor)) for sign in (-1, 0, 1))
        band: dict[str, Any] = {"color": colour(index), "alpha": 0.2, "linewidth": 0}
        magnitude.plot(frequency, level, color=colour(index))
        magnitude.fill_between(frequency, low, high, label="" if index else "95% band", **band)
        angle = np.angle(value * np.exp(2j * np.pi * frequency * delay))
        # The phase of a long response turns too fast between these frequencies to be followed.
        long = content.impulse is not None and content.impulse.shape[1] - delay * (rate or 1) > _MOST_STEMS
        degrees, known = np.degrees(angle if long else np.unwrap(angle)), radius < size
        spread = np.degrees(
            np.where(known, np.arcsin(np.minimum(radius / np.maximum(size, floor), 1)), np.pi)
        )
        phase.plot(frequency, degrees, "." if long else "-", color=colour(index), markersize=1.5)
        if not long:
            phase.fill_between(frequency, degrees - spread, degrees + spread, **band)
        trusted.append(degrees[known] if known.any() else degrees)
        levels.append(level)
    magnitude.set_ylim(max(np.concatenate(levels).min(), top - _RANGE_DB) - 5, top + 6)
    # Where the phase is not known it wanders, and must not set the scale.
    shown = np.concatenate(trusted[1:] or trusted)
    phase.set_ylim(shown.min() - _PHASE_MARGIN_DEG, shown.max() + _PHASE_MARGIN_DEG)
    phase.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 4.5, 9]))  # multiples of 45 and 90
    coherence.plot(frequency, share, color=ERROR)
    coherence.set(title="Coherence", ylabel="share of d that the model explains", ylim=(0, 1.03))
    for axes in (magnitude, phase, coherence):
        axes.set_xscale("linear" if frequency[0] < 0 or len(frequency) < 2 else "log")
        if len(frequency) > 1:
            axes.set_xlim(frequency[0], frequency[-1])
        axes.xaxis.set_major_formatter(EngFormatter("Hz") if rate else "{x:g}")
        axes.set_xlabel("frequency" if rate else "frequency (cycles/sample)")
    if len(levels) > 1:
        legend(magnitude, 1)
    magnitude.set(title="Magnitude", ylabel="gain (dB)")
    phase.set(title="Phase" + ", without the dead time" * any(content.dead_times), ylabel="degrees")
