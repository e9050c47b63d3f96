"""HDF5 files, and those built on it such as netCDF-4, through h5py."""

import math
import re
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tapwise.recordings.containers.channels import (
    MOST_CHANNELS,
    Channel,
)
from tapwise.recordings.containers.datasets import attributes, dataset_channels, members, open_file
from tapwise.recordings.containers.frames import frame_channels
from tapwise.recordings.containers.properties import Rates, names_a_rate, plain, rate_in, unit_in, with_rates
from tapwise.recordings.containers.tabulation import clocks_first, inputs_by_name, tabulate
from tapwise.recordings.extras import library
from tapwise.recordings.sizes import check_claim
from tapwise.recordings.table import Notice, ReadOptions, RecordingError, Table
from tapwise.recordings.text import cells

_TITLES = re.compile(r"(col(umn)?|chan(nel)?|ch|signal)?[ _]?(s|names|labels|titles)|header", re.I)
# Stored counts are scaled as (count − reference) · gain + offset: netCDF's words, then Keysight's.
_GAIN, _OFFSET, _REFERENCE = ("scale_factor", "YInc"), ("add_offset", "YOrg"), ("YReference",)
_FILL = ("_FillValue", "missing_value")


def open_hdf5(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    walk = _Walk(path, library("h5py", f"{path} is an HDF5 file, which"))
    # With no lock, which a logger may hold and a network drive may not offer.
    walk.group((), open_file(walk.h5py, path, stack, locking=False))
    if not walk.channels and walk.passed_over:
        raise RecordingError(
            "no_data",
            f"{path} holds no vector or matrix that can be read: {'; '.join(walk.passed_over[:4])}",
        )
    table, chosen = tabulate(str(path), with_rates(walk.channels, walk.rates), options.wanted, ordered=False)
    check_claim(path, sum(channel.length * channel.dtype.itemsize for channel in chosen))
    table.notices += [
        Notice("truncated_file", f"{path}: parts of {name} were never written, and read as its fill value.")
        for name, paths in walk.unfinished.items()
        if any(channel.path in paths for channel in chosen)
    ][:1]
    return table


class _Walk:
    def __init__(self, file: Path, h5py: Any) -> None:
        self.h5py, self._file = h5py, file
        self.channels: list[Channel] = []
        self.rates: Rates = {}
        self.passed_over: list[str] = []
        self.unfinished: dict[str, set[tuple[str, ...]]] = {}  # the channels of each such dataset
        self._seen: set[Any] = set()

    def group(self, path: tuple[str, ...], group: Any) -> None:
        if group.id in self._seen:
            return
        self._seen.add(group.id)
        said, nodes = attributes(group), dict(members(self.h5py, group))
        datasets = {name: node for name, node in nodes.items() if isinstance(node, self.h5py.Dataset)}
        scalars = {name: d[()] for name, d in datasets.items() if names_a_rate(name) and d.size == 1}
        units = {f"{name}_unit": unit_in(attributes(datasets[name])) for name in scalars}
        if rate := rate_in(said) or rate_in(scalars | said | {k: unit for k, unit in units.items() if unit}):
            self.rates[path] = rate
        if said.get("pandas_type") in ("frame", "frame_table"):
            self.channels += [
                replace(c, tabled=True) for c in frame_channels(self._file, path, datasets, said)
            ]
            return
        beside = said | {
            name: d[()] for name, d in datasets.items() if _TITLES.fullmatch(name) and d.size <= MOST_CHANNELS
        }
        found = [c for name, node in datasets.items() for c in self._dataset((*path, name), node, beside)]
        self.channels += inputs_by_name(clocks_first(found))
        for name, node in nodes.items():
            if isinstance(node, self.h5py.Group):
                self.group((*path, name), node)

    def _dataset(self, path: tuple[str, ...], dataset: Any, beside: dict[str, Any]) -> list[Channel]:
        said, name = attributes(dataset), "/".join(path)
        if not dataset.size or "not a netCDF variable" in str(said.get("NAME")):
            return []
        if dataset.is_virtual or dataset.external:
            self.passed_over.append(f"{name} is kept in other files, so give one of those")
            return []
        channels = dataset_channels(self._file, path, dataset) or _stamps(path, dataset)
        if channels and not dataset.id.get_storage_size():
            self.passed_over.append(f"{name} claims {dataset.size:,} values, but none was ever written")
            return []
        if not channels and dataset.size > 1 and dataset.dtype.kind in "iufc":
            self.passed_over.append(
                f"{name} has the shape {dataset.shape}, so save one run of it as a matrix"
            )
        if not dataset.dtype.names:
            channels = _titled(channels, _texts(said, _TITLES, channels) or _texts(beside, _TITLES, channels))
        units = _texts(said, re.compile("units?", re.I), channels)
        units = units or [unit_in(said) or unit_in(beside)] * len(channels)
        rate = rate_in(said)
        # Keysight gives a channel's scale in its group, even where the samples are volts already.
        scales = (beside if dataset.dtype.kind in "iu" else {}) | said
        channels = [
            _calibrated(replace(channel, unit=unit, rate=rate, aliases=_group_name(path)), scales)
            for channel, unit in zip(channels, units, strict=True)
        ]
        if channels and dataset.chunks:
            whole = math.prod(-(-n // chunk) for n, chunk in zip(dataset.shape, dataset.chunks, strict=True))
            if dataset.id.get_num_chunks() < whole:
                self.unfinished[name] = {channel.path for channel in channels}
        return channels


def _stamps(path: tuple[str, ...], dataset: Any) -> list[Channel]:
    """HDF5 has no type for times, so they are often stored as text."""
    if dataset.ndim != 1 or dataset.size < 2 or dataset.dtype.kind not in "SO":
        return []
    if not isinstance(first := plain(dataset[0]), str) or cells.kind(first) != cells.STAMP:
        return []
    seconds = cells.StampReader()

    def read(start: int, stop: int) -> np.ndarray:
        return np.round([1e9 * seconds(plain(text)) for text in dataset[start:stop]]).astype("m8[ns]")

    return [Channel(path, dataset.size, np.dtype("m8[ns]"), read)]


def _group_name(path: tuple[str, ...]) -> tuple[str, ...]:
    """`Channel 1/Channel 1Data` and `force/values` go by their group's name too."""
    plain_name = len(path) > 1 and path[-1].removeprefix(path[-2]).lower() in ("data", "value", "values")
    return path[-2:-1] if plain_name else ()


def _texts(said: Mapping[str, Any], key: re.Pattern[str], channels: list[Channel]) -> list[str]:
    """The property with such a name that holds a text for each of several channels."""
    for value in (value for name, value in said.items() if key.fullmatch(name)):
        texts = value.split(",") if isinstance(value, str) else [plain(item) for item in np.ravel(value)]
        if len(texts) == len(channels) > 1 and all(isinstance(text, str) for text in texts):
            return [text.strip() for text in texts]
    return []


def _titled(channels: list[Channel], titles: list[str]) -> list[Channel]:
    if not titles:
        return channels
    return [
        replace(channel, path=(*channel.group, channel.path[-1].rpartition(":")[0], title))
        for channel, title in zip(channels, titles, strict=True)
    ]


def _calibrated(channel: Channel, said: Mapping[str, Any]) -> Channel:
    def number(names: tuple[str, ...], default: float) -> float:
        return next((said[name] for name in names if isinstance(said.get(name), int | float)), default)

    gain, offset, reference = number(_GAIN, 1.0), number(_OFFSET, 0.0), number(_REFERENCE, 0.0)
    fill = number(_FILL, math.nan)
    if channel.dtype.kind not in "iuf" or ((gain, offset) == (1, 0) and math.isnan(fill)):
        return channel
    return channel.converted(
        lambda counts: np.where(counts == fill, np.nan, (counts.astype(float) - reference) * gain + offset)
    )
