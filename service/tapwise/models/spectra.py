"""Rough spectra of signals, for judging where they carry power and how much happens in them."""

import numpy as np
from scipy import signal

from .record import Record

# With fewer, a record is judged by its events and not by its samples, which favours simpler models.
FEW_EVENTS = 16
_LONGEST_SEGMENT = 1 << 14
# One input covers another unless over this share of the other's power is in bands where it has so many times
# more.
_FAR_MORE, _STRAY_SHARE = 30.0, 0.1
# The width of a band: a steadier spectrum against a sharper one.
_FEWEST_BINS, _RELATIVE_WIDTH = 4, 0.05


def band_means(density: np.ndarray, cycles: np.ndarray, relative: float = _RELATIVE_WIDTH) -> np.ndarray:
    """The mean of a periodogram, in the order of an FFT, around each frequency; wider at higher ones."""
    size = len(density)
    centre = np.rint(cycles * size).astype(int)
    width = np.minimum(np.maximum(_FEWEST_BINS, relative * np.abs(centre)), size // 2).astype(int)
    # Summed band by band: a running sum would lose the weak bands in the rounding of the strong.
    wrapped = np.concatenate([density, density, density, [0.0]])
    edges = np.column_stack([centre - width + size, centre + width + 1 + size]).ravel()
    return np.add.reduceat(wrapped, edges)[::2] / (2 * width + 1)


def periodogram(values: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.fft(values)) ** 2 / values.shape[-1]


def covers(known: np.ndarray, new: np.ndarray) -> bool:
    """Whether the input `known` has power at the frequencies where `new` has, as parts of a sweep do not."""
    length = min(known.shape[1], new.shape[1], _LONGEST_SEGMENT)
    first, second = (
        signal.welch(x, window=("tukey", 0.2), nperseg=length, noverlap=0, return_onesided=False)[1].sum(
            axis=0
        )
        for x in (known, new)
    )
    # In bands of half an octave, each with a few bins at the least.
    bins = np.rint(np.fft.fftfreq(length) * length)
    bands = np.sign(bins) * np.ceil(2 * np.log2(1 + np.abs(bins) / (2 * _FEWEST_BINS)))
    first, second = (np.bincount((bands - bands.min()).astype(int), density) for density in (first, second))
    return bool(second[second > _FAR_MORE * first].sum() <= _STRAY_SHARE * second.sum())


def events(record: Record) -> float:
    """About how many separate things happen: leaps of x, and swings of d."""
    leaps = 0.0
    for run in record.runs:
        moves = np.add.reduceat(run.moves, np.arange(0, len(run), 8))
        leaps += 1 / np.sum(moves**2) if moves.any() else 0
    return leaps + swings(record)


def swings(record: Record) -> float:
    """How many independent samples d is worth: its effective sample size."""
    density = np.abs(np.fft.fft(record.joined_d() - record.joined_d().mean(), 2 * record.samples)) ** 2
    return record.samples * float(np.mean(density) ** 2 / (np.mean(density**2) + 1e-300))


def crossings(record: Record) -> int:
    """How often d passes through its mean."""
    d = record.joined_d().real
    return int(np.count_nonzero(np.diff(d > d.mean())))
