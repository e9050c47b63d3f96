"""Quick measures of whether one column could be driving another, by which a pairing is judged."""

import numpy as np

# Rows that a pairing is judged on: sureness against time. Fewer than the second say nothing.
_ROWS, _FEWEST_ROWS = 4096, 48
# Lags of x one by one, lags of d, and the growth of the groups of later lags: detail against unknowns.
_SINGLE_LAGS, _OWN_LAGS, _WIDENING = 8, 4, 1.4
_ROWS_PER_UNKNOWN, _MOST_OPTIMISM = 6, 10.0
_EXACT = 1e-6  # of the variance of d
_STILL_SHARE, _LARGE_STEP = 0.6, 0.15  # of the rows; of the range
_FEWEST_FLICKERS, _FLICKER_SHARE = 8, 0.4


class Relations:
    """Of the columns of `values`, which may have holes. Each is seen close up and, if long, as means."""

    def __init__(self, values: np.ndarray, whole: bool = True) -> None:
        """Unless they are the `whole` table, a column that is constant here may yet move."""
        self.whole = whole
        self._values = values
        self._stepped: dict[int, bool] = {}
        self._varies: dict[int, bool] = {}
        self._views: dict[int, list[np.ndarray]] = {}
        self._found: dict[tuple[int, int], float] = {}

    @property
    def telling(self) -> bool:
        return len(self._values) >= _FEWEST_ROWS

    def varies(self, index: int) -> bool:
        if index not in self._varies:
            known = self._known(index)
            self._varies[index] = len(known) > 1 and bool(np.ptp(known) > 0)
        return self._varies[index]

    def is_stepped(self, index: int) -> bool:
        """Whether it is held and then set anew, as a command is and a sensor's reading is not."""
        if index not in self._stepped:
            self._stepped[index] = _is_stepped(self._known(index))
        return self._stepped[index]

    def follows(self, x: int, d: int) -> float:
        """The share of the variance of d that the present and the past of x explain, from 0 to 1."""
        if (x, d) not in self._found:
            views = (
                zip(self._seen(x), self._seen(d), strict=True) if self.varies(x) and self.varies(d) else ()
            )
            self._found[x, d] = max((_explained(*view) for view in views), default=0.0)
        return self._found[x, d]

    def _known(self, index: int) -> np.ndarray:
        column = self._values[:, index].real
        return column[np.isfinite(column)]

    def _seen(self, index: int) -> list[np.ndarray]:
        if index not in self._views:
            column, known = self._values[:, index].real, self._known(index)
            rows = np.arange(len(column))
            whole = np.interp(rows, rows[np.isfinite(column)], known / np.abs(known).max())
            width = -(-len(whole) // _ROWS)
            means = whole[: len(whole) // width * width].reshape(-1, width).mean(axis=1)
            self._views[index] = [means, whole[:_ROWS]] if width > 1 else [whole]
        return self._views[index]


def _is_stepped(values: np.ndarray) -> bool:
    steps = np.abs(np.diff(values))
    if not steps.any() or np.mean(steps == 0) < _STILL_SHARE:
        return False
    moved = np.flatnonzero(steps)
    # A coarse sensor moves in steps too, but to and fro between neighbouring levels.
    flickers = len(moved) > _FEWEST_FLICKERS and np.mean(np.diff(moved) == 1) > _FLICKER_SHARE
    return bool(np.median(steps[moved]) >= _LARGE_STEP * np.ptp(values)) and not flickers


def _explained(x: np.ndarray, d: np.ndarray) -> float:
    """By one moving average of x, or by many; or, as suits a resonance, of what the past of d leaves."""
    if not (x.std() and d.std()):
        return 0.0
    x, d = (x - x[0]) / x.std(), (d - d.mean()) / d.std()
    sums, ones = _sums(x, _likeliest_lag(x, d)), np.ones((1, len(d)))
    past = np.diff(sums[:: -(-len(sums) * _ROWS_PER_UNKNOWN // len(x))], axis=0)
    own = np.vstack([ones, *(_delayed(d, lag) for lag in range(1, _OWN_LAGS + 1))])
    beside = (_left(np.vstack([own, past]), d) + _EXACT) / (_left(own, d) + _EXACT)
    # x may have been settled at its first value, or have been switched on as the record began.
    starts = [sums, _sums(x - x.min(), 0)]
    return max(
        *(_by_one_average(each, d) for each in starts), 1 - _left(np.vstack([ones, past]), d), 1 - beside
    )


def _likeliest_lag(x: np.ndarray, d: np.ndarray) -> int:
    spectra = [np.fft.rfft(np.diff(each), 2 * len(x)) for each in (x, d)]
    return int(np.abs(np.fft.irfft(spectra[0].conj() * spectra[1])[: len(x) // 2]).argmax())


def _sums(x: np.ndarray, peak: int) -> np.ndarray:
    """The running sum of x at lags that thin out away from 0 and from the `peak`.

    The difference of any two is a moving average, but for its scale.
    """
    edges = [*range(_SINGLE_LAGS + 1)]
    while edges[-1] < len(x) / 2:
        edges.append(int(edges[-1] * _WIDENING))
    total = np.cumsum(x)
    near_peak = [max(0, peak - 2) + edge for edge in edges[: _SINGLE_LAGS + 3]]
    return np.array([np.r_[np.zeros(lag), total][: len(x)] for lag in np.unique([*edges, *near_peak])])


def _by_one_average(sums: np.ndarray, d: np.ndarray) -> float:
    sums = sums - sums.mean(axis=1, keepdims=True)
    gram, cross = sums @ sums.T, sums @ d
    own = gram.diagonal()
    energy = own[:, None] + own - 2 * gram + 1e-12 * own.max()
    return float(np.max((cross[:, None] - cross) ** 2 / energy)) / len(d)


def _delayed(values: np.ndarray, lag: int) -> np.ndarray:
    return np.r_[np.full(lag, values[0]), values][: len(values)]


def _left(rows: np.ndarray, d: np.ndarray) -> float:
    """The variance that least squares would leave on other samples. Errors that wander count as few."""
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
    error = d - np.linalg.solve(rows @ rows.T + 1e-10 * np.eye(len(rows)), rows @ d) @ rows
    variance = float(np.mean(error**2))
    independent = len(d) * min(1.0, float(np.mean(np.diff(error) ** 2)) / (2 * variance + 1e-300))
    return variance * min(1 + 4 * len(rows) / (independent + 1e-9), _MOST_OPTIMISM)
