"""A fit in the user's units, with its figures, bands and coherence: the content of a `Model`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from . import figures
from .document import FORMAT, Document, to_json
from .doubts import UNSURE_GAIN, Doubt, doubt, of_percent
from .fit import Fit
from .model import Model
from .record import Scale
from .sentence import sentence
from .spectra import band_means, periodogram
from .system import System
from .trace import Trace, trace_of
from .uncertainty import Uncertainty
from .validation import Verdict

# Frequencies in a model's document. More resolve finer detail, and lengthen it.
_LOG_POINTS, _EVEN_POINTS = 160, 64
_AROUND_POLES = np.array([0, 0.3, 0.6, 1, 1.5, 2.2, 3.3, 5, 8, 13])  # in half bandwidths
_LEAST_DRIFT = 0.1  # over the record, in standard deviations of d: less is not worth telling
_LARGEST = 1e300


class Finding(NamedTuple):
    fit: Fit
    system: System  # at the stream's rate, between the scaled signals
    uncertainty: Uncertainty
    verdict: Verdict
    fit_percent: float | None
    scale: Scale
    missing_samples: int


def describe(finding: Finding, sample_rate: float | None, warnings: list[Doubt]) -> Model:
    fit, system, uncertainty, verdict, percent, scale, missing = finding
    rate, step, is_complex = sample_rate or 1.0, fit.record.step, system.is_complex
    units = scale.spread[-1] / scale.spread[:-1][scale.live]
    lags, resonances = figures.telling_poles(system)
    cycles = _frequencies(system, resonances, (fit.record.stop - fit.record.start) * step)
    radius = uncertainty.of_response(cycles)
    unseen = np.abs(cycles) > 0.25 / step if step > 1 else False  # block means say nothing up there
    radius = np.where(unseen, np.maximum(radius, np.abs(system.response(cycles))), radius) * units[:, None]
    gains, dead_times = figures.gain_of(system), figures.dead_times(system)
    gain_margins = (
        uncertainty.of(figures.gain_of) if system.integrators else uncertainty.of_response(np.zeros(1))[:, 0]
    )
    dead_margins = uncertainty.of(figures.dead_times) + step / 2
    told = any(warning["code"] == "uncertain_gain" for warning in warnings)
    if _gain_is_unsure(system, gain_margins, cycles) and fit.kind != "none" and not told:
        detail = "The gain is poorly known, since the record is short for so slow a system, or noisy. Hold x "
        warnings = [
            *warnings,
            doubt("uncertain_gain", detail + "still until d has settled, or record for longer."),
        ]

    # An integrator's ramp is the level of x that it takes as zero.
    rests = np.zeros(len(units), system.weights.dtype)
    if system.integrators:
        coarse = figures.gain_of(fit.system)
        rests = -fit.slope * coarse.conj() / (np.vdot(coarse, coarse).real + 1e-300)
    physical = replace(system, weights=system.weights * units[:, None])
    numerators, denominator = physical.polynomials()
    paths = [_dead_path(mean, physical, len(cycles)) for mean in scale.mean[:-1]]
    for k, (index, risen) in enumerate(
        zip(np.flatnonzero(scale.live), figures.times_to_63(system), strict=True)
    ):
        gain = _figure(gains[k], gain_margins[k], units[k] * rate**system.integrators, is_complex)
        paths[index] = {
            "gain": None if system.integrators else gain,
            "integrator_gain": gain if system.integrators else None,
            "dead_time": _figure(dead_times[k], dead_margins[k], 1 / rate),
            "time_to_63": risen and risen / rate,
            "delay": system.delays[k],
            "numerator": to_json(numerators[k], is_complex),
            "weights": to_json(physical.weights[k], is_complex) if system.sections else None,
            "offset": to_json(scale.mean[index] + rests[k] * scale.spread[index], is_complex),
            "radius": _rounded(radius[k]),
        }
    drift = abs(fit.slope) * (fit.record.stop - fit.record.start)
    drifts = fit.setup.trend and not system.integrators and drift > _LEAST_DRIFT
    fields = {
        "kind": fit.kind,
        "fit_percent": percent,
        "validation": {"start": verdict.start * step, "stop": verdict.stop * step, "unseen": verdict.unseen},
        "samples": fit.record.samples * step,
        "missing_samples": missing,
        "paths": paths,
        "time_constants": [
            _figure(
                figures.lag_of(pole), uncertainty.of_pole(pole, lambda p: (figures.lag_of(p),))[0], 1 / rate
            )
            for pole in lags
        ],
        "modes": [_resonance(pole, finding, rate) for pole in resonances],
        "integrators": system.integrators,
        "offset": to_json(scale.mean[-1] + fit.offset * scale.spread[-1], is_complex),
        "trend": to_json(fit.slope * scale.spread[-1] * rate / step, is_complex) if drifts else None,
        "denominator": to_json(denominator, is_complex),
        "sections": [to_json(section, is_complex) for section in system.sections],
        "frequencies": (cycles * rate).tolist(),
        "coherence": _rounded(_coherence(fit, cycles * step)),
    }
    return _model(
        fields, is_complex, sample_rate, warnings, None if system.unstable else trace_of(fit, verdict, scale)
    )


def describe_nothing(scale: Scale, samples: int, sample_rate: float | None, warnings: list[Doubt]) -> Model:
    """The model of samples that show no system: d stays at its mean."""
    is_complex = scale.mean.dtype.kind == "c"
    zero = System((), np.zeros((1, 1), scale.mean.dtype), (0,))
    fields = {
        "kind": "none",
        "fit_percent": 0.0,
        "validation": {"start": 0, "stop": samples, "unseen": False},
        "samples": samples,
        "missing_samples": 0,
        "paths": [_dead_path(mean, zero, 2) for mean in scale.mean[:-1]],
        "time_constants": [],
        "modes": [],
        "integrators": 0,
        "offset": to_json(scale.mean[-1], is_complex),
        "trend": None,
        "denominator": to_json([1], is_complex),
        "sections": [],
        "frequencies": [-0.5 * is_complex * (sample_rate or 1), 0.5 * (sample_rate or 1)],
        "coherence": [0.0, 0.0],
    }
    return _model(fields, is_complex, sample_rate, warnings, None)


def retested(model: Model, percent: float, start: int, stop: int) -> Model:
    """The model with its fit on other samples, which it never saw."""
    fields = model.to_json() | {
        "fit_percent": percent,
        "validation": {"start": start, "stop": stop, "unseen": True},
    }
    warnings = [warning for warning in model.warnings if warning["code"] != "poor_fit"]
    warnings += of_percent(percent) if fields["kind"] != "none" else []
    return _model(fields, model._document.complex, model.sample_rate, warnings, model._trace)


def _model(
    fields: dict[str, Any],
    is_complex: bool,
    sample_rate: float | None,
    warnings: list[Doubt],
    trace: Trace | None,
) -> Model:
    head = {"format": FORMAT, "summary": "", "sample_rate": sample_rate, "complex": is_complex}
    document = Document.model_validate(fields | head | {"warnings": warnings})
    return Model(document.model_copy(update={"summary": sentence(document)}), trace)


def _dead_path(level: complex, like: System, frequencies: int) -> dict[str, Any]:
    """An input that never moved. Nothing is known of it, so its band has no useful bound."""
    zeros = to_json(np.zeros(like.weights.shape[1]), like.is_complex)
    unknown = _figure(0.0, _LARGEST, 1.0, like.is_complex)
    return {
        "gain": None if like.integrators else unknown,
        "integrator_gain": unknown if like.integrators else None,
        "dead_time": _figure(0.0, _LARGEST, 1.0),
        "time_to_63": None,
        "delay": 0,
        "numerator": zeros,
        "weights": zeros if like.sections else None,
        "offset": to_json(level, like.is_complex),
        "radius": [_LARGEST] * frequencies,
    }


def _figure(value: complex, margin: float, unit: float, is_complex: bool = False) -> dict[str, Any]:
    return {"value": to_json(value * unit, is_complex), "margin": _rounded(np.array([margin * unit]))[0]}


def _rounded(values: np.ndarray) -> list[float]:
    finite = np.nan_to_num(np.minimum(values, _LARGEST), nan=_LARGEST)
    return [float(f"{value:.4g}") for value in finite.tolist()]


def _resonance(pole: complex, finding: Finding, rate: float) -> dict[str, Any]:
    mode, system = figures.mode_of(pole), finding.system
    if system.sections:
        margins = finding.uncertainty.of_pole(pole, figures.mode_of)
    else:
        # A peak that is out by a share of its height is out by that share of its half width.
        peak = np.array([mode.frequency])
        share = float(finding.uncertainty.of_response(peak).max() / np.abs(system.response(peak)).max())
        margins = max(share, figures.PEAK_MISFIT) * mode.damping * np.array([abs(mode.frequency), 1])
    return {
        "frequency": _figure(mode.frequency, margins[0], rate),
        "damping": _figure(mode.damping, margins[1], 1),
    }


def _gain_is_unsure(system: System, margins: np.ndarray, cycles: np.ndarray) -> bool:
    """Only a system that passes slow signals as well as any has a gain that matters."""
    if system.integrators or not system.sections:
        return False
    gains, peaks = np.abs(figures.gain_of(system)), np.abs(system.response(cycles)).max(axis=1)
    return bool(np.any((margins > UNSURE_GAIN * gains) & (gains > 0.5 * peaks) & (peaks > 0.2 * peaks.max())))


def _frequencies(system: System, resonances: list[complex], span: int) -> np.ndarray:
    """In cycles a sample: even and logarithmic steps, and more of them about each resonance."""
    lowest = max(min(0.02 / (system.memory - min(system.delays) + 1), 0.002), 0.1 / span)
    lowest = lowest if system.sections else min(0.25 / system.weights.shape[1], 0.002)
    lowest = min(lowest, 1 / span) if system.integrators else lowest
    cycles = np.r_[np.geomspace(lowest, 0.5, _LOG_POINTS), np.linspace(0, 0.5, _EVEN_POINTS + 1)]
    cycles = np.r_[-cycles, cycles] if system.is_complex else cycles
    for pole in resonances:
        offsets = np.r_[-_AROUND_POLES, _AROUND_POLES] * abs(1 - abs(pole))
        cycles = np.r_[cycles, (np.angle(pole) + offsets) / (2 * np.pi)]
    cycles = np.unique(cycles.round(15))
    return cycles[
        (cycles >= -0.5 * system.is_complex) & (cycles <= 0.5) & ((cycles != 0) | (not system.integrators))
    ]


def _coherence(fit: Fit, cycles: np.ndarray) -> np.ndarray:
    """The share of the power of d that the model explains, around each frequency.

    Differences of both are taken first, or a step's or a drift's leakage would cover all frequencies.
    """
    pairs = fit.counted[1:] & fit.counted[:-1] & (np.diff(fit.record.positions()) == 1)
    error, simulated = (np.diff(values) * pairs for values in (fit.error, fit.level_d() - fit.error))
    within = np.clip(cycles, -0.5, 0.5)
    explained, left = (band_means(periodogram(values), within) for values in (simulated, error))
    return np.where(np.abs(cycles) <= 0.5, explained / (explained + left + 1e-300), 0.0)
