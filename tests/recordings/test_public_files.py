"""Real exports, read with no options."""

import numpy as np
import pytest

from tests.needs import recording
from tests.recordings.samples import Read


@pytest.mark.parametrize(
    ("names", "samples", "rate", "first_x", "last_d"),
    [
        ("exports/DS1052E.csv", 8192, 5e8, 1.72, 4.96),
        ("exports/DS1054Z-A.csv", 1200, 2e9, 3.28, 1.12),
        ("exports/DS1102E-D.csv", 600, 5e5, -1.28, 5.4),
        ("exports/DS1204B-F.csv", 8192, 2.5e5, 14.8, 13.6),
        ("exports/DS2072A-1.csv", 1400, 2e5, 0.024, 0.312),
        ("exports/F0000CH1.CSV exports/F0000CH2.CSV", 2500, 1e4, -3.6, -4.2),
        ("exports/scope_0.csv", 1999, 1000, 0.50736, -0.03161),
        ("exports/long_single_header_multi_ch.lvm", 16384, 1 / 0.000977, 0.05253, 0.235689),
        ("exports/multi_time_column.lvm", 3, 51200, -0.035229, 0.467541),
        ("exports/short.lvm", 10, 25600, 0.914018, 1.212775),
        ("instruments/FOETAL_ECG.dat", 2500, 250, 0.1446, -0.6596),
        ("instruments/SNLS80mV.csv", 131072, None, 0.0057756, -0.0072247),
        ("instruments/actuator.mat", 1024, None, -0.0068164, -2.9190443),
        ("instruments/buck_id.csv", 1001, 1e5, 2.21, 15.6),
        ("instruments/dryer.dat", 1000, None, 6.41, 4.6830789),
        ("wav/test-8000Hz-le-3ch-5S-45bit.wav", 5, 8000, -1, 1),
        ("wav/test-8000Hz-be-3ch-5S-24bit.wav", 5, 8000, -1, 1 - 2**-23),
        ("wav/waveformatextensible-24bit-4byte-48kHz-stereo.wav", 2, 48000, -96 / 2**23, -8360672 / 2**23),
    ],
)
def test_rows_rate_and_values(names, samples, rate, first_x, last_d):
    read = Read(*map(recording, names.split()))
    assert (len(read.d), read.rate, read.x[0], read.d[-1]) == pytest.approx((samples, rate, first_x, last_d))
    assert set(read.notices) == ({"rows_skipped"} if "scope_0" in names else set())


@pytest.mark.parametrize(
    ("name", "x", "d", "rate", "notices"),
    [
        ("exports/thrust_stand.csv", "ESC signal", "AccX", pytest.approx(20, rel=0.03), {"uneven_steps"}),
        ("exports/historian.csv", "AI-2020", "AI-2021", pytest.approx(1 / 60), {"holes", "column_order"}),
        ("tests/slow_step.csv", "CV", "PV", None, {"columns_chosen"}),
        ("tests/two_heaters.txt", "Heater 1", "Temperature 1", 0.333, {"columns_chosen"}),
        ("instruments/cascaded_tanks.csv", "uEst", "yEst", None, {"columns_chosen"}),
    ],
)
def test_logs_that_are_easily_misread(name, x, d, rate, notices):
    read = Read(recording(name))
    assert (x in read.labels[0], d in read.labels[1], read.rate, set(read.notices)) == (
        True,
        True,
        rate,
        notices,
    )
    assert np.nanmin(read.x) >= 0


def test_every_wav_encoding_gives_its_first_channel():
    paths = sorted(recording("wav").glob("*.wav"))
    assert paths
    for path in paths:
        read = Read(path, path)
        assert read.rate
        assert np.ptp(read.x) > 0
        assert "float" in path.name or np.abs(read.x).max() <= 1
