"""A change in the terms of the models before and after it: "resonance 60.0 → 58.2 Hz"."""

import math
from collections.abc import Iterator

import numpy as np

from tapwise.models.model import Model

_POINTS = 1024
_SHIFTS = np.arange(-80, 81) / 20  # of the delay, in samples, about the change in dead time and about none
_EXPLAINED = 0.8  # of the difference: then a gain and a delay are all that has changed
# A figure is told if it has moved by this many of its margins, and by this share of itself.
_MARGINS = 1.5
_LEAST = {"gain": 0.015, "resonance": 0.005, "damping": 0.15, "time constant": 0.03}
_TOLD = 2  # resonances, and time constants


def told(before: Model, after: Model) -> str:
    """What changed, with no capital and no full stop."""
    rate = before.sample_rate or 1.0
    cycles = (np.arange(_POINTS) + 0.5) / _POINTS
    cycles = cycles - 0.5 if before.to_json()["complex"] else cycles / 2
    old, new = (model.response(cycles * rate) for model in (before, after))
    # Where x explains little of d, neither model knows much.
    trust = np.minimum(old.coherence, new.coherence) + 1e-9
    olds, news, doubts = map(
        np.atleast_2d, (old.value, new.value, np.minimum(np.hypot(old.radius, new.radius), 1e150))
    )
    moved = [
        ((abs(b - a) ** 2 - doubt**2 / 3) @ trust) / (abs(a) ** 2 @ trust + 1e-300)
        for a, b, doubt in zip(olds, news, doubts, strict=True)
    ]
    path = int(np.argmax(moved))
    pair = _Pair(before, after, path)
    parts = pair.scaled(cycles, olds[path], news[path], doubts[path], trust) or list(pair.figures())
    if not parts:
        worst = np.argmax(trust * abs(news[path] - olds[path]) ** 2)
        where = f"{cycles[worst] * rate:.3g} {pair.frequency_unit}"
        size = f" by {100 * math.sqrt(moved[path]):.0f}%" if moved[path] > 1e-4 else ""
        parts = [f"the response has moved{size}, most near {where}"]
    return (f"from x[{path}], " if len(olds) > 1 else "") + ", ".join(parts)


class _Pair:
    def __init__(self, before: Model, after: Model, path: int) -> None:
        self._models, self._path = (before, after), path
        self._rate = before.sample_rate
        self.frequency_unit = "Hz" if self._rate else "cycles a sample"

    def scaled(
        self, cycles: np.ndarray, old: np.ndarray, new: np.ndarray, doubt: np.ndarray, trust: np.ndarray
    ) -> list[str]:
        """The change, if it is one of gain or of delay alone."""
        (dead, later), _ = self._of_path("dead_time")
        shifts = np.r_[0.0, _SHIFTS, _SHIFTS + round((later - dead) * (self._rate or 1))]
        power, difference = abs(old) ** 2 @ trust + 1e-300, abs(new - old) ** 2 @ trust
        gains = np.exp(2j * np.pi * np.outer(shifts, cycles)) @ (trust * old.conj() * new) / power
        gains = gains if cycles[0] < 0 else gains.real
        left = abs(new) ** 2 @ trust - abs(gains) ** 2 * power
        allowed = (1 - _EXPLAINED) * difference + min(doubt**2 @ trust / 3, 0.4 * difference)
        best = 0 if left[0] < allowed else int(left.argmin())
        if left[best] > allowed:
            return []
        gain, shift, parts = gains[best], shifts[best], []
        if abs(abs(gain) - 1) > _LEAST["gain"] * (1 + 2 * bool(shift)):
            (known, _), (margin, _) = self._of_path("gain")
            percent = f"{100 * (abs(gain) - 1):+.1f}%"
            sure = known is not None and margin < 0.1 * abs(known)
            parts.append(
                f"gain {_arrow(abs(known), abs(known * gain))} ({percent})" if sure else f"gain {percent}"
            )
        if abs(turn := math.degrees(np.angle(gain))) > 1:
            parts.append(f"phase {turn:+.0f}°" if cycles[0] < 0 else "the sign has reversed")
        if shift:
            shift = round(shift) if abs(shift - round(shift)) < 0.11 and round(shift) else shift
            times = self._times(dead, dead + shift / (self._rate or 1), exact=True)
            parts.append(
                f"dead time {times}"
                + (f" (a delay of {shift:+g} sample{'s' * (abs(shift) != 1)})" if self._rate else "")
            )
        return parts

    def figures(self) -> Iterator[str]:
        before, after = self._models
        for mode, margin in list(zip(before.modes, before.margins["modes"], strict=True))[:_TOLD]:
            others = zip(after.modes, after.margins["modes"], strict=True)
            if (
                near := min(others, key=lambda other: abs(other[0].frequency - mode.frequency), default=None)
            ) is None:
                break
            if _moved(
                "resonance", (mode.frequency, near[0].frequency), (margin.frequency, near[1].frequency)
            ):
                yield f"resonance {_arrow(mode.frequency, near[0].frequency)} {self.frequency_unit}"
            if _moved("damping", (mode.damping, near[0].damping), (margin.damping, near[1].damping)):
                yield f"damping {_arrow(100 * mode.damping, 100 * near[0].damping, 2)}%"
        lags = (
            zip(each.time_constants[:_TOLD], each.margins["time_constants"], strict=False)
            for each in self._models
        )
        for (old, old_margin), (new, new_margin) in zip(*lags, strict=False):
            if _moved("time constant", (old, new), (old_margin, new_margin)):
                yield f"time constant {self._times(old, new)}"
        for name, label in (("gain", "gain"), ("integrator_gain", "ramp")):
            gains, margins = self._of_path(name)
            if None not in gains and _moved("gain", gains, margins):
                old, new = (abs(gain) if isinstance(gain, complex) else gain for gain in gains)
                yield f"{label} {_arrow(old, new)}"
        times, margins = self._of_path("dead_time")
        if abs(times[1] - times[0]) > sum(margins) * 1.01:
            yield f"dead time {self._times(times[0], times[1], exact=True)}"

    def _of_path(self, name: str) -> tuple[tuple, tuple]:
        def pick(value: object) -> object:
            return value[self._path] if isinstance(value, list) else value

        return (
            tuple(pick(getattr(model, name)) for model in self._models),
            tuple(pick(model.margins[name]) for model in self._models),
        )

    def _times(self, old: float, new: float, exact: bool = False) -> str:
        unit, name = (
            (1.0, "samples") if not self._rate else (1.0, "s") if max(old, new) >= 1 else (1e-3, "ms")
        )
        return (
            f"{old / unit:.4g} → {new / unit:.4g} {name}"
            if exact
            else f"{_arrow(old / unit, new / unit)} {name}"
        )


def _moved(name: str, values: tuple, margins: tuple) -> bool:
    return abs(values[1] - values[0]) > max(_MARGINS * math.hypot(*margins), _LEAST[name] * abs(values[0]))


def _arrow(old: float, new: float, digits: int = 3) -> str:
    magnitude = math.floor(math.log10(max(abs(old), abs(new), 1e-300)))
    style = f".{max(digits - 1 - magnitude, 0)}f" if -5 < magnitude < 7 else f".{digits - 1}e"
    return f"{old:{style}} → {new:{style}}"
