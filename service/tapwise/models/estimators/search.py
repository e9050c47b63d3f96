"""The search for the simplest poles, zeros and dead time that a record supports."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..algebra import power
from ..fit import Fit, Setup
from ..noise import FLOOR, Noise
from ..record import Record, Run
from .delays import first_order, onsets
from .extent import most_lags, span_of
from .pole_zero import Effort, Shape, estimate, shape_of

# Numbers of poles, in the order tried. The steps widen to save time, since a pair makes a resonance.
_ORDERS = (1, 2, 3, 4, 6, 8, 10, 12, 14, 16)
# Fewer would let a short record have a richer model, which then fits its noise.
_SAMPLES_PER_UNKNOWN = 5
_SPARE_TERMS = 5  # beyond the poles; more are the taps' business
# A term below this share of the largest is tried without. Higher drops more stand-ins for a delay, and more
# true terms.
_SMALL = 0.1
_TRENDING = 0.8  # of the variance of d, left once a straight line is taken out
# Orders in a row that may bring nothing before the climb ends.
_PATIENCE = 2
_ROUGH = 0.1  # with this share of d still unexplained, it is more patient
_WANDERING = 8.0  # errors that stay alike for so many samples
# Steiglitz–McBride and Levenberg–Marquardt iterations for each shape: a closer fit against more shapes tried.
_RELOCATIONS, _STEPS = 4, 6
# Moves to a neighbouring shape, and how far past its budget they may run: a better shape against time.
_MOST_MOVES, _OVERTIME = 40, 1.15
# A pole this slow, in lengths of the longest run, may be an integrator.
_SLOW = 0.1
# The starting state must show on this many samples before a lone step or blow.
_LEAD_IN = 32
_STILL = 1e-4  # of the variance of d


class Search:
    """Fits of many shapes to one record, judged by BIC. All are kept, since the rivals widen the bands."""

    def __init__(self, record: Record, whitened: bool, effort: float, least_delay: int = 0) -> None:
        self.record, self._whitened, self._least_delay = record, whitened, least_delay
        self._fits: dict[tuple[int, Shape], Fit] = {}
        self._at_rest = len(record.runs) == 1 and _at_rest(record.runs[0])
        self._closest: Fit | None = None
        self._samples, self._effort, self._budget = float(record.samples), Effort(effort), effort

    @property
    def best(self) -> Fit:
        return min(self._fits.values(), key=self.cost)

    @property
    def fits(self) -> list[Fit]:
        return sorted(self._fits.values(), key=self.cost)

    @property
    def spent(self) -> float:
        return self._effort.spent

    def cost(self, fit: Fit) -> float:
        return fit.cost(self._samples)

    def explore(self) -> Fit:
        """From nothing."""
        start = self._first_guesses()
        self._climb_without_zeros(self.best)
        if self.record.inputs == 1:
            self._descend(0.25)
        self._climb(start, 0.65)
        delays = self._descend(0.8).system.delays
        if max(abs(a - b) for a, b in zip(delays, start, strict=True)) > 1:
            self._climb(delays, 0.9)
        return self._descend(1.0)

    def follow(self, other: "Search") -> Fit:
        """From the best that another search found at each order."""
        by_order = {fit.system.order: fit for fit in reversed(other.fits)}
        self._adopt(other.best)
        for order in sorted(by_order):
            if order <= other.best.system.order + 2 and self.spent < 0.3 * self._budget:
                seed = by_order[order]
                self._try(shape_of(seed), seed.system.poles, self.best)
        found = onsets(self.record.longest)
        delays = tuple(first for first, _ in found) if found else self.best.system.delays
        # What an integrator sums, it sums with the noise, so only whitened errors may show it.
        if self.best.noise.redundancy > _WANDERING:
            for integrators, poles in ((1, []), (1, [0.8]), (2, [])):
                self._try(Shape(2, delays, integrators, Setup(moving=True)), poles, self.best)
        self._descend(0.5)
        self._climb(delays, 0.75)
        return self._descend(1.0)

    def polish(self, seed: Fit, *, onward: bool = True) -> Fit:
        """A fit, which may be of other samples, made anew; and `onward`, the best of the shapes near it."""
        self._try(shape_of(seed), seed.system.poles, seed, steps=_STEPS if self._budget else 0)
        if not (onward and self._budget):
            return self.best
        self._adopt(seed)
        return self._descend(1.0)

    def forget(self, unwanted: Callable[[Fit], bool]) -> None:
        """Drop such fits, unless there are no others."""
        self._fits = {key: fit for key, fit in self._fits.items() if not unwanted(fit)} or self._fits

    def align(self, seed: Fit) -> Fit:
        """The same shape at its best delays."""
        return self._slide(self.polish(seed, onward=False), 1.0)

    def _adopt(self, seed: Fit) -> None:
        shape = shape_of(seed)
        for moving in (shape.setup.moving, not shape.setup.moving):
            self._try(shape._replace(setup=shape.setup._replace(moving=moving)), seed.system.poles, seed)

    def _first_guesses(self) -> tuple[int, ...]:
        """Fit first-order lags, and give the delays from which higher orders should start."""
        run, none = self.record.longest, (0,) * self.record.inputs
        guesses = first_order(run)
        self._try(Shape(1, none), [], None, force=True)
        found = onsets(run)
        starts = list(zip(*found, strict=True)) if found else [none]
        for delays in dict.fromkeys(starts):
            self._try(Shape(1, delays, setup=Setup(moving=True)), [], None)
        for delays, pole in dict.fromkeys([*guesses, *((start, guesses[0][1]) for start in starts)]):
            for moving in (False, True):
                self._try(Shape(1, delays, setup=Setup(moving)), [pole], None)
        time = np.linspace(-1, 1, len(run))
        level = run.d - time * (time @ run.d) / (time @ time)
        if np.var(level) < _TRENDING * np.var(run.d) and run.first_jolt is None:
            guesses = first_order(replace(run, d=level))
            for delays, pole in guesses:
                self._try(Shape(1, delays, setup=Setup(moving=True, trend=True)), [pole], None)
        # A weak input's onset shows late, and a lag's dead time takes in the faster lags.
        return tuple(map(min, starts[0], guesses[0][0])) if found else none

    def _climb_without_zeros(self, fit: Fit) -> None:
        """Lags in a row, with the dead time fitted at each order: what most step tests come to."""
        if len(fit.system.poles) != 1 or fit.system.weights.size != 1:
            return
        fit = self._slide(fit, 0.2)
        for _ in range(2):
            shape, poles = shape_of(fit), fit.system.poles
            # The new lag takes over part of the dead time.
            share = max(1.0, min(shape.delays) / 2)
            earlier = tuple(max(delay - int(share), 0) for delay in shape.delays)
            longer = self._try(shape._replace(delays=earlier), [*poles, np.exp(-1 / share)], fit)
            if longer is None or self.cost(longer := self._slide(longer, 0.3)) > self.cost(fit):
                return
            fit = longer

    def _climb(self, delays: tuple[int, ...], share: float) -> None:
        """Ever higher orders with full numerators, which start a sample early in case the delay is less."""
        best = self.best
        delays = tuple(max(delay - 1, 0) for delay in delays)
        shape = Shape(
            1,
            delays,
            0,
            best.setup._replace(moving=best.setup.moving or self.record.runs[0].first_jolt is None),
        )
        lowest, failures, last = np.inf, 0, None
        for order in _ORDERS:
            if order > self.best.system.order + 2 and not self._leaves_a_trace(self.best):
                break
            if self.spent > share * self._budget or (
                best.variance < 10 * FLOOR and order > best.system.order
            ):
                break
            shape = shape._replace(terms=order + 1 + (order < 3))
            added = self._spread_out(order - len(last.system.poles), last) if last else []
            starts = [[*last.system.poles, *added]] if last else []
            starts += [self._spread_out(order, None)] if order <= 4 or failures else []
            tried = [self._try(shape, poles, self.best, _RELOCATIONS, force=True) for poles in starts]
            if not (fits := [fit for fit in tried if fit is not None]):
                break
            last = min(fits, key=self.cost)
            failures = 0 if self.cost(last) < lowest else failures + 1
            lowest = min(lowest, self.cost(last))
            if failures >= _PATIENCE + (self.best.variance > _ROUGH and order < 6):
                break

    def _leaves_a_trace(self, fit: Fit) -> bool:
        """Whether x still shows in the errors, so that a far higher order may have something to find."""
        return span_of(self.record.longest, fit.longest_errors, most_lags(self.record)) is not None

    def _spread_out(self, count: int, last: Fit | None) -> list[complex]:
        """Starting poles: at the quantiles of the spectrum of what is still to be explained."""
        values = last.longest_errors if last else self.record.longest.d
        spectrum = np.abs(np.fft.fft((values - values.mean()) * np.hanning(len(values)) ** 0.25)) ** 2
        cycles = np.fft.fftfreq(len(values))
        if not self.record.is_complex:
            spectrum, cycles = spectrum[1 : len(values) // 2 + 1], np.abs(cycles[1 : len(values) // 2 + 1])
        number = count if self.record.is_complex else (count + 1) // 2
        shares = (np.arange(number) + 0.5) / number * spectrum.sum()
        places = np.minimum(np.searchsorted(np.cumsum(spectrum), shares), len(cycles) - 1)
        turns = 2 * np.pi * cycles[places] * (1 + 0.05 * np.arange(number))
        poles = np.exp(-0.1 * np.abs(turns) - 1 / len(values) + 1j * np.clip(turns, -3.1, 3.1)).tolist()
        if self.record.is_complex:
            return poles
        odd = [np.exp(-turns[0])] if count % 2 else []
        return odd + [each for pole in poles[len(odd) :] for each in (pole, pole.conjugate())]

    def _descend(self, share: float) -> Fit:
        """Move to a neighbouring shape while one is better, and until a share of the effort is spent."""
        if self.record.inputs > 1:  # the neighbours move all delays together
            self._slide(self.best, share)
        for _ in range(_MOST_MOVES):
            start = self.best
            for shape, poles in self._neighbours(start):
                fit = self._try(shape, poles, start, steps=4)
                if fit is not None and self.cost(fit) < self.cost(start):
                    break
                # What a model does not need is always taken out.
                size = len(poles) + shape.integrators + shape.terms
                larger = size > start.system.order + start.system.weights.shape[1]
                if self.spent > share * self._budget and (larger or self.spent > _OVERTIME * self._budget):
                    return self.best
            else:
                self._slide(start, share)
            if self.best is start or self.spent > _OVERTIME * self._budget:
                break
        return self.best

    def _neighbours(self, fit: Fit) -> Iterator[tuple[Shape, list[complex]]]:
        shape, poles = shape_of(fit), fit.system.poles
        setup, terms = shape.setup, shape.terms
        yield self._trimmed(fit)
        for fewer in self._reductions(fit):
            yield shape._replace(terms=max(1, terms - len(poles) + len(fewer))), fewer
            yield shape, fewer
        later, earlier = (tuple(delay + change for delay in shape.delays) for change in (1, -1))
        yield shape._replace(terms=terms - 1, delays=later), poles
        yield shape._replace(terms=terms - 1), poles
        yield shape._replace(setup=setup._replace(moving=not setup.moving)), poles
        if not shape.integrators:
            yield shape._replace(setup=setup._replace(trend=not setup.trend)), poles
        if len(self.record.runs) > 1:
            yield shape._replace(setup=setup._replace(own_offsets=not setup.own_offsets)), poles
        slow = [pole for pole in poles if abs(1 - pole) * _SLOW * len(self.record.longest) < 1]
        for count in (1, 2):
            rest = sorted(poles, key=lambda pole: abs(1 - pole))[count:]
            if len(slow) >= count and shape.integrators + count <= 2 and self._is_whole(rest):
                integrating = Shape(
                    terms, shape.delays, shape.integrators + count, setup._replace(trend=False)
                )
                yield integrating, rest
        if shape.integrators:
            summed = shape._replace(integrators=shape.integrators - 1, setup=setup._replace(trend=True))
            yield summed._replace(terms=max(1, terms - 1)), poles
            yield (
                shape._replace(integrators=shape.integrators - 1),
                [*poles, 1 - 1 / len(self.record.longest)],
            )
        if poles:
            fastest = sorted(poles, key=abs)
            if self._is_whole(fastest[1:]):
                yield shape, fastest[1:]
                yield shape._replace(delays=later), fastest[1:]
        yield shape._replace(terms=terms + 1), poles
        yield shape._replace(terms=terms + 1, delays=earlier), poles
        yield shape, [*poles, 0.3]
        yield shape._replace(delays=earlier), [*poles, 0.5]
        yield shape._replace(terms=terms + 1), [*poles, *self._spread_out(1, fit)]
        yield shape._replace(terms=terms + 2), poles

    def _trimmed(self, fit: Fit) -> tuple[Shape, list[complex]]:
        """Without the poles near 0 and each numerator's small ends, which stand in for a wrong delay."""
        size = np.abs(fit.system.polynomials()[0])
        kept = size >= _SMALL * size.max(axis=1, keepdims=True)
        first, last = kept.argmax(axis=1), kept.shape[1] - kept[:, ::-1].argmax(axis=1)
        shape = shape_of(fit)._replace(
            terms=int((last - first).max()), delays=tuple((first + fit.system.delays).tolist())
        )
        return shape, [pole for pole in fit.system.poles if abs(pole) > 2 * _SMALL]

    def _reductions(self, fit: Fit) -> Iterator[list[complex]]:
        """The poles without the real one, or without the pair, that a zero most nearly cancels."""
        poles, zeros = fit.system.poles, fit.system.zeros()

        def cancelled(pole: complex) -> float:
            return max(np.abs(each - pole).min(initial=2.0) for each in zeros) / (1 - abs(pole))

        ranked = sorted(poles, key=cancelled)
        singles = [pole for pole in ranked if self.record.is_complex or not pole.imag]
        pairs = [pole for pole in ranked if pole.imag > 0 and not self.record.is_complex]
        for pole in singles[:1]:
            yield poles[: poles.index(pole)] + poles[poles.index(pole) + 1 :]
        for pole in pairs[:1]:
            rest = [other for other in poles if other not in (pole, pole.conjugate())]
            yield rest
            yield [*rest, abs(pole) if pole.real > 0 else pole.real]

    def _is_whole(self, poles: list[complex]) -> bool:
        """Whether no pole of a real system lacks its conjugate."""
        return self.record.is_complex or sum(np.sign(pole.imag) for pole in poles) == 0

    def _slide(self, fit: Fit, share: float) -> Fit:
        """A pattern search on each input's delay, and on all together."""
        inputs = self.record.inputs
        for moved in [range(inputs), *([index] for index in range(inputs) if inputs > 1)]:
            delay = max(fit.system.delays[index] for index in moved)
            stride = 1 << max(0, int(max(delay, fit.system.memory / 8) // 16).bit_length() - 1)
            stride, signs = min(stride, 1 << (len(self.record.longest) // 64).bit_length()), [1, -1]
            while stride and self.spent < (share + 0.1) * self._budget:
                for sign in signs:
                    shape = shape_of(fit)
                    delays = tuple(k + sign * stride * (i in moved) for i, k in enumerate(shape.delays))
                    trial = self._try(shape._replace(delays=delays), fit.system.poles, fit, steps=3)
                    if trial is not None and self.cost(trial) < self.cost(fit):
                        fit, signs, stride = trial, [sign, -sign], 2 * stride
                        break
                else:
                    stride //= 2
        return fit

    def _try(
        self,
        shape: Shape,
        poles: Iterable[complex],
        near: Fit | None,
        relocations: int = 0,
        steps: int = _STEPS,
        force: bool = False,
    ) -> Fit | None:
        """The best fit of this shape so far; None for one that cannot be. With `force`, it is tried again."""
        record, poles = self.record, list(poles)
        if (
            min(shape.delays) < 0
            or not 1 <= shape.terms <= len(poles) + _SPARE_TERMS
            or len(poles) > _ORDERS[-1]
        ):
            return None
        shape = shape._replace(delays=tuple(max(delay, self._least_delay) for delay in shape.delays))
        if self._at_rest:
            shape = shape._replace(setup=shape.setup._replace(moving=False))
        columns = record.inputs * shape.terms + len(poles) * (1 + shape.setup.moving) + 2
        crowded = columns * _SAMPLES_PER_UNKNOWN > record.samples
        if self._fits and (crowded or 1.5 * (max(shape.delays) + shape.terms) > len(record.longest)):
            return None
        key = len(poles), shape
        if key in self._fits and not force:
            return self._fits[key]
        noise = (near.noise if near else Noise.white()) if self._whitened else None
        to_beat = np.inf if near is None or not self._fits else np.exp(near.loss)
        fit = estimate(record, shape, poles, noise, relocations, steps, self._effort, to_beat)
        if key not in self._fits or fit.loss < self._fits[key].loss:
            self._fits[key] = fit
        # Errors that are not whitened count for as many independent ones as the closest fit's are worth.
        if not self._whitened and (self._closest is None or self.cost(fit) < self.cost(self._closest)):
            self._closest, self._samples = fit, fit.effective_samples
        return self._fits[key]


def _at_rest(run: Run) -> bool:
    """Whether the plant had settled before a step or blow. A free start could pass for its response."""
    if run.first_jolt is None:
        return False
    if run.first_jolt < _LEAD_IN:
        return bool(run.moves[:_LEAD_IN].sum() > 0.5)
    before = run.d[: run.first_jolt]
    return power(before - before.mean()) <= max(power(np.diff(before)), _STILL)
