"""Files that are not read: by their format, for want of a library, or for the size that they claim."""

import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import struct
import sys
import tarfile
import tomllib
import warnings
import zipfile
import zlib
from contextlib import closing

import h5py
import matio
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import soundfile
from scipy.io import netcdf_file, savemat

from tapwise.recordings.extras import PACKAGES
from tests.needs import ROOT
from tests.recordings.samples import D, Read, X, refusal, rows
from tests.recordings.test_containers import LONG_WRITERS, PAIR, spice_header, uff

SAMPLES = PAIR.tobytes()
CSV = rows("{x},{d}").encode()
WRITERS = LONG_WRITERS | {"uff": lambda path, x, d: uff(path, {"data": x}, {"data": d})}
WRITERS["tdms"] = lambda path, x, d: LONG_WRITERS["tdms"](path, x[:100], d[:100])


def database(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("create table log (x, d)")


def classic_netcdf(path):
    with netcdf_file(path, "w") as file:
        file.createDimension("time", 3)


def archive(path, member):
    with zipfile.ZipFile(path, "w") as file:
        file.writestr(member, "")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv.gz", gzip.compress(CSV), "gunzip"),
        ("a.bz2", bz2.compress(CSV), "bunzip2"),
        ("a.xz", lzma.compress(CSV), "unxz"),
        ("a.dat", pickle.dumps({"x": X}), "pickle"),
        ("a.dat", pd.DataFrame({"x": X}).to_feather, "read_feather"),
        ("a.dat", database, "sqlite3 -csv"),
        ("a.dat", classic_netcdf, "nccopy"),
        ("a.ods", lambda path: archive(path, "content.xml"), "OpenDocument"),
        ("a.xlsb", lambda path: archive(path, "xl/workbook.bin"), "binary Excel"),
        ("a.dat", b"MDF     4.10    " + SAMPLES, "ASAM MDF"),
        ("a.dat", b"#9000001346WAVEDESC\0\0" + SAMPLES, "LeCroy"),
        ("a.dat", b"\x0f\x0f:WFM#003" + SAMPLES, "Tektronix"),
        ("a.bin", b"AG10\x10\x08\0\0\x02\0\0\0" + SAMPLES, "Keysight"),
        ("a.dxd", SAMPLES, "Dewesoft"),
        ("a.s2p", b"! VNA\n# MHz S DB R 50\n" + rows("{k} {x} {d}").encode(), "Touchstone"),
        ("a.vcd", b"$timescale 1ns $end\n#0\n1!\n", "VCD"),
        ("a.xml", '<?xml version="1.0"?>\n<a>1</a>'.encode("utf-16"), "XML"),
        ("a.bin", b"ACME\x01\x00" + SAMPLES, "begins with a header"),
        ("a.bin", b"\x07\x00\x00\x00\x01Logger v2\0" + SAMPLES, "begins with a header"),
        ("a.tdms", SAMPLES, "damaged, or wrongly named"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named_and_never_called_raw(tmp_path, name, content, words):
    path = tmp_path / name
    content(path) if callable(content) else path.write_bytes(content)
    detail = refusal(path).detail.removeprefix(str(path))
    assert words in detail
    assert "--raw" not in detail


def test_bare_samples_and_whole_numbers_are_not_taken_for_a_format(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "a.bin"
    for dtype, level in [("i2", 30), ("i2", 8000), ("f4", 1), ("f8", 1), ("i4", 1e6)] * 4:
        (level * random.normal(size=1000)).astype(dtype).tofile(path)
        assert "--raw int16" in refusal(path).detail
    path.write_text("".join(f"{value:6}\n" for value in [-1, 58, 3, -1, 7] * 9))
    assert Read(path, path).d[:3].tolist() == [-1, 58, 3]
    for title in ("caffeine", "TDSmeter", "ABF 1", "PAR1", "MATLAB"):
        path.write_bytes(f"{title},b\n".encode() + CSV)
        Read(path, x=["1"], d="2").assert_is_the_sample()


@pytest.mark.parametrize("suffix", ["h5", "mat", "parquet", "tdms", "uff"])
def test_raw_is_refused_for_a_file_with_a_header_and_damage_is_named(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"a.{suffix}", X, D)
    assert refusal(path, raw="int16").code == "not_raw"
    path.write_bytes(path.read_bytes()[: 100 if suffix == "tdms" else 600])
    detail = refusal(path).detail
    assert str(path) in detail
    assert "--raw" not in detail


@pytest.mark.parametrize(
    ("suffix", "module", "package"),
    [
        ("h5", "h5py", "h5py"),
        ("mat", "h5py", "h5py"),
        ("parquet", "pyarrow.parquet", "pyarrow"),
        ("tdms", "nptdms", "npTDMS"),
        ("uff", "pyuff", "pyuff"),
        ("sigmf-meta", "sigmf", "sigmf"),
    ],
)
def test_without_the_extra_the_message_says_what_to_install(tmp_path, monkeypatch, suffix, module, package):
    WRITERS[suffix](path := tmp_path / f"a.{suffix}", X, D)
    monkeypatch.setitem(sys.modules, module, None)
    assert refusal(path).detail.endswith(f"(the extra `formats`): pip install {package}")


def test_each_extra_brings_what_the_messages_name():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for package, extra in PACKAGES.values():
        assert package in [requirement.partition(">")[0] for requirement in extras[extra]]


def test_without_the_extra_a_matlab_table_is_named_and_vectors_are_read(tmp_path, monkeypatch):
    table = {"T": pd.DataFrame({"a": D, "b": X})}
    with warnings.catch_warnings(action="ignore"):
        matio.save_to_mat(str(tmp_path / "a.mat"), table, version="v7")
        matio.save_to_mat(str(tmp_path / "b.mat"), table | {"x": X, "d": D}, version="v7")
    monkeypatch.setitem(sys.modules, "matio", None)
    detail = refusal(tmp_path / "a.mat").detail
    assert "writetable" in detail
    assert detail.endswith("pip install mat-io")
    Read(tmp_path / "b.mat").assert_is_the_sample(notices=["other_channels"])


def npy_claim():
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)})
    return file.getvalue() + SAMPLES


def npz_claim(path):
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("x.npy", npy_claim())


def zip_claim(path, member):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(member, bytes(1000))
        file.infolist()[0].file_size = 10**9


def mat_claim(path, at):
    savemat(path, {"x": np.array([X, D], object)})
    data = bytearray(path.read_bytes())
    data[at : at + 4] = struct.pack("<I", 2**31 - 1)
    packed = zlib.compress(data[128:])
    path.write_bytes(data[:128] + struct.pack("<II", 15, len(packed)) + packed)


def hdf5_claim(path, **options):
    with h5py.File(path, "w", **options) as file:
        for name in "xd":
            file.create_dataset(name, (10**12,), "f8", chunks=(1000,))[:120] = X
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    if options:
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")


def tar_claim(path):
    member = tarfile.TarInfo("a/a.sigmf-data")
    member.size = 10**11
    path.write_bytes(gzip.compress(member.tobuf() + bytes(10_000)))


def flac_claim(path):
    soundfile.write(path, PAIR / 4, 8000)
    data = bytearray(path.read_bytes())
    data[21] |= 0x0F  # the top of the count of samples
    path.write_bytes(data)


def uff_claim(path):
    text = uff(path, {"data": X}, {"data": D}).read_text()
    path.write_text(text.replace("       120", "2000000000"))


def tdms_claim(path):
    WRITERS["tdms"](path, X, D)
    path.write_bytes(path.read_bytes().replace(struct.pack("<IQ", 1, 2), struct.pack("<IQ", 1, 10**15), 2))


CLAIMS = {
    "a.tdms": tdms_claim,
    "a.npy": lambda path: path.write_bytes(npy_claim()),
    "a.npz": npz_claim,
    "b.npz": lambda path: zip_claim(path, "x.npy"),
    "a.xlsx": lambda path: zip_claim(path, "xl/sharedStrings.xml"),
    "bytes.mat": lambda path: mat_claim(path, 132),
    "cells.mat": lambda path: mat_claim(path, 160),
    "v73.mat": lambda path: hdf5_claim(path, userblock_size=512),
    "a.h5": hdf5_claim,
    "a.parquet": lambda path: pq.write_table(pa.table({"x": pa.nulls(2 * 10**7, pa.int8())}), path),
    "a.sigmf.gz": tar_claim,
    "a.flac": flac_claim,
    "a.uff": uff_claim,
    "a.raw": lambda path: path.write_text(spice_header("Values", points=10**12) + "0 0 1 2\n"),
}


@pytest.mark.timeout(30)
@pytest.mark.parametrize("name", CLAIMS)
def test_an_absurd_size_is_refused_before_it_is_unpacked(tmp_path, name):
    CLAIMS[name](tmp_path / name)
    assert " claims " in refusal(tmp_path / name).detail
