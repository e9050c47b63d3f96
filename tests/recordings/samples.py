"""One small recording, and ways to write and read it."""

from dataclasses import fields

import numpy as np
import pytest
from scipy.signal import lfilter

from tapwise.recordings import ReadOptions, RecordingError, open_recording

PLANT = np.array([0.5, -0.3, 0.2])
ROWS = 120


def signals(rows=ROWS, plant=PLANT, noise=0.0, seed=1):
    random = np.random.default_rng(seed)
    x = random.normal(size=rows)
    return x, lfilter(plant, 1, x) + noise * random.normal(size=rows)


X, D = (np.round(values, 4) for values in signals())


def rows(pattern, step=1e-3, start=0, stop=ROWS):
    """A line for each sample. The pattern may use x, d, the row k, the time t, and ms for t in whole ms."""
    return "".join(
        pattern.format(k=k, t=k * step, ms=round(k * step * 1000), x=X[k], d=D[k]) + "\n"
        for k in range(start, stop)
    )


def write(folder, text, name="scope.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


class Read:
    """A recording, whole in memory."""

    def __init__(self, *paths, **options):
        of_files = {
            field.name: options.pop(field.name) for field in fields(ReadOptions) if field.name in options
        }
        with open_recording(*paths, **options, options=ReadOptions(**of_files)) as recording:
            self.x, self.d = recording.read()
        self.rate, self.breaks = recording.sample_rate, recording.breaks
        self.labels = [*recording.x_labels, recording.d_label]
        self.notices = {notice.code: notice.detail for notice in recording.notices}

    def assert_is_the_sample(self, rate=None, notices=(), part=slice(None)):
        np.testing.assert_allclose(self.x, X[part], rtol=1e-12)
        np.testing.assert_allclose(self.d, D[part], rtol=1e-12)
        assert self.rate == rate
        assert set(self.notices) == set(notices)


def refusal(*paths, **options):
    with pytest.raises(RecordingError) as caught:
        Read(*paths, **options)
    return caught.value
