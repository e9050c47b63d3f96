"""TDMS, HDF5, MATLAB, Parquet, UFF58, SigMF and SPICE files, laid out as their usual writers do it."""

import tarfile
import tracemalloc
import warnings
from decimal import Decimal

import h5py
import hdf5storage
import matio
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import pyuff
import sigmf
from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter
from scipy.io import savemat

from tapwise.recordings import ReadOptions, open_recording
from tapwise.recordings.formats import open_table
from tests.needs import recording
from tests.recordings.samples import ROWS, D, Read, X, refusal

PAIR = np.column_stack([X, D])
TIME = np.arange(ROWS) / 500
STAMPS = np.datetime64("2025-03-04T23:59:59.900", "us") + np.arange(ROWS) * np.timedelta64(2, "ms")
NOISE = np.random.default_rng(0).normal(size=(2, 10 * ROWS))


def assert_near_the_sample(read, rate, tolerance=1e-5):
    np.testing.assert_allclose([read.x, read.d], PAIR.T, atol=tolerance)
    assert read.rate == rate


def tdms(path, *segments):
    with TdmsWriter(path) as writer:
        for objects in segments:
            writer.write_segment(objects)
    return path


def waveform(name, values, step=0.002, group="Rig", **more):
    return ChannelObject(group, name, values, {"wf_increment": step, "wf_start_time": STAMPS[0]} | more)


def test_tdms_logged_a_block_at_a_time(tmp_path):
    blocks = [
        [waveform("Dev1/ai0", X[k : k + 7]), waveform("Dev1/ai1", D[k : k + 7], unit_string="Pa")]
        for k in range(0, ROWS, 7)
    ]
    path = tdms(tmp_path / "a.tdms", [ChannelObject("Rig", "notes", ["a", "b"])], *blocks)
    (tmp_path / "a.tdms_index").write_bytes(b"TDSh stale")
    Read(path).assert_is_the_sample(500)
    Read(path, x=["Rig/Dev1/ai0"], d="dev1/ai1").assert_is_the_sample(500)
    with open_recording(path) as opened:
        assert opened.d_unit == "Pa"
    assert "index" in refusal(tmp_path / "a.tdms_index").detail


@pytest.mark.parametrize(
    ("before", "rate"),
    [
        ([ChannelObject("g", "Time", TIME)], 500),
        ([ChannelObject("g", "Logged", STAMPS)], 500),
        ([GroupObject("g", {"Sample Rate": "2 kHz"})], 2000),
        ([RootObject({"fs": 250.0})], 250),
        ([], None),
    ],
)
def test_tdms_rates(tmp_path, before, rate):
    plain = {"wf_increment": 1.0, "wf_start_time": np.datetime64("1904-01-01")}
    objects = [*before, ChannelObject("g", "a", X, plain), ChannelObject("g", "b", D, plain)]
    Read(tdms(tmp_path / "a.tdms", objects)).assert_is_the_sample(rate)


def test_tdms_counts_are_scaled(tmp_path):
    scale = {
        "NI_Number_Of_Scales": 1,
        "NI_Scale[0]_Scale_Type": "Linear",
        "NI_Scale[0]_Linear_Slope": 1e-4,
        "NI_Scale[0]_Linear_Y_Intercept": -1.0,
    }
    counts = np.round((D + 1) * 1e4).astype("i2")
    path = tdms(tmp_path / "a.tdms", [waveform("a", X), waveform("b", counts, **scale)])
    assert_near_the_sample(Read(path), 500)
    tdms(path, [waveform("a", X), waveform("b", counts, **scale | {"NI_Scale[0]_Scale_Type": "Odd"})])
    assert "unscaled" in Read(path).notices


def test_tdms_groups_at_two_rates_are_never_paired(tmp_path):
    slow = [waveform(name, values, 0.1, "Slow") for name, values in (("heater", X), ("temp", D))]
    fast = [waveform(name, values, 0.01, "Fast") for name, values in zip("ab", NOISE, strict=True)]
    path = tdms(tmp_path / "a.tdms", slow + fast)
    read = Read(path)
    assert (read.rate, len(read.d)) == (100, 10 * ROWS)
    assert "Slow.heater" in read.notices["other_channels"]
    Read(path, x=["heater"], d="Slow/temp").assert_is_the_sample(10)
    Read(path, d="temp").assert_is_the_sample(10)
    assert refusal(path, x=["a"], d="temp").code == "unequal_rates"
    assert refusal(tdms(path, [waveform("a", X), waveform("b", D, 0.004)])).code == "unequal_rates"


def test_tdms_that_was_cut_short_or_starts_apart(tmp_path):
    halves = [[waveform("a", X[part]), waveform("b", D[part])] for part in (slice(60), slice(60, None))]
    path = tdms(tmp_path / "a.tdms", *halves)
    path.write_bytes(path.read_bytes()[:-80])
    read = Read(path)
    np.testing.assert_array_equal(read.d, D[:110])
    assert "truncated_file" in read.notices
    tdms(path, [waveform("a", X), waveform("b", D, wf_start_time=STAMPS[5])])
    assert "+5 samples" in Read(path).notices["unequal_starts"]


def test_a_daqmx_log():
    read = Read(recording("formats/raw1.tdms"), x=["first channel"], d="7")
    assert (read.rate, len(read.d)) == (50_000, 2000)
    np.testing.assert_allclose([read.x[0], read.d[0]], [-0.18402661, 5.04318369])


def hdf5(path, datasets, attributes=None, **options):
    with h5py.File(path, "w", **options) as file:
        for name, values in datasets.items():
            packed = {"chunks": True, "compression": "gzip"} if np.ndim(values) else {}
            file.create_dataset(name, data=values, **packed)
        for name, said in (attributes or {}).items():
            file[name].attrs.update(said)
    return path


@pytest.mark.parametrize(
    ("datasets", "attributes", "rate"),
    [
        ({"x": X, "d": D, "h": np.ones(3)}, {"/": {"fs": 250}}, 250),
        ({"run/output": D, "run/input": X, "run/time": TIME}, {}, 500),
        ({"data/u": X, "data/y": D, "meta/sample_rate": 1e3, "meta/who": "me"}, {}, 1000),
        ({"accel": D, "force": X, "logged": STAMPS.astype("S")}, {}, 500),
        ({"data": PAIR}, {"data": {"dt": np.float32(0.001)}}, 1000),
        ({"data": PAIR.T[:, None, :].astype(">f8")}, {"data": {"SampleRate": np.array([8e3])}}, 8000),
        ({"data": PAIR[:, ::-1]}, {"data": {"columns": ["output", "input"]}}, None),
        ({"data": np.array([D, TIME, X]), "channel_names": [b"y", b"t", b"u"]}, {}, 500),
        ({"log": np.rec.fromarrays([TIME * 1e3, X, D], names="time_ms,a,b")}, {}, 500),
        ({"a": X, "b": D, "time": TIME * 1e3}, {"time": {"units": "milliseconds since 2025-01-01"}}, 500),
    ],
)
def test_hdf5(tmp_path, datasets, attributes, rate):
    Read(hdf5(tmp_path / "a.h5", datasets, attributes, userblock_size=512)).assert_is_the_sample(rate)


def test_hdf5_runs_keep_their_own_clocks(tmp_path):
    first = {"a/u": NOISE[0], "a/y": NOISE[1], "a/time": np.arange(10 * ROWS) / 7}
    path = hdf5(tmp_path / "a.h5", first | {"b/u": X, "b/y": D, "b/time": TIME})
    assert Read(path).rate == 7
    Read(path, x=["/b/u"], d="b/y").assert_is_the_sample(500)
    assert refusal(path, x=["a/u"], d="b/y").code == "unequal_rates"
    hdf5(path, {name: values[:ROWS] for name, values in first.items()} | {"b/u": X, "b/y": D, "b/time": TIME})
    Read(path, x=["b.u"], d="b.y").assert_is_the_sample(500)


def test_hdf5_from_an_oscilloscope_and_netcdf_packing(tmp_path):
    counts = np.round((PAIR.T - 0.5) * 1e4).astype("i2")
    scale = {"XInc": 1e-9, "YInc": 1e-4, "YOrg": 0.5}
    groups = [f"Waveforms/Channel {k}" for k in (1, 2)]
    datasets = {f"{group}/Channel {k}Data": counts[k - 1] for k, group in enumerate(groups, 1)}
    path = hdf5(tmp_path / "a.h5", datasets, dict.fromkeys(groups, scale))
    assert_near_the_sample(Read(path, x=["channel 1"], d="Channel 2"), 1e9)
    counts[1, -1] = -32767
    packing = {"scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": np.int16(-32767)}
    read = Read(hdf5(tmp_path / "a.nc", {"u": counts[0], "y": counts[1]}, dict.fromkeys("uy", packing)))
    np.testing.assert_allclose(read.d, D[:-1], atol=1e-9)


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_hdf5_from_pandas(tmp_path, layout):
    frame = pd.DataFrame({"drive": X, "sense": D, "mode": 1, "aux": -D}, index=STAMPS)
    frame.to_hdf(tmp_path / "a.h5", key="log", format=layout)
    Read(tmp_path / "a.h5").assert_is_the_sample(500)
    np.testing.assert_array_equal(Read(tmp_path / "a.h5", x=["drive"], d="aux").d, -D)
    frame.to_hdf(tmp_path / "b.h5", key="log", format="table", complib="blosc", complevel=5)
    assert "packed with blosc" in refusal(tmp_path / "b.h5").detail


def test_hdf5_links_are_not_followed_and_unwritten_parts_are_named(tmp_path):
    path = hdf5(tmp_path / "a.h5", {"g/a": X, "g/b": D})
    with h5py.File(path, "a") as file:
        file["g/again"], file["far"] = file["g"], h5py.ExternalLink("none.h5", "/x")
        file["g/aa"] = h5py.SoftLink("/g/a")
    Read(path).assert_is_the_sample()
    with h5py.File(path, "w") as file:
        file.create_dataset("data", (1000, 2), "f8", chunks=(100, 2))[:ROWS] = PAIR
    assert "never written" in Read(path).notices["truncated_file"]
    assert "(3, 4, 50)" in refusal(hdf5(path, {"cube": np.ones((3, 4, 50))})).detail


@pytest.mark.parametrize(
    ("variables", "rate"),
    [
        ({"d": D, "h": np.ones(3), "x": X, "fs": 250.0, "note": "a note " * 30}, 250),
        ({"run": {"time": TIME, "first": X, "second": D}}, 500),
        ({"data": PAIR, "Ts": 0.01, "none": np.empty(0)}, 100),
        ({"cells": [X, D]}, None),
        ({"ch": np.array([(X,), (D,)], [("values", object)])}, None),
    ],
)
def test_matlab_v73(tmp_path, variables, rate):
    hdf5storage.savemat(str(tmp_path / "a.mat"), variables, store_python_metadata=False)
    Read(tmp_path / "a.mat").assert_is_the_sample(rate)


def test_matlab_v73_complex(tmp_path):
    hdf5storage.savemat(str(tmp_path / "a.mat"), {"x": X + 1j * D, "d": D - 1j * X})
    np.testing.assert_array_equal(Read(tmp_path / "a.mat").d, D - 1j * X)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize(
    "variables",
    [
        {"T": pd.DataFrame({"Time": TIME, "drive": X, "sense": D})},
        {"run": {"TT": pd.DataFrame({"drive": X, "sense": D}, index=STAMPS - STAMPS[0])}},
        {"drive": X, "sense": D, "when": STAMPS},
    ],
)
def test_matlab_tables_and_times(tmp_path, version, variables):
    with warnings.catch_warnings(action="ignore"):
        matio.save_to_mat(str(tmp_path / "a.mat"), variables, version=version)
    Read(tmp_path / "a.mat").assert_is_the_sample(500)
    Read(tmp_path / "a.mat", x=["drive"], d="sense").assert_is_the_sample(500)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_other_matlab_objects_are_refused_by_name(tmp_path, version):
    series = matio.utils.MatlabOpaque({"Data_": X}, "timeseries")
    matio.save_to_mat(str(tmp_path / "a.mat"), {"ts": series, "tout": TIME}, version=version)
    assert "timeseries object, which is not read. In MATLAB: " in refusal(tmp_path / "a.mat").detail


def test_each_matlab_table_has_its_own_rows_and_times(tmp_path):
    def timetable(values, slower=1):
        return pd.DataFrame({"Data": values}, index=slower * (STAMPS - STAMPS[0]))

    path = tmp_path / "a.mat"
    with warnings.catch_warnings(action="ignore"):
        matio.save_to_mat(str(path), {"a": timetable(X), "b": timetable(D)})
        Read(path).assert_is_the_sample(500)
        matio.save_to_mat(str(path), {"a": timetable(X), "b": timetable(D, 2)})
        assert refusal(path).code == "unequal_rates"
        matio.save_to_mat(str(path), {"a": timetable(-X), "b": pd.DataFrame({"p": X, "q": D})})
        Read(path).assert_is_the_sample(None, ["other_channels"])


def test_files_that_matlab_wrote():
    read = Read(recording("formats/tables_v7.mat"), x=["table_numeric.Var1"], d="table_numeric.Var2")
    assert (read.x.tolist(), read.d.tolist()) == ([1.1, 2.2, 3.3], [4.4, 5.5, 6.6])
    read = Read(recording("formats/v73.mat"), x=["int32_array:1"], d="complex_array")
    assert (read.x.tolist(), read.d.tolist()) == ([1, 2, 3], [1 + 2j, 2 + 4j, 4 + 8j])


@pytest.mark.parametrize(
    ("table", "rate"),
    [
        (pa.table({"Time (ms)": TIME * 1e3, "tag": ["a"] * ROWS, "a": X, "b": D}), 500),
        (pa.table(pd.DataFrame({"a": X, "b": D}, index=pd.DatetimeIndex(STAMPS, tz="Europe/Oslo"))), 500),
        (pa.table({"at": STAMPS.astype(str), "a": X.astype(str), "b": [Decimal(str(v)) for v in D]}), 500),
        (pa.table({"rig": [{"a": x, "b": d} for x, d in PAIR]}, metadata={"sample_rate": "250"}), 250),
        (pa.table({"a": list(X.reshape(3, -1)), "b": list(D.reshape(3, -1))}), None),
        (pa.table({"at": pa.array(np.arange(ROWS) * 2000, pa.time64("us")), "a": X, "b": D}), 500),
    ],
)
def test_parquet(tmp_path, table, rate):
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=50, compression="zstd")
    Read(tmp_path / "a.parquet").assert_is_the_sample(rate)


def test_parquet_integers_mean_themselves_and_null_is_no_value(tmp_path):
    frame = pd.DataFrame({"on": [True, False] * 20, "level": pd.array([*[7, 3, 5] * 13, None], "Int16")})
    frame.attrs["fs"] = 4
    frame.to_parquet(tmp_path / "a.parquet")
    read = Read(tmp_path / "a.parquet")
    assert (read.x[:2].tolist(), read.d[:2].tolist(), len(read.d), read.rate) == ([1, 0], [7, 3], 39, 4)


def test_parquet_from_a_historian(tmp_path):
    words = ["Bad" if k == 40 else "Good" for k in range(ROWS)]
    pq.write_table(pa.table({"cv": X, "pv": D, "Quality": words}), tmp_path / "a.parquet")
    assert "sample 40" in Read(tmp_path / "a.parquet").notices["holes"]


def test_named_columns_of_a_wide_table(tmp_path):
    others = {f"c{k}": NOISE[0, k : k + ROWS] for k in range(100)}
    pq.write_table(pa.table(others | {"time": TIME, "a": X, "b": D}), tmp_path / "a.parquet")
    Read(tmp_path / "a.parquet", x=["102"], d="b").assert_is_the_sample(500)


def uff(path, *records, **shared):
    sets = [
        pyuff.prepare_58(
            **{"func_type": 1, "rsp_node": k, "rsp_dir": 3, "ref_node": 1, "ref_dir": 3, "binary": 0}
            | {"x": TIME, "abscissa_spacing": 1, "abscissa_spec_data_type": 17, "id1": "Time record"}
            | {"ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0}
            | shared
            | record
        )
        for k, record in enumerate(records, 1)
    ]
    path.unlink(missing_ok=True)
    pyuff.UFF(str(path)).write_sets(sets, mode="add")
    return path


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("even", [0, 1])
def test_uff58(tmp_path, binary, even):
    spectrum = {"data": X + 1j, "func_type": 4, "abscissa_spec_data_type": 18}
    force = {"data": X, "ordinate_spec_data_type": 13}
    path = uff(tmp_path / "a.uff", spectrum, {"data": D}, force, binary=binary, abscissa_spacing=even)
    assert_near_the_sample(Read(path), 500)
    assert_near_the_sample(Read(path, x=["3+Z"], d="2+Z"), 500)
    assert "frequency responses" in refusal(uff(path, spectrum, spectrum)).detail


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "  \n", "\r"])
def test_uff58_text_is_never_taken_for_a_table(tmp_path, encoding, end):
    path = uff(tmp_path / "a.txt", {"data": X, "id1": "Kraft"}, {"data": D, "id1": "Weg"}, x=TIME / 102.4)
    path.write_bytes(path.read_text().replace("Weg", "Höhe").replace("\n", end).encode(encoding))
    assert_near_the_sample(Read(path, x=["kraft"], d="höhe"), 51_200)


def test_uff58_of_one_channel_and_cut_short(tmp_path):
    x, d = uff(tmp_path / "x.unv", {"data": X}), uff(tmp_path / "d.unv", {"data": D})
    assert "one channel, of 120 values" in refusal(x).detail
    assert_near_the_sample(Read(x, d), 500)
    d.write_text("".join(d.read_text().splitlines(keepends=True)[:-3]))
    assert "112 of its 120" in Read(x, d).notices["truncated_file"]
    public = recording("formats/one_channel.uff")
    read = Read(public, public)
    assert (read.rate, len(read.d), read.d[-1]) == (20_000, 13, -5.84096)


def sigmf_pair(stem, samples, datatype="cf32_le", captures=({},), **said):
    samples.tofile(stem.with_suffix(".sigmf-data"))
    info = {"core:datatype": datatype, "core:sample_rate": 2e6} | {f"core:{k}": v for k, v in said.items()}
    described = sigmf.SigMFFile(data_file=stem.with_suffix(".sigmf-data"), global_info=info)
    for capture in captures:
        described.add_capture(capture.get("core:sample_start", 0), metadata=dict(capture))
    described.tofile(stem.with_suffix(".sigmf-meta"))
    return described


TX, RX = (X + 1j * D).astype("c8"), (D - 1j * X).astype("c8")


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.zip"])
def test_sigmf(tmp_path, suffix):
    for name, samples in (("tx", TX), ("rx", RX)):
        described = sigmf_pair(tmp_path / name, samples)
        if "-" not in suffix:
            described.tofile(tmp_path / f"{name}{suffix}")
    read = Read(tmp_path / f"tx{suffix}", tmp_path / f"rx{suffix}")
    np.testing.assert_array_equal([read.x, read.d], [TX, RX])
    assert (read.rate, read.notices) == (2e6, {})


def test_sigmf_channels_archives_and_collections(tmp_path):
    sigmf_pair(tmp_path / "both", np.array([[16384, 0, 0, -8192]] * 9, ">i2"), "ci16_be", num_channels=2)
    read = Read(tmp_path / "both.sigmf-meta")
    assert (read.x[8], read.d[8]) == (0.5, -0.25j)
    sigmf_pair(tmp_path / "tx", TX), sigmf_pair(tmp_path / "rx", RX)
    with tarfile.open(tmp_path / "two.sigmf", "w") as tar:
        for path in sorted(tmp_path.glob("?x.*"), reverse=True):
            tar.add(path, f"../{path.stem}/{path.name}")
    sigmf.SigMFCollection(["tx.sigmf-meta", "rx.sigmf-meta"], base_path=tmp_path).tofile(tmp_path / "set")
    for name in ("two.sigmf", "set.sigmf-collection"):
        np.testing.assert_array_equal(Read(tmp_path / name, x=["tx"], d="rx").d, RX)


def test_sigmf_dropped_samples_retuning_and_damage(tmp_path):
    tx, rx = tmp_path / "tx.sigmf-meta", tmp_path / "rx.sigmf-meta"
    sigmf_pair(tx, TX)
    dropped = [{"core:global_index": 0}, {"core:sample_start": 50, "core:global_index": 60}]
    sigmf_pair(rx, np.delete(RX, range(50, 60)), captures=dropped)
    np.testing.assert_array_equal(Read(tx, rx, rows=slice(60, None)).d, RX[60:])
    rx.unlink()
    sigmf_pair(rx, RX, captures=[{"core:frequency": 1e9}, {"core:sample_start": 50, "core:frequency": 2e9}])
    assert "another frequency" in Read(tx, rx).notices["segments_joined"]
    (2 * RX).tofile(tmp_path / "rx.sigmf-data")
    assert "has changed" in Read(tx, rx).notices["truncated_file"]
    (tmp_path / "rx.sigmf-data").unlink()
    assert "rx.sigmf-data, which is not with it" in refusal(tx, rx).detail


def spice_header(form, flags="real", points=ROWS, axis="time", plot="Transient Analysis", command="ngspice"):
    return (
        f"Title: rc\nDate: Tue Mar 4 2025\nPlotname: {plot}\nFlags: {flags}\nNo. Variables: 3\n"
        f"No. Points: {points}\nCommand: {command}\nVariables:\n\t0\t{axis}\t{axis}\n"
        f"\t1\tV(out)\tvoltage\n\t2\tV(in)\tvoltage\n{form}:\n"
    )


SPICE_POINTS = np.column_stack([TIME, D, X])
SPICE_TEXT = "".join(f"{k}\t{t!r}\n\t{d!r}\n\t{x!r}\n\n" for k, (t, d, x) in enumerate(SPICE_POINTS.tolist()))
LT_POINTS = np.rec.fromarrays([TIME * (-1) ** np.arange(ROWS), D, X], formats="<f8,<f4,<f4")
LT = {"command": "Linear Technology Corporation LTspice XVII"}
SWEEP = (
    spice_header("Binary", "complex", 5, "frequency", "AC Analysis").encode() + np.ones(15, "c16").tobytes()
)


@pytest.mark.parametrize(
    "data",
    [
        SWEEP + spice_header("Binary").encode() + SPICE_POINTS.tobytes(),
        (spice_header("Values") + SPICE_TEXT).replace("\n", "\r\n").encode(),
        (spice_header("Values", **LT) + SPICE_TEXT).encode("utf-16-le"),
        spice_header("Binary", "real forward", **LT).encode("utf-16-le") + LT_POINTS.tobytes(),
        spice_header("Binary", "real forward double", **LT).encode("utf-16-le") + SPICE_POINTS.tobytes(),
        spice_header("Binary", "real forward FastAccess", **LT).encode("utf-16-le")
        + b"".join(LT_POINTS[name].tobytes() for name in LT_POINTS.dtype.names),
    ],
    ids=["ngspice", "text", "wide text", "ltspice", "double", "fast access"],
)
def test_spice(tmp_path, data):
    (tmp_path / "a.raw").write_bytes(data)
    assert_near_the_sample(Read(tmp_path / "a.raw", x=["in"], d="v(out)"), 500)
    assert_near_the_sample(Read(tmp_path / "a.raw"), 500)


def test_spice_with_no_transient_or_cut_short(tmp_path):
    path = tmp_path / "a.raw"
    path.write_bytes(SWEEP)
    assert "no transient analysis (AC Analysis)" in refusal(path).detail
    for form, values in (("Binary", SPICE_POINTS.tobytes()), ("Values", SPICE_TEXT.encode())):
        path.write_bytes(spice_header(form, points=ROWS + 9).encode() + values)
        read = Read(path)
        assert (len(read.d), "truncated_file" in read.notices) == (ROWS, True)


LONG_WRITERS = {
    "npy": lambda path, x, d: np.save(path, np.array([x, d])),
    "npz": lambda path, x, d: np.savez(path, x=x, d=d),
    "h5": lambda path, x, d: hdf5(path, {"data": np.column_stack([x, d])}),
    "mat": lambda path, x, d: hdf5storage.savemat(str(path), {"x": x, "d": d}, compress=False),
    "parquet": lambda path, x, d: pq.write_table(pa.table({"x": x, "d": d}), path, row_group_size=70_001),
    "tdms": lambda path, x, d: tdms(
        path, *([waveform("x", a), waveform("d", b)] for a, b in np.split(np.array([x, d]), 50, axis=1))
    ),
    "sigmf-meta": lambda path, x, d: sigmf_pair(path, np.column_stack([x, d]), "rf64_le", num_channels=2),
}


@pytest.mark.parametrize("suffix", LONG_WRITERS)
def test_a_long_file_is_read_whole_but_never_held_whole(tmp_path, suffix):
    x, d = np.random.default_rng(0).integers(-9, 9, (2, 2_000_000)).astype(float)
    LONG_WRITERS[suffix](path := tmp_path / f"a.{suffix}", x, d)
    tracemalloc.start()
    try:
        with open_table(path, ReadOptions(wanted=("1", "2"))) as table:
            rows = 0
            for block in table.blocks:
                part = slice(rows, rows := rows + len(block.places))
                assert sorted(map(bytes, block.values.T)) == sorted([bytes(x[part]), bytes(d[part])])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert rows == len(x)
    assert peak < x.nbytes


def test_short_vectors_beside_one_signal_are_not_taken_for_signals(tmp_path):
    savemat(tmp_path / "a.mat", {"x": X, "b": np.ones(5), "a": np.ones(5), "fs": 10})
    assert refusal(tmp_path / "a.mat").code == "too_few_signals"


@pytest.mark.parametrize(
    "said",
    [
        {"dt": 2, "dt_units": "ms"},
        {"fs": 0.5, "fsUnit": "kHz"},
        {"dt": 2, "time_unit": "ms"},
        {"fs": 500, "time_unit": "ms"},
        {},
    ],
    ids=str,
)
def test_a_rate_in_hdf5_has_the_unit_that_stands_beside_it(tmp_path, said):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["u"], file["y"] = X, D
        file.attrs.update(said)
        if not said:
            file.create_dataset("dt", data=2000).attrs["units"] = "µs"
    Read(tmp_path / "a.h5").assert_is_the_sample(500)


def test_runs_in_a_binary_file_are_told_of(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run1/u"], file["run1/y"], file["run2/u"], file["run2/y"] = X, D, X, 2 * D
    assert "run2.y" in Read(tmp_path / "a.h5").notices["other_channels"]
    assert not Read(tmp_path / "a.h5", x=["run2/u"], d="run2/y").notices
    pq.write_table(pa.table({"run": np.repeat(["A", "B", "A"], 40), "u": X, "y": D}), tmp_path / "a.parquet")
    assert Read(tmp_path / "a.parquet").breaks == {40: None, 80: None}


@pytest.mark.parametrize("pause_s", [0, 10])
def test_tdms_in_bursts(tmp_path, pause_s):
    bursts = []
    for k in (0, 60):
        start = {"wf_start_time": STAMPS[k] + np.timedelta64(pause_s * (k > 0), "s")}
        bursts.append([waveform("a", X[k : k + 60], **start), waveform("b", D[k : k + 60], **start)])
    Read(tdms(tmp_path / "a.tdms", *bursts)).assert_is_the_sample(500, ["segments_joined"] * (pause_s > 0))


def test_counts_beside_floats_are_said_to_be_scaled(tmp_path):
    counts = (1000 * X).astype(np.int16)
    savemat(tmp_path / "a.mat", {"u": counts, "y": D, "v": counts})
    assert "32768" in Read(tmp_path / "a.mat").notices["scaled_integers"]
    assert not Read(tmp_path / "a.mat", x=["u"], d="v").notices


def test_a_header_before_sigmf_samples_is_no_sample(tmp_path):
    sigmf_pair(tmp_path / "tx", TX)
    sigmf_pair(tmp_path / "rx", np.r_[np.ones(8, "c8"), RX], captures=[{"core:header_bytes": 64}])
    np.testing.assert_array_equal(Read(tmp_path / "tx.sigmf-meta", tmp_path / "rx.sigmf-meta").d, RX)
