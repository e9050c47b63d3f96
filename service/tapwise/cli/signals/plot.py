"""The picture of an identification: fit, learning curve, impulse response and Bode diagram."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from scipy import signal

from tapwise.cli.output import printable
from tapwise.cli.signals.measures import in_db
from tapwise.cli.signals.run import CHUNK, FixedFit, Outcome
from tapwise.recordings import Recording

_MEASURED, _MODEL, _ERROR, _FAINT = "#52606d", "#1565c0", "#d1495b", "#c9d1d9"
_INPUT_COLOURS = (_MODEL, "#e08e0b", "#2a9d6f", "#8e5bbf", "#7a5c45")
_FIT_SAMPLES = 400
_MOST_STEMS = 128
_UNEXCITED_DB = -30  # below the strongest band of x, the data says little about the response
_PHASE_MARGIN_DEG = 25
_TINY = np.finfo(float).tiny
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a dollar sign in a file name is not a formula
    "axes.grid": True,
    "grid.color": "#e6e9ed",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}


def draw(path: Path, recording: Recording, outcome: Outcome, fit: FixedFit, title: str) -> None:
    rate = outcome.settings["sample_rate"]
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # names may be in a script that the font lacks
        figure = Figure(figsize=(12, 8.5), layout="constrained")
        axes = figure.subplot_mosaic([["fit", "fit"], ["curve", "magnitude"], ["taps", "phase"]])
        figure.suptitle(printable(title), x=0.01, ha="left", fontsize=13)
        _fit(axes["fit"], recording, fit, rate)
        _learning_curve(axes["curve"], recording, outcome, rate)
        _impulse_response(axes["taps"], recording, outcome, rate)
        _bode(axes["magnitude"], axes["phase"], recording, outcome, rate)
        figure.savefig(path, dpi=120, format=path.suffix[1:].lower())


def _time_axis(axes: Axes, samples: np.ndarray, rate: float | None, label: str) -> np.ndarray:
    axes.set_xlabel(label if rate else f"{label} (samples)")
    if rate:
        axes.xaxis.set_major_formatter(EngFormatter("s"))
    return samples / (rate or 1)


def _legend(axes: Axes, columns: int) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=columns, borderaxespad=0)


def _fit(axes: Axes, recording: Recording, fit: FixedFit, rate: float | None) -> None:
    # Show the liveliest stretch: a record may well end in silence.
    starts = range(0, max(1, len(fit.d) - _FIT_SAMPLES + 1), _FIT_SAMPLES // 4)
    first = max(starts, key=lambda start: float(np.var(fit.d[start : start + _FIT_SAMPLES])))
    d, model = (values[first : first + _FIT_SAMPLES].real for values in (fit.d, fit.model))
    time = _time_axis(axes, recording.first_row + fit.start + first + np.arange(len(d)), rate, "time")
    axes.plot(time, d, color=_MEASURED, linewidth=2.2, alpha=0.55, label="measured d")
    axes.plot(time, model, color=_MODEL, label="final weights applied to x")
    axes.set_title(f"Fit: {in_db(fit.reduction_db)} with the weights held fixed")
    unit = f" ({printable(recording.d_unit)})" if recording.d_unit else ""
    axes.set_ylabel(("real part of d" if recording.complex else "d") + unit)
    axes.margins(x=0)
    _legend(axes, 2)


def _learning_curve(axes: Axes, recording: Recording, outcome: Outcome, rate: float | None) -> None:
    middles, power = outcome.curve.points()
    time = _time_axis(axes, recording.first_row + middles, rate, "time")
    level = 10 * np.log10(np.where(power > 0, power, np.nan) / (outcome.d_variance or 1))
    axes.plot(time, level, color=_ERROR)
    half, end = ((recording.first_row + n) / (rate or 1) for n in (recording.samples // 2, recording.samples))
    axes.axvspan(
        half, end, color=_FAINT, alpha=0.3, linewidth=0, label=f"second half: {in_db(outcome.reduction_db)}"
    )
    axes.set_title("Learning curve")
    axes.set_ylabel("error against d's variance (dB)")
    axes.margins(x=0)
    _legend(axes, 1)


def _colour(index: int) -> str:
    return _INPUT_COLOURS[index % len(_INPUT_COLOURS)]


def _impulse_response(axes: Axes, recording: Recording, outcome: Outcome, rate: float | None) -> None:
    weights = np.atleast_2d(outcome.weights)
    lag = _time_axis(axes, outcome.delay + np.arange(weights.shape[1]), rate, "lag")
    axes.axhline(0, color=_MEASURED, linewidth=0.6)
    for index, (taps, label) in enumerate(zip(weights, recording.x_labels, strict=True)):
        values = np.abs(taps) if recording.complex else taps
        if weights.size <= _MOST_STEMS and len(weights) == 1:
            axes.vlines(lag, 0, values, color=_MODEL)
            axes.plot(lag, values, "o", color=_MODEL, markersize=3)
        else:
            axes.plot(lag, values, color=_colour(index), label=printable(label))
    axes.set_title("Impulse response")
    axes.set_ylabel("|weight|" if recording.complex else "weight")
    if len(weights) > 1:
        axes.legend()


def _bode(magnitude: Axes, phase: Axes, recording: Recording, outcome: Outcome, rate: float | None) -> None:
    weights = np.atleast_2d(outcome.weights)
    points = max(4096, 8 * weights.shape[1])
    cycles = np.fft.fftshift(np.fft.fftfreq(points))
    shown = np.full(points, True) if recording.complex else cycles >= 1 / max(256, 4 * weights.shape[1])
    frequency = cycles[shown] * (rate or 1)
    weak = _excitation_db(recording, cycles[shown]) < _UNEXCITED_DB
    trusted = []
    for index, taps in enumerate(weights):
        response = np.fft.fftshift(np.fft.fft(taps, points))[shown]
        gain = 20 * np.log10(np.where(response != 0, np.abs(response), np.nan))
        magnitude.plot(frequency, gain, color=_colour(index))
        degrees = np.degrees(np.unwrap(np.angle(response)))
        phase.plot(frequency, degrees, color=_colour(index))
        trusted.append(degrees if weak.all() else degrees[~weak])
    # Where x is weak the phase wanders, and must not set the scale.
    phase.set_ylim(np.min(trusted) - _PHASE_MARGIN_DEG, np.max(trusted) + _PHASE_MARGIN_DEG)
    phase.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.8, 3.6, 4.5, 9]))  # multiples of 45 and 90
    phase.sharex(magnitude)
    for axes in (magnitude, phase):
        axes.fill_between(
            frequency, 0, 1, where=weak.tolist(), transform=axes.get_xaxis_transform(),
            color=_FAINT, alpha=0.5, linewidth=0, label="little of x here: unreliable",
        )  # fmt: skip
        axes.set_xscale("linear" if recording.complex else "log")
        axes.set_xlim(frequency[0], frequency[-1])
        axes.xaxis.set_major_formatter(EngFormatter("Hz") if rate else "{x:g}")
        axes.set_xlabel("frequency" if rate else "frequency (cycles/sample)")
    if weak.any():
        _legend(magnitude, 1)
    magnitude.set(title="Magnitude", ylabel="gain (dB)")
    without = f", without the delay of {outcome.delay} samples" if outcome.delay else ""
    phase.set(title=f"Phase{without}", ylabel="degrees")


def _excitation_db(recording: Recording, cycles: np.ndarray) -> np.ndarray:
    """The power of x at these frequencies, against its strongest band."""
    x = np.atleast_2d(recording.read(max(0, recording.samples - 4 * CHUNK))[0])
    segment = min(x.shape[1], max(16, min(512, x.shape[1] // 16)))
    x = x - x.mean(axis=1, keepdims=True)
    grid, power = signal.welch(x, nperseg=segment, return_onesided=False, detrend=False)
    power = np.fft.fftshift(power.sum(axis=0)) + _TINY
    return 10 * np.log10(np.interp(cycles, np.fft.fftshift(grid), power) / power.max())
