"""A DataFrame as pandas lays it out in HDF5, in either of its two formats."""

import pickletools
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tapwise.recordings.containers.channels import (
    Channel,
)
from tapwise.recordings.containers.datasets import attributes, dataset_channels
from tapwise.recordings.containers.properties import plain

_PANDAS_TIME = re.compile(r"(datetime|timedelta)64(?:\[(\w+))?")


def frame_channels(
    file: Path, path: tuple[str, ...], datasets: dict[str, Any], said: dict[str, Any]
) -> list[Channel]:
    """A pandas DataFrame, whose columns are stored in a block for each type."""
    columns = partial(dataset_channels, file, (*path, "index"), along=0)
    found = []
    if "table" in datasets:
        notes, fields = attributes(datasets["table"]), columns(datasets["table"])
        for field in datasets["table"].dtype.names:
            block = [c for c in fields if re.fullmatch(rf"{re.escape(field)}(:\d+)?", c.path[-1])]
            kind = notes.get("index_kind" if field == "index" else f"{field}_dtype")
            titles = [field] if field == "index" else _pickled_names(notes.get(f"{field}_kind", ""))
            found += _frame_columns(path, block, titles, kind)
        order = _pickled_names(said.get("non_index_axes", ""))
    else:
        if index := datasets.get("axis1"):
            found += _frame_columns(path, columns(index), ["index"], attributes(index).get("kind"))
        for name in (name for name in datasets if name.endswith("_values")):
            items = datasets.get(name.replace("_values", "_items"), ())
            kind = attributes(datasets[name]).get("value_type")
            found += _frame_columns(path, columns(datasets[name]), [str(plain(t)) for t in items], kind)
        order = [str(plain(title)) for title in datasets.get("axis0", ())]
    return sorted(found, key=lambda c: order.index(c.path[-1]) if c.path[-1] in order else -1)


def _frame_columns(
    path: tuple[str, ...], block: list[Channel], titles: list[str], kind: Any
) -> list[Channel]:
    if len(titles) == len(block):
        block = [replace(channel, path=(*path, title)) for channel, title in zip(block, titles, strict=True)]
    if time := _PANDAS_TIME.match(str(kind)):
        dtype = f"{time[1]}64[{time[2] or 'ns'}]"
        return [channel.converted(lambda ticks: ticks.astype(dtype), dtype) for channel in block]
    return block


def _pickled_names(pickle: Any) -> list[str]:
    """The strings in a pickle, found without running it."""
    with suppress(ValueError):
        steps = pickletools.genops(str(pickle).encode())
        return [str(word) for code, word, _ in steps if code.name == "UNICODE"]
    return []
