"""The lags over which a response lies, for the estimators that give each lag a tap."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..record import Record, Run

# A lag is worth a tap when its square is this many times what chance gives it (Akaike).
_BREAK_EVEN = 2.0
# What a span of lags must gain in all. Chance alone seldom reaches 35, over any number of lags.
_SIGNIFICANT = 45.0
_BLOW_SHARE = 0.02  # of the record, for which x is away from its rest
_HELD_SHARE = 0.98  # of the samples: an x that repeats so many is made of steps
# The most lags tried when x is made of steps. More reach a later response, with few steps to judge it by.
_AFTER_STEPS = 256
# Of the spectrum that whitens a signal. More follow its colour more closely, and each is noisier.
_BANDS = 512
_LOADING = 1e-4  # bands 40 dB down are not raised further
_MEDIAN_OF_SQUARES = 0.455, 0.693  # over their mean, for real and for complex Gaussians


class Span(NamedTuple):
    start: int
    stop: int

    @property
    def taps(self) -> int:
        return self.stop - self.start


def most_lags(record: Record) -> int:
    """A blow leaves room for a response as long as the record; a busy x for half that.

    Taps could copy any d that follows a few steps, which so leave room for a short response only.
    """
    run = record.longest
    if run.first_jolt is None and (
        np.mean(run.moves == 0) < _HELD_SHARE or np.count_nonzero(run.moves) > 4 * _AFTER_STEPS
    ):
        return max(1, len(run) // (1 + record.inputs))
    away = np.abs(run.x - run.x[:, -1:]).max(axis=0)
    brief = np.mean(away > 0.1 * away.max()) < _BLOW_SHARE and away[0] < 0.5 * away.max()
    if run.first_jolt is not None and brief:
        return max(1, len(run) - run.first_jolt - 1)
    return max(1, min(_AFTER_STEPS, len(run) // 8))


def span_of(run: Run, values: np.ndarray, lags: int) -> Span | None:
    """The lags at which x shows in `values`, with margins; None if it shows at none."""
    real = values.dtype.kind != "c"
    size = fft.next_fast_len(2 * len(run), real)
    forward, inverse = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)

    def flattened(signal: np.ndarray) -> np.ndarray:
        spectrum = forward(signal - signal.mean(), size)
        density = ndimage.uniform_filter1d(np.abs(spectrum) ** 2, max(32, size // _BANDS))
        return spectrum / np.sqrt(np.abs(density) + _LOADING * density.mean() + 1e-300)

    response, spans = flattened(values * run.mask), []
    for x in run.x:
        strength = np.abs(inverse(response * flattened(x).conj(), size)) ** 2
        if run.first_jolt is None:
            # Lags at which d would lead x hold no response, however long it is. Under a sweep or speech
            # chance differs from lag to lag, so one of the higher stretches sets it.
            around = np.array_split(np.r_[strength[:lags], strength[size - lags :]], min(16, lags))
            chance = np.quantile([np.median(part) for part in around], 0.7)
        else:
            chance = min(np.median(strength[:lags]), 2 * np.median(strength[lags - lags // 8 - 1 : lags]))
        gains = strength[:lags] / (chance / _MEDIAN_OF_SQUARES[not real] + 1e-300) - _BREAK_EVEN
        total = np.r_[0, np.cumsum(np.minimum(gains, 1e9))]
        rise = total - np.minimum.accumulate(total)
        if rise.max() > _SIGNIFICANT:
            stop = int(rise.argmax())
            spans.append((int(total[:stop].argmin()), stop))
    if not spans:
        return None
    start, stop = min(start for start, _ in spans), max(stop for _, stop in spans)
    return Span(max(0, start - 3 - (stop - start) // 64), min(lags, stop + 6 + (stop - start) // 4))


def lead_in(run: Run, reach: int, moving: bool) -> tuple[np.ndarray, int]:
    """x after `reach` samples that stand for its past, and how many first samples of d should not count."""
    before = np.zeros_like(run.x[:, :1]) if moving else run.x[:, :1]
    return np.hstack([np.repeat(before, reach, axis=1), run.x]), min(reach, len(run) // 2) * moving


def starts_moving(record: Record, reach: int) -> bool:
    """Whether d moves from the start as it does later, so that x from before the record must drive it."""
    run = record.longest
    early = max(8, min(reach // 8, len(run) // 16))
    return len(record.runs) > 1 or (run.first_jolt is None and np.std(run.x[:, :early], axis=1).max() > 0.05)
