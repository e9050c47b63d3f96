"""A model in words: one sentence, and a table of its figures."""

import math

from .document import Document, Figure, Number, Path, Resonance

_TOLD_LAGS, _TOLD_MODES, _TOLD_PATHS = 2, 2, 4
_SLIGHT_GAIN = 0.2  # of the rms response: a room or a structure has no gain worth leading with
_MOST_DIGITS = 4
_SECONDS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
_HERTZ = ((1e9, "GHz"), (1e6, "MHz"), (1e4, "kHz"), (1.0, "Hz"))


def sentence(model: Document) -> str:
    if model.kind == "none":
        return "No system was found."
    shared = _dynamics(model)
    if len(model.paths) == 1:
        (path,) = model.paths
        text = ", ".join([*_gain(model, path), *shared, *_dead_time(model, path)])
    else:
        told = [
            ", ".join([*_gain(model, path), *_dead_time(model, path)]) for path in model.paths[:_TOLD_PATHS]
        ]
        more = ["…"] * (len(model.paths) > _TOLD_PATHS)
        text = "; ".join(
            [
                *(f"from x[{k}], {each}" for k, each in enumerate(told)),
                *more,
                *filter(None, [", ".join(shared)]),
            ]
        )
    drift = f" d drifts by {_plain(model.trend)} a {_time_unit(model)}." if model.trend is not None else ""
    if model.fit_percent is None:
        return f"Unstable: {text}."
    return f"{text[0].upper()}{text[1:]}.{drift} Fit {_percent(model.fit_percent)}."


def table(model: Document) -> list[tuple[str, str]]:
    """Every figure with its margin, a line each."""
    rows = []
    for index, path in enumerate(model.paths if model.kind != "none" else []):
        of = f" of x[{index}]" if len(model.paths) > 1 else ""
        if path.gain:
            rows.append((f"Gain{of}", _with_margin(path.gain)))
        if path.integrator_gain:
            rows.append((f"Ramp{of}", _ramp(model, path.integrator_gain)))
        rows.append((f"Dead time{of}", _time(model, path.dead_time)))
        if path.time_to_63 and model.time_constants:
            rows.append((f"Time to 63%{of}", _time(model, Figure(value=path.time_to_63, margin=0))))
    rows += [("Time constant", _time(model, lag)) for lag in model.time_constants]
    rows += [("Resonance", f"{_frequency(model, m.frequency)}, damping {_damping(m)}") for m in model.modes]
    if model.trend is not None:
        rows.append(("Trend of d", f"{_plain(model.trend)} a {_time_unit(model)}, left out of the fit"))
    if model.missing_samples:
        rows.append(("Holes", f"{model.missing_samples} samples are missing, and were fitted around"))
    if model.kind != "none":
        rows.append(("Structure", _structure(model)))
        rows.append(("Fit", fit(model)))
    return rows


def fit(model: Document) -> str:
    """The fit, and what it was measured on."""
    if model.fit_percent is None:
        return "none, since an unstable system cannot be simulated"
    check = model.validation
    seen = "held out of the fit" if check.unseen else "which it was fitted to: none could be held out"
    return f"{_percent(model.fit_percent, 1)} on samples {check.start} to {check.stop - 1}, {seen}"


def _structure(model: Document) -> str:
    terms, poles = len(model.paths[0].numerator), len(model.denominator) - 1
    if poles:
        return f"{_count(poles, 'pole')} and {_count(terms - 1, 'zero')}"
    how = {"fir": ", regularised", "long_fir": ", by deconvolution"}.get(model.kind, "")
    return _count(terms, "tap") + how


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _gain(model: Document, path: Path) -> list[str]:
    if path.integrator_gain:
        twice = " twice" if model.integrators > 1 else ""
        return [f"integrating{twice}, at {_ramp(model, path.integrator_gain)}"]
    assert path.gain is not None
    if model.kind == "long_fir" and _size(path.gain.value) < _SLIGHT_GAIN * math.hypot(
        *map(_size, path.numerator)
    ):
        return []
    if _size(path.gain.value) > path.gain.margin:
        return [f"gain {_with_margin(path.gain)}"]
    if path.gain.margin > 1e299:
        return ["no known effect"]
    return (
        []
        if model.modes and len(model.paths) == 1
        else [f"steady gain within {_size(path.gain.value) + path.gain.margin:.2g} of 0"]
    )


def _ramp(model: Document, figure: Figure) -> str:
    return f"{_with_margin(figure)} a {_time_unit(model)}{'²' if model.integrators > 1 else ''}"


def _dynamics(model: Document) -> list[str]:
    lags = [_time(model, lag) for lag in model.time_constants[:_TOLD_LAGS]]
    parts = [f"time constant{'s' * (len(lags) > 1)} {' and '.join(lags)}"] if lags else []
    for mode in model.modes[:_TOLD_MODES]:
        parts.append(f"resonance at {_frequency(model, mode.frequency)} with {_damping(mode)} damping")
    if (untold := len(model.modes) - _TOLD_MODES) > 0:
        parts.append(_count(untold, "more resonance"))
    if not parts and not model.sections and (taps := len(model.paths[0].numerator)) > 1:
        length = Figure(value=taps / (model.sample_rate or 1), margin=0)
        parts.append(f"a response within {_time(model, length)}")
    return parts


def _dead_time(model: Document, path: Path) -> list[str]:
    figure = path.dead_time
    # Less than a sample is only the grid of time.
    exact = figure.margin * (model.sample_rate or 1) < 0.999
    return (
        [f"dead time {_time(model, Figure(value=figure.value, margin=0) if exact else figure)}"]
        if figure.value
        else []
    )


def _time_unit(model: Document) -> str:
    return "second" if model.sample_rate else "sample"


def _time(model: Document, figure: Figure) -> str:
    if not model.sample_rate:
        text = _with_margin(figure)
        return f"{text} sample{'' if text == '1' else 's'}"
    size = _size(figure.value) or figure.margin or 1
    unit, name = next((each for each in _SECONDS if size >= 0.9995 * each[0]), _SECONDS[-1])
    return f"{_with_margin(figure, unit)} {name}"


def _frequency(model: Document, figure: Figure) -> str:
    if not model.sample_rate:
        return f"{_with_margin(figure)} cycles a sample"
    unit, name = next((each for each in _HERTZ if _size(figure.value) >= each[0]), _HERTZ[-1])
    return f"{_with_margin(figure, 1e3 if name == 'kHz' else unit)} {name}"


def _damping(mode: Resonance) -> str:
    return f"{_with_margin(mode.damping, 0.01)}%"


def _percent(value: float, decimals: int = 0) -> str:
    """Never rounded up to a perfect fit that it is not."""
    return f"{value:.{decimals}f}%" if value < 99 else f"{math.floor(10 * value + 1e-3) / 10:g}%"


def _size(value: Number) -> float:
    return math.hypot(*value) if isinstance(value, tuple) else abs(value)


def _plain(value: Number) -> str:
    return f"{complex(*value):.3g}" if isinstance(value, tuple) else f"{value:.3g}"


def _with_margin(figure: Figure, unit: float = 1.0) -> str:
    """To the margin's first digit or two. The margin is rounded up, so that it never claims too much."""
    size, margin = _size(figure.value) / unit, figure.margin / unit
    if not size and not margin:
        return "0"
    place = math.floor(math.log10(size or margin)) - _MOST_DIGITS + 1
    if margin:
        place = max(place, math.floor(math.log10(min(margin / 2, size or margin))))
    parts = figure.value if isinstance(figure.value, tuple) else (figure.value,)
    magnitude = math.floor(math.log10(max(size, margin)))
    exponent = 0 if -5 < magnitude < 7 else magnitude
    decimals = max(exponent - place, 0)

    def shown(value: float, sign: str = "") -> str:
        text = f"{round(value / 10.0**exponent, exponent - place) + 0.0:{sign}.{decimals}f}"
        text = text if margin or "." not in text else text.rstrip("0").rstrip(".")
        return text + (f"e{exponent}" if exponent else "")

    value = shown(parts[0] / unit) + (f"{shown(parts[1] / unit, '+')}j" if len(parts) > 1 else "")
    return f"{value} ± {shown(math.ceil(margin / 10.0**place - 1e-9) * 10.0**place)}" if margin else value
