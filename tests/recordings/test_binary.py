"""Sound files, arrays, workbooks and raw samples."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
import soundfile
from scipy.io import savemat

from tests.recordings.samples import ROWS, D, Read, X, refusal

PAIR = np.column_stack([X, D])
TIME = np.arange(ROWS) / 500
QUIET = PAIR / 4  # within full scale


@pytest.mark.parametrize(
    ("name", "subtype", "tolerance"),
    [
        ("a.wav", "PCM_U8", 1e-2),
        ("a.wav", "PCM_16", 1e-4),
        ("a.wav", "PCM_24", 1e-6),
        ("a.wav", "DOUBLE", 0),
        ("a.wav", "ALAW", 2e-2),
        ("a.flac", "PCM_24", 1e-6),
        ("a.aiff", "PCM_16", 1e-4),
    ],
)
def test_sound_files(tmp_path, name, subtype, tolerance):
    soundfile.write(tmp_path / name, QUIET, 8000, subtype)
    read = Read(tmp_path / name)
    np.testing.assert_allclose([read.x, read.d], QUIET.T, atol=tolerance)
    assert (read.rate, read.notices) == (8000, {})


def test_a_sound_file_that_was_cut_short_is_reported(tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, QUIET, 8000, "PCM_16")
    path.write_bytes(path.read_bytes()[:-80])
    read = Read(path)
    assert (len(read.d), list(read.notices)) == (ROWS - 20, ["truncated_file"])


def test_a_ramp_in_a_sound_file_is_a_signal_and_nan_is_a_hole(tmp_path):
    samples = np.column_stack([TIME, D])
    soundfile.write(tmp_path / "a.wav", samples, 8000, "DOUBLE")
    np.testing.assert_array_equal(Read(tmp_path / "a.wav").x, TIME)
    samples[7, 1] = np.nan
    soundfile.write(tmp_path / "a.wav", samples, 8000, "DOUBLE")
    assert "sample 7" in Read(tmp_path / "a.wav").notices["holes"]


@pytest.mark.parametrize(
    ("array", "rate"),
    [
        (PAIR, None),
        (PAIR.T, None),
        (PAIR.astype(">f8"), None),
        (np.column_stack([TIME, X, D]), 500),
        (
            np.rec.fromarrays(
                [np.datetime64("2025-01-01", "ms") + 2 * np.arange(ROWS), X, D], names="at,a,b"
            ),
            500,
        ),
    ],
)
def test_npy(tmp_path, array, rate):
    np.save(tmp_path / "a.npy", array)
    Read(tmp_path / "a.npy").assert_is_the_sample(rate)


def test_int16_arrays_are_fractions_of_full_scale(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[-32768, 16384], [0, 1], [-5, 0]], np.int16))
    read = Read(tmp_path / "a.npy")
    assert (read.x[0], read.d[0]) == (-1, 0.5)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize(
    ("variables", "rate"),
    [
        ({"d": D, "h": np.ones(3), "x": X, "fs": 250}, 250),
        ({"y": D, "u": X, "Ts": 0.01, "note": "bench 3"}, 100),
        ({"t": TIME, "first": X, "second": D}, 500),
        ({"x": D + 1, "u": X, "p": D}, None),
        ({"data": PAIR}, None),
    ],
)
def test_variables_are_chosen_by_their_customary_names(tmp_path, suffix, variables, rate):
    path = tmp_path / f"a.{suffix}"
    np.savez(path, **variables) if suffix == "npz" else savemat(path, variables)
    Read(path).assert_is_the_sample(rate)


def test_mat_structs_and_version_4(tmp_path):
    savemat(tmp_path / "a.mat", {"run": {"time": TIME, "sense": D, "drive": X}})
    Read(tmp_path / "a.mat", x=["drive"], d="run.sense").assert_is_the_sample(500)
    savemat(tmp_path / "b.mat", {"A": X, "B": D, "Tinterval": 1e-3}, format="4")
    Read(tmp_path / "b.mat").assert_is_the_sample(1000)


def test_pickles_are_never_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", settings=np.array([{"gain": 2}]), x=X, d=D)
    Read(tmp_path / "a.npz").assert_is_the_sample()
    np.save(tmp_path / "a.npy", np.array([{"x": X}]))
    assert refusal(tmp_path / "a.npy").code == "unreadable"


def workbook(path, table):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "none"])
    sheet = book.create_sheet("Run 2")
    for row in table:
        sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path):
    start = datetime(2025, 3, 4, 23, 59)
    table = [[None, start + timedelta(seconds=k), X[k], str(D[k])] for k in range(ROWS)]
    path = workbook(tmp_path / "a.xlsx", [["Bench log"], [], [None, "When", "In", "Out"], *table])
    Read(path, x=["in"], d="out").assert_is_the_sample(1)
    assert refusal(path, sheet="sheet").code == "no_data"
    assert "Run 2" in refusal(path, sheet="Run 3").detail


def test_a_hole_in_a_workbook_names_its_sheet_and_row(tmp_path):
    table = PAIR.tolist()
    table[40][1] = None
    read = Read(workbook(tmp_path / "a.xlsx", table))
    assert "sheet 'Run 2', row 41: column 2 has no value" in read.notices["holes"]


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("int16", b"\x00\x80\x00\x40", [-1, 0.5]),
        ("S16_BE", b"\x80\x00\x40\x00", [-1, 0.5]),
        ("s24le", b"\x00\x00\x80\x00\x00\x40", [-1, 0.5]),
        ("s24be", b"\x80\x00\x00\x40\x00\x00", [-1, 0.5]),
        ("uint8", b"\x00\xc0", [-1, 0.5]),
        ("float32", np.float32([3, -2]).tobytes(), [3, -2]),
        ("cu8", b"\x00\xc0\x80\x40", [-1 + 0.5j, -0.5j]),
        ("complex64", np.complex64([1 + 2j, 3j]).tobytes(), [1 + 2j, 3j]),
    ],
)
def test_raw_samples(tmp_path, name, data, expected):
    (tmp_path / "a.bin").write_bytes(data * 5 + b"\0")
    read = Read(tmp_path / "a.bin", raw=name)
    assert ([read.x[4], read.d[4]], list(read.notices)) == (expected, ["truncated_file"])


def test_raw_files_named_for_their_type_hold_a_signal_each(tmp_path):
    (X + 1j * D).astype("c8").tofile(tmp_path / "tx.cf32")
    (D + 1j * X).astype("c8").tofile(tmp_path / "rx.cf32")
    np.testing.assert_allclose(Read(tmp_path / "tx.cf32", tmp_path / "rx.cf32").d, D + 1j * X, rtol=1e-6)


def test_raw_samples_need_their_type_and_no_header(tmp_path):
    PAIR.tofile(tmp_path / "a.bin")
    assert "--raw" in refusal(tmp_path / "a.bin").detail
    assert "int16" in refusal(tmp_path / "a.bin", raw="short").detail
    soundfile.write(tmp_path / "a.wav", QUIET, 8000)
    assert refusal(tmp_path / "a.wav", raw="int16").code == "not_raw"


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.npy", "a.npz", "a.mat", "a.xlsx"])
def test_a_damaged_file_gets_a_message_that_names_it(tmp_path, name):
    path = tmp_path / name
    writers = {
        ".npy": lambda: np.save(path, PAIR),
        ".npz": lambda: np.savez(path, x=X, d=D),
        ".mat": lambda: savemat(path, {"x": X, "d": D}),
        ".xlsx": lambda: workbook(path, PAIR.tolist()),
    }
    writers.get(path.suffix, lambda: soundfile.write(path, QUIET, 8000))()
    path.write_bytes(path.read_bytes()[:30])
    assert str(path) in refusal(path).detail


def test_what_is_not_a_file(tmp_path):
    assert "does not exist" in refusal(tmp_path / "none.csv").detail
    assert "is not a file" in refusal(tmp_path).detail
