"""MATLAB files: up to v7 through SciPy, v7.3 through h5py, and the tables in either through mat-io."""

import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tapwise.recordings.containers import datasets
from tapwise.recordings.containers.channels import MOST_CHANNELS, Channel, loaded_channels, vector_channel
from tapwise.recordings.containers.properties import names_a_rate, plain
from tapwise.recordings.containers.variables import Variables
from tapwise.recordings.extras import library
from tapwise.recordings.sizes import check_claim, check_memory
from tapwise.recordings.table import Notice, ReadOptions, RecordingError, Table

_HEADER_BYTES = 128
_COMPRESSED, _SPARSE = 15, 5  # a type of element, and a class of array; those after it hold numbers
_OPAQUE = 17
_READ_OBJECTS = ("timetable", "table", "datetime", "duration")
_UNREAD_OBJECTS = {
    "timeseries": "t = ts.Time; x = ts.Data; save('out.mat', 't', 'x')",
    "tscollection": "t = c.Time; x = c.x.Data; d = c.d.Data; save('out.mat', 't', 'x', 'd')",
    "iddata": "u = z.u; y = z.y; Ts = z.Ts; save('out.mat', 'u', 'y', 'Ts')",
    "SimulationOutput": "writetimetable(extractTimetable(out.logsout), 'out.csv')",
    "Dataset": "writetimetable(extractTimetable(logsout), 'out.csv')",
}
_WRITE_TABLE = "in MATLAB: writetable(T, 'out.csv'), or writetimetable for a timetable"
_NUMBERS = re.compile(r"double|single|u?int\d+|logical")


def open_mat(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    from scipy.io import loadmat

    claimed = sum(_claimed_bytes(path))
    check_claim(path, claimed)
    check_memory(path, claimed, "Save it with save(..., '-v7.3'), which is read in pieces")
    with warnings.catch_warnings(action="ignore"):
        loaded = loadmat(path, simplify_cells=True, appendmat=False)
    variables = Variables()
    # Objects are kept apart from the variables, after a list of the names that they use.
    objects = np.asarray(loaded.get("__function_workspace__", ())).tobytes()
    for name, value in loaded.items():
        if not name.startswith("__") and not (objects and name == "None"):
            variables.add((name,), value)
    classes = {name for name in (*_READ_OBJECTS, *_UNREAD_OBJECTS) if f"\0{name}\0".encode() in objects}
    return _table(path, options, variables, classes, None)


def _claimed_bytes(path: Path) -> Iterator[int]:
    """The unpacked size of each variable, from its first bytes."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        while order and len(tag := file.read(8)) == 8:  # version 4 packs nothing
            kind, size = struct.unpack(f"{order}II", tag)
            end, start = file.tell() + size, file.read(min(size, 4096))
            start = zlib.decompressobj().decompress(start, 256) if kind == _COMPRESSED else tag + start
            words = struct.unpack(f"{order}64I", start[:256].ljust(256, b"\0"))
            shape = () if words[4] & 0xFF in (_SPARSE, _OPAQUE) else words[8 : 8 + words[7] // 4]
            yield max(words[1], math.prod(shape))
            file.seek(end)


def open_mat73(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    h5py = library("h5py", f"{path} is a MATLAB v7.3 file. Save it again with save(..., '-v7'); as it is, it")
    file = datasets.open_file(h5py, path, stack)
    walk = _Walk(path, h5py, file)
    for name, node in datasets.members(h5py, file):
        if not name.startswith("#"):
            walk.add((name,), node)
    if walk.classes & set(_READ_OBJECTS):
        sizes: list[int] = []
        file.visititems(lambda _, node: sizes.append(getattr(node, "nbytes", 0)))
        check_claim(path, sum(sizes))
        check_memory(path, sum(sizes), f"Convert its tables {_WRITE_TABLE}")
    return _table(path, options, walk.variables, walk.classes, sorted(walk.holders))


class _Walk:
    """Through a v7.3 file, which is HDF5 with each variable's MATLAB class beside it."""

    def __init__(self, path: Path, h5py: Any, file: Any) -> None:
        self.variables = Variables()
        self.classes: set[str] = set()  # of the objects met
        self.holders: set[str] = set()  # the variables that have tables or times in them
        self._path, self._h5py, self._file = path, h5py, file
        self._seen: set[Any] = set()

    def add(self, path: tuple[str, ...], node: Any) -> None:
        said = node.attrs
        kind = plain(said.get("MATLAB_class", ""))
        if node.id in self._seen or "MATLAB_sparse" in said or said.get("MATLAB_empty"):
            return
        self._seen.add(node.id)
        if "MATLAB_object_decode" in said:
            self.classes.add(kind.rpartition(".")[2])
            self.holders |= {path[0]} if kind in _READ_OBJECTS else set()
        elif isinstance(node, self._h5py.Group):
            self._struct(path, node)
        elif self._h5py.check_ref_dtype(node.dtype):
            items = self._items(node)
            for k, item in enumerate(items, 1):
                self.add(path if len(items) == 1 else (*path, str(k)), item)
        elif _NUMBERS.fullmatch(kind) and not (node.external or node.is_virtual):
            if node.size != 1:
                self.variables.channels += datasets.dataset_channels(self._path, path, node)
            elif names_a_rate(path[-1]):
                self.variables.add(path, node[()])

    def _items(self, references: Any) -> list[Any]:
        if references.size > MOST_CHANNELS:
            return []
        return [self._file[reference] for reference in references[()].flat if reference]

    def _struct(self, path: tuple[str, ...], group: Any) -> None:
        fields = dict(datasets.members(self._h5py, group))
        stated = group.attrs.get("MATLAB_fields")
        order = [name.tobytes().decode() for name in stated] if isinstance(stated, np.ndarray) else []
        fields = {name: fields[name] for name in order if name in fields} | fields
        # An array of structs has, for each field, an array of references with no class of its own.
        if all(
            "MATLAB_class" not in node.attrs and getattr(node, "dtype", 0) == "O" for node in fields.values()
        ):
            for k, items in enumerate(zip(*map(self._items, fields.values()), strict=False), 1):
                for name, item in zip(fields, items, strict=True):
                    self.add((*path, str(k), name), item)
        else:
            for name, node in fields.items():
                self.add((*path, name), node)


def _table(
    path: Path, options: ReadOptions, variables: Variables, classes: set[str], holders: list[str] | None
) -> Table:
    """The plain variables, and then the tables. Objects that cannot be read are named."""
    unread = [
        RecordingError(
            "unknown_format", f"{path} holds a MATLAB {name} object, which is not read. In MATLAB: {remedy}"
        )
        for name, remedy in _UNREAD_OBJECTS.items()
        if name in classes
    ]
    if kind := next((name for name in _READ_OBJECTS if name in classes), None):
        try:
            variables.channels += _object_channels(path, kind, holders)
        except RecordingError as refusal:
            unread.append(refusal)
    try:
        table, chosen = variables.table(str(path), options.wanted)
    except RecordingError as refusal:
        if unread and refusal.code in ("no_data", "bad_column"):
            raise unread[0] from None
        raise
    if unread and len(chosen) < len(options.wanted):
        raise unread[0]
    if holders is not None:
        check_claim(path, sum(channel.length * channel.dtype.itemsize for channel in chosen))
    if not (options.wanted and all(options.wanted)):
        table.notices += [Notice("other_channels", refusal.detail) for refusal in unread[:1]]
    return table


def _object_channels(path: Path, kind: str, holders: list[str] | None) -> list[Channel]:
    matio = library("matio", f"{path} holds a MATLAB {kind}. Convert it {_WRITE_TABLE}. As it is, it")
    try:
        with warnings.catch_warnings(action="ignore"):
            loaded = matio.load_from_mat(str(path), variable_names=holders, add_table_attrs=True)
        return [channel for name, value in loaded.items() for channel in _objects((name,), value)]
    except Exception as error:
        raise RecordingError(
            "unreadable",
            f"{path} holds a MATLAB {kind} that cannot be read ({error}). Convert it {_WRITE_TABLE}",
        ) from error


def _objects(path: tuple[str, ...], value: Any) -> Iterator[Channel]:
    if hasattr(value, "columns"):
        yield from (replace(channel, tabled=True) for channel in _frame(path, value))
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.kind in "Mm":
        yield from loaded_channels(path, value)
    elif value.dtype.hasobject:
        for k, item in enumerate(value.ravel()[:MOST_CHANNELS], 1):
            own = path if value.size == 1 else (*path, str(k))
            if value.dtype.names:
                yield from (c for name in value.dtype.names for c in _objects((*own, name), item[name]))
            else:
                yield from _objects(own, item)


def _frame(path: tuple[str, ...], frame: Any) -> Iterator[Channel]:
    if frame.index.dtype.kind in "Mm":
        yield vector_channel((*path, str(frame.index.name or "Time")), frame.index.to_numpy())
    units = frame.attrs.get("VariableUnits") or frame.attrs.get("varUnits") or []
    for k, (name, column) in enumerate(frame.items()):
        if (values := column.to_numpy()).dtype.kind in "biufcMm":
            unit = units[k] if len(units) == len(frame.columns) else ""
            yield replace(vector_channel((*path, str(name)), values), unit=unit)
