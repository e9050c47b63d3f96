"""What every benchmark shares: the hardware line, fair timing, and tables of figures against targets."""

import argparse
import os
import platform
import statistics
import time
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)


def parser(description: str | None) -> argparse.ArgumentParser:
    """Return a command-line parser with the `--quick` flag that every benchmark takes."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--quick", action="store_true", help="run at a tiny size; the figures mean little")
    return result


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown processor"


def hardware() -> str:
    """Describe the machine and the versions that a figure depends on, in one line."""
    return (
        f"{_processor()}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}; "
        f"Python {platform.python_version()}, NumPy {version('numpy')}, Numba {version('numba')}"
    )


def heading(title: str) -> None:
    """Open a benchmark's output with its title and the hardware."""
    print(f"\n# {title}\n\n{hardware()}", flush=True)


def median_seconds(jobs: Mapping[Key, Callable[[], object]], repeats: int = 9) -> dict[Key, float]:
    """Time each job `repeats` times, after one untimed call, and return the medians.

    The jobs take turns, so that a busy moment or a change of clock speed falls on all of them alike.
    """
    for job in jobs.values():
        job()
    seconds: dict[Key, list[float]] = {key: [] for key in jobs}
    for _ in range(repeats):
        for key, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[key].append(time.perf_counter() - start)
    return {key: statistics.median(times) for key, times in seconds.items()}


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "" if value is None else str(value)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print an aligned Markdown table. Floats get three significant digits, and None an empty cell."""
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n## {title}\n")
    for line in lines:
        cells = (cell.ljust(width) for cell, width in zip(line, widths, strict=True))
        print(f"| {' | '.join(cells)} |", flush=True)


@dataclass(frozen=True)
class Target:
    """A measured figure and the bound, or bounds, that it should keep to."""

    name: str
    measured: float
    at_least: float | None = None
    at_most: float | None = None
    unit: str = ""

    def __post_init__(self) -> None:
        if self.at_least is None and self.at_most is None:
            raise ValueError(f"the target {self.name!r} needs at_least or at_most")

    @property
    def met(self) -> bool:
        high_enough = self.at_least is None or self.measured >= self.at_least
        return high_enough and (self.at_most is None or self.measured <= self.at_most)

    def row(self) -> list[str]:
        bounds = ((">=", self.at_least), ("<=", self.at_most))
        wanted = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        figures = (f"{text} {self.unit}".strip() for text in (_cell(float(self.measured)), wanted))
        return [self.name, *figures, "met" if self.met else "MISSED"]


def targets(title: str, items: Sequence[Target]) -> bool:
    """Print each figure beside its target, and return whether all were met."""
    table(title, ["Measure", "Measured", "Target", "Result"], (item.row() for item in items))
    return all(item.met for item in items)
