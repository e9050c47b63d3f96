"""Responses of thousands of taps, such as rooms': regularised deconvolution in the frequency domain.

Plain division of spectra is exact only for a record that holds the whole response to all of x. So it serves
as the preconditioner of conjugate gradients on the true least-squares problem, with its edges and holes.
"""

import math
from functools import partial

import numpy as np
from scipy import fft, ndimage

from ..algebra import energy
from ..fit import Fit, Setup, Spread
from ..noise import FLOOR
from ..record import Record
from ..spectra import band_means, periodogram
from ..system import System
from .extent import Span, lead_in
from .offsets import with_offsets

_FIRST_RIDGE = 1e-5  # of the energy of x
_ROUNDS = (8, 30)  # steps before the prior is known, and after
_SETTLED = 2e-4  # a step that takes a smaller share off the squares ends a round
# Of the taps' envelope. More follow the decay more closely, and each is noisier.
_ENVELOPE_POINTS = 64


class _Convolution:
    """The runs laid end to end, each after its own lead-in, as a linear map from taps to d."""

    def __init__(self, record: Record, span: Span, moving: bool) -> None:
        xs, ds, masks = [], [], []
        for run in record.runs:
            x, head = lead_in(run, span.stop - 1, moving)
            xs.append(x[:, : len(run) + span.taps - 1])
            ds.append(np.r_[np.zeros(span.taps - 1), run.d])
            masks.append(np.r_[np.zeros(span.taps - 1, bool), run.mask & (np.arange(len(run)) >= head)])
        x, self.taps, real = np.hstack(xs), span.taps, not record.is_complex
        self._forward, self._inverse = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)
        self._size = fft.next_fast_len(x.shape[1], real)
        self._mask = np.pad(np.concatenate(masks), (0, self._size - x.shape[1]))
        self.samples = int(self._mask.sum())
        self.d = self._centred(np.pad(np.concatenate(ds), (0, self._size - x.shape[1])))
        self._x = self._forward(x - x.mean(axis=1, keepdims=True), self._size)
        # The spectra of x at the response's resolution, (frequencies, inputs, inputs).
        self._short = fft.next_fast_len(2 * span.taps, real)
        lag = np.rint(fft.fftfreq(self._short) * self._short).astype(int)
        window = np.maximum(1 - np.abs(lag) / span.taps, 0)
        lagged = [
            self._inverse(row.conj() * self._x, self._size)[:, lag % self._size] * window for row in self._x
        ]
        self.density = np.moveaxis(self._forward(np.array(lagged)), -1, 0) * self.samples / x.shape[1]
        self.cycles = (fft.rfftfreq if real else fft.fftfreq)(self._short)

    def solve(self, start: np.ndarray, ridge: np.ndarray, steps: int) -> tuple[np.ndarray, float]:
        """The taps that minimise ‖d − x∗h‖² + Σ ridge·|h|², and the first of those sums."""
        inverse = np.linalg.inv(self.density + np.exp(np.log(ridge).mean()) * np.eye(len(start)))
        taps, error = start.copy(), self.d - self._apply(start)
        direction, before = np.zeros_like(taps), 1.0
        for _ in range(steps):
            pull = (
                self._inverse(self._forward(error) * self._x.conj(), self._size)[:, : self.taps]
                - ridge * taps
            )
            eased = np.einsum("fij,jf->if", inverse, self._forward(pull, self._short))
            eased = self._inverse(eased, self._short)[:, : self.taps]
            now = np.vdot(pull, eased).real
            direction, before = eased + now / before * direction, now
            change = self._apply(direction)
            length = now / (energy(change) + np.sum(ridge * np.abs(direction) ** 2) + 1e-300)
            taps += length * direction
            error -= length * change
            if not length * now > _SETTLED * (energy(error) + FLOOR * self.samples):
                break
        return taps, energy(error)

    def _apply(self, taps: np.ndarray) -> np.ndarray:
        return self._centred(
            self._inverse((self._forward(taps, self._size) * self._x).sum(axis=0), self._size)
        )

    def _centred(self, values: np.ndarray) -> np.ndarray:
        values = values * self._mask
        return values - self._mask * (values.sum() / max(self.samples, 1))


def estimate(record: Record, span: Span, setup: Setup) -> Fit:
    problem = _Convolution(record, span, setup.moving)
    density = np.abs(np.einsum("fii->if", problem.density))
    taps = np.zeros((record.inputs, span.taps), record.dtype)
    ridge = np.full(taps.shape, _FIRST_RIDGE * density.mean() + 1e-300)
    taps, squares = problem.solve(taps, ridge, _ROUNDS[0])
    # The prior is the envelope of those first taps: each is shrunk by how far it stands above the noise.
    noise = squares / max(problem.samples - taps.size, problem.samples / 8) + FLOOR
    envelope = ndimage.uniform_filter1d(np.abs(taps) ** 2, max(16, span.taps // _ENVELOPE_POINTS))
    envelope = np.maximum(envelope, 1e-12 * envelope.max() + 1e-200)
    taps, _ = problem.solve(taps, noise / envelope, _ROUNDS[1])

    fit = with_offsets(record, System((), taps, (span.start,) * record.inputs), setup, "long_fir")
    # How well each tap, at each frequency, is determined by the data rather than the prior.
    sample = (part[:, :: max(1, part.shape[1] // 256)] for part in (envelope, density))
    clarity = np.einsum("ik,if->ikf", *sample) / noise
    unknowns = taps.size * float(np.mean(clarity / (1 + clarity)))
    fit.unknowns += unknowns
    fit.surcharge = taps.size * float(np.mean(np.log1p(clarity))) + unknowns * (1 - math.log(problem.samples))
    fit.refit = partial(estimate, span=span, setup=setup)
    order = np.argsort(problem.cycles)
    alone = 1 / np.abs(
        np.einsum("fii->if", np.linalg.inv(problem.density + ridge[0, 0] * np.eye(record.inputs)))
    )
    fit.spread = lambda: Spread(
        of_response=partial(_variance, fit, envelope, problem.cycles[order], alone[:, order])
    )
    return fit


def _variance(
    fit: Fit, envelope: np.ndarray, grid: np.ndarray, density: np.ndarray, cycles: np.ndarray
) -> np.ndarray:
    """Each tap adds the noise over the energy of x at that frequency, or its prior if that is less."""
    error = fit.error[fit.counted]
    noise = (
        band_means(periodogram(error), cycles) * len(error) / max(len(error) - fit.unknowns, len(error) / 8)
    )
    if (
        fit.unknowns > len(error) / 2
    ):  # taps that follow a blow copy the noise too, which its tail still shows
        tail = fit.record.longest.d[-max(len(error) // 8, 16) :]
        noise = np.maximum(noise, band_means(periodogram(tail - tail.mean()), cycles))
    stride = max(1, envelope.shape[1] // 256)
    rows = []
    for prior, own in zip(envelope[:, ::stride], density, strict=True):
        measured = (noise + FLOOR) / np.interp(cycles, grid, own)
        rows.append(stride * (1 / (1 / prior[:, None] + 1 / measured)).sum(axis=0))
    return np.array(rows)
