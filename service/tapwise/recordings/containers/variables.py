"""The variables of a NumPy or MATLAB file, through their structs, cells and records."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tapwise.recordings.containers.channels import MOST_CHANNELS, Channel, loaded_channels
from tapwise.recordings.containers.properties import Rates, rate_in, with_rates
from tapwise.recordings.containers.tabulation import tabulate
from tapwise.recordings.table import Table


class Variables:
    def __init__(self) -> None:
        self.channels: list[Channel] = []
        self.rates: Rates = {}

    def add(self, path: tuple[str, ...], value: Any) -> None:
        """Every numeric array in a value that is in memory, and any rate that it states."""
        if isinstance(value, dict):
            members = list(value.items())
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
            items = list(value if isinstance(value, list) else value.flat)
            members = [(str(k), item) for k, item in enumerate(items[:MOST_CHANNELS], 1)]
        elif isinstance(value, np.ndarray) and value.dtype.names:
            members = [(field, value[field]) for field in value.dtype.names]
        else:
            members = []
            if isinstance(value, np.ndarray) and value.size != 1:
                self.channels += loaded_channels(path, value)
            elif path and (rate := rate_in({path[-1].rpartition(".")[2]: value})):
                self.rates.setdefault(path[:-1], rate)
        for member, item in members:
            self.add((*path, member), item)

    def table(
        self, source: str, wanted: Sequence[str | None], *, ordered: bool = False
    ) -> tuple[Table, list[Channel]]:
        """As `tabulate`, with int16 as a fraction of full scale."""
        channels = [replace(c, scale=2.0**-15) if c.dtype.str[1:] == "i2" else c for c in self.channels]
        return tabulate(source, with_rates(channels, self.rates), wanted, ordered=ordered)
