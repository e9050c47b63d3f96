"""Notices when the errors of a frozen prediction grow louder, quieter, or like the prediction."""

import numpy as np

_SHORT, _LONG = 4, 32  # frames
_SPANS = np.array([[_SHORT], [_LONG]])
# A cue is a provisional alarm, at this many standard deviations. A false one costs one exact test,
# of some milliseconds.
_CUE = 5.5
# Of the prediction's rms: a likeness (the error's regression on the prediction) that has moved less is not
# worth a test, however sure it is.
_LEAST_SHIFT = 0.015

# A frame's sums: of the error's power; its products with the prediction and with that one's slope; their
# powers.
_ERROR, _LIKE, _POWERS = 0, slice(1, 3), slice(3, 5)


def sums_of(predicted: np.ndarray, error: np.ndarray, frame: int) -> np.ndarray:
    """(frames, 5). Each frame is taken about its own mean, so that an offset may drift."""
    u, r = predicted.reshape(-1, frame), error.reshape(-1, frame)
    ones = np.full(frame, frame**-0.5, np.float32)
    u_mean, r_mean = u @ ones, r @ ones
    # A delay or a turn of phase makes the error like the slope, or like the prediction in quadrature.
    slope = 1j * u[:, 1:-1] if u.dtype.kind == "c" else u[:, 2:] - u[:, :-2]
    sums = [
        np.vecdot(r, r) - r_mean.conj() * r_mean,
        np.vecdot(u, r) - u_mean.conj() * r_mean,
        np.vecdot(slope, r[:, 1:-1]),
        np.vecdot(u, u) - u_mean.conj() * u_mean,
        np.vecdot(slope, slope),
    ]
    return np.array(sums).real.T.astype(float)


def is_good(sums: np.ndarray) -> bool:
    """Whether the prediction has ten times the power of its error."""
    return bool(sums[:, 3].sum() > 10 * sums[:, _ERROR].sum())


class Screen:
    def __init__(self, frame: int, usual: np.ndarray) -> None:
        """`usual` is the mean of the sums over frames that are known to show no change, and their number."""
        self.usual, self._frame = usual, frame
        mean, count = usual[:-1], usual[-1]
        self._recent = np.tile(mean, (_SHORT + _LONG, 1))
        likeness = mean[_LIKE] / (mean[_POWERS] + 1e-30)
        sure = likeness**2 * mean[_POWERS] * count * frame > 16 * mean[_ERROR]
        self._likeness = np.where(sure, likeness, 0.0)
        self._power_bound = _CUE * np.sqrt(2 * (1 / _SPANS + 1 / count) / frame)

    @classmethod
    def after(cls, frame: int, sums: np.ndarray, unknowns: int) -> "Screen":
        """`unknowns` were fitted to these very frames, so their error is smaller than later ones will be."""
        known = sums[np.isfinite(sums[:, _ERROR])]
        count = max(len(known), 1)
        usual = np.r_[known.sum(axis=0) / count, count]
        usual[_ERROR] *= (count * frame + unknowns) / max(count * frame - unknowns, 1)
        return cls(frame, usual)

    def cue(self, sums: np.ndarray) -> tuple[int, bool] | None:
        """How many of these frames it takes to notice something, and whether that came as a leap."""
        usual = self.usual[:-1]
        series = np.concatenate([self._recent, np.where(np.isfinite(sums), sums, usual)])
        self._recent, total = series[len(sums) :], np.cumsum(series, axis=0)
        now, before = total[_SHORT + _LONG :], total[_LONG:-_SHORT]
        windows = np.array([now - before, now - total[_SHORT:-_LONG]])
        # What would be a slight change of the system, or rounding, does not count as a change of power.
        floor = 1e-4 * _LEAST_SHIFT * windows[..., 3] + 1e-30
        power = np.log((windows[..., _ERROR] + floor) / (_SPANS * usual[_ERROR] + floor))
        shift = (windows[..., _LIKE] - self._likeness * windows[..., _POWERS]) ** 2 / (
            windows[..., _POWERS] + 1e-30
        )
        least = np.maximum(
            _CUE**2 * windows[..., _ERROR] / (_SPANS * self._frame), _LEAST_SHIFT**2 * windows[..., 3]
        )
        cued = (np.abs(power) > self._power_bound) | (shift.max(axis=2) > least)
        if not cued.any():
            return None
        at = int(cued.any(axis=0).argmax())
        # A creep had come half of the way already, in the frames before the latest.
        earlier, latest = series[at + 1 : at + 1 + _LONG].mean(axis=0), windows[0, at] / _SHORT
        scale = np.r_[2 * usual[_ERROR] ** 2, usual[_ERROR] * usual[_POWERS]] + 1e-30
        then, since = ((each - usual)[:3] / np.sqrt(scale) for each in (earlier, latest))
        return at + 1, bool(cued[0, at] and then @ since < 0.2 * since @ since)
