"""Why a model may be wrong: warnings, each with its cause and the next thing to try."""

from collections.abc import Iterator

import numpy as np

from .feedback import UNDRIVEN
from .fit import Fit
from .record import Record, Scale
from .selection import Choice

Doubt = dict[str, str]

FEWEST_SAMPLES = 16  # with fewer, nothing is fitted
# A record with less than either is called short. Higher would warn of more models that are sound.
_SHORT_SAMPLES, _SAMPLES_PER_UNKNOWN = 64, 4
# A fit below this is called poor. Higher would warn of right models of noisy plants.
_POOR_PERCENT = 50.0
_LINE_BINS, _LINE_SHARE, _LEAST_CYCLES = 3, 0.05, 2  # a line's half width: in bins, or of its frequency
_TONE_SHARES = (0.97, 0.995)  # of the power of x, in one line and in two
_ALIKE = 0.995  # of an input's variance, explained by the others
# The shares of the variance of d, and of the record's length, from which a start is said to hide the gain.
# Lower would warn of more models that are sound.
_MOSTLY_START, _SLOW_START = 0.5, 0.25
UNSURE_GAIN = 0.25  # a gain's margin, as a share of it, from which the gain is called unsure


def doubt(code: str, detail: str) -> Doubt:
    return {"code": code, "detail": detail}


def _names(indices: np.ndarray, inputs: int) -> str:
    return "x" if inputs == 1 else " and ".join(f"x[{index}]" for index in indices)


def of_levels(scale: Scale, samples: int) -> Iterator[Doubt]:
    if samples < FEWEST_SAMPLES:
        yield too_short(samples, _SHORT_SAMPLES)
        return
    if not scale.live.all():
        yield doubt(
            "silent_input",
            f"There is no signal on {_names(np.flatnonzero(~scale.live), len(scale.live))}: it is constant, "
            "so nothing shows what it does to d. Check which channel is x, and drive it with steps or "
            "noise. For a step test, start recording before the step.",
        )
    if not scale.spread[-1]:
        yield doubt("silent_output", "d does not vary. Check the sensor, its wiring and which channel is d.")


def too_short(samples: int, needed: int) -> Doubt:
    return doubt("short_record", f"{samples} samples are too few to trust a model. Record {needed} or more.")


def many_holes(share: float) -> Doubt:
    return doubt(
        "many_holes",
        f"{share:.0%} of x is missing, in holes too close together to fit around, so it was guessed there. "
        "That lowers the fit, and the model may be further off than its margins say. Log x without loss, "
        "or hold it for longer at each level.",
    )


def of_fit(choice: Choice, percent: float | None, scale: Scale) -> Iterator[Doubt]:
    fit, live = choice.fit, np.flatnonzero(scale.live)
    record = fit.record
    needed = max(_SHORT_SAMPLES, int(_SAMPLES_PER_UNKNOWN * fit.unknowns) * (fit.kind == "pole_zero"))
    if record.samples < needed:
        yield too_short(record.samples, needed)
    if len(tonal := live[[_is_tonal(x) for x in record.longest.x]]):
        yield doubt(
            "narrow_band_input",
            f"Nearly all the power of {_names(tonal, len(scale.live))} lies in a tone or two, so the model "
            "holds only there, however good its fit. Drive the system with noise, steps or a sweep.",
        )
    if len(alike := live[_alike(record)]):
        yield doubt(
            "inputs_alike",
            f"{_names(alike, len(scale.live))} move together, so their effects on d cannot be told apart. "
            "Drive each with its own signal, or leave one out.",
        )
    if choice.loop.undriven:
        yield doubt("feedback", UNDRIVEN)
    if not choice.related:
        yield doubt(
            "no_relation",
            "x explains nothing of d beyond chance. Check that they are the right channels, the right way "
            "round and recorded together; then drive harder, or for longer.",
        )
    elif percent is not None:
        yield from of_percent(percent)
        yield from _of_start(fit)


def _of_start(fit: Fit) -> Iterator[Doubt]:
    """A starting state is fitted freely, so where it is most of d, a slow response can hide in it."""
    if not (fit.setup.moving and fit.system.poles) or fit.system.integrators or fit.system.unstable:
        return
    if fit.system.memory <= _SLOW_START * len(fit.record.longest):
        return
    d, ends = fit.level_d(), np.cumsum([len(run) for run in fit.record.runs])
    starts = varied = 0.0
    for run, own, error in zip(fit.record.runs, np.split(d, ends[:-1]), fit.errors, strict=True):
        start = (own - error - fit.system.output(run.x))[run.mask]
        starts, varied = starts + len(start) * np.var(start), varied + len(start) * np.var(own[run.mask])
    if starts > _MOSTLY_START * varied:
        yield doubt(
            "uncertain_gain",
            "Most of what d does comes from before the record began, so the gain may be further off than its "
            "margin says. Start recording while the system is at rest, or record for longer.",
        )


def of_percent(percent: float) -> Iterator[Doubt]:
    if percent < _POOR_PERCENT:
        yield doubt(
            "poor_fit",
            f"The model explains little of d (a fit of {percent:.0f}%). The rest is noise, another "
            "input, or a system that is not linear. Drive harder against noise, and more gently against a "
            "nonlinearity.",
        )


def _is_tonal(x: np.ndarray) -> bool:
    if len(x) < 2 * FEWEST_SAMPLES:
        return False
    density = np.abs(np.fft.fft((x - x.mean()) * np.hanning(len(x)))) ** 2
    bins, total, share = np.fft.fftfreq(len(x)) * len(x), density.sum(), 0.0
    bins = bins if np.iscomplexobj(x) else np.abs(bins)
    for least in _TONE_SHARES:
        peak = bins[density.argmax()]
        line = np.abs(bins - peak) <= max(_LINE_BINS, _LINE_SHARE * abs(peak))
        if abs(peak) < _LEAST_CYCLES or not total:
            return False
        share += density[line].sum() / total
        if share > least:
            return True
        density[line] = 0
    return False


def _alike(record: Record) -> np.ndarray:
    x = record.joined_x()
    x = x - x.mean(axis=1, keepdims=True)
    gram = x @ x.conj().T
    own = np.linalg.inv(gram + (1e-9 * np.trace(gram).real + 1e-300) * np.eye(len(x))).diagonal().real
    return own * gram.diagonal().real > 1 / (1 - _ALIKE)
