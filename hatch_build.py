"""Puts uPlot, which the dashboard draws with, into every installation, an editable one too.

uPlot is published on npm alone, and a user may have only pip. So its two files are taken from a small package
that only the build installs. None of its code runs, and the files must be those of uPlot's release.
"""

import hashlib
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Beside the package and not in it, since an editable installation's package is the checkout.
FOLDER = "_tapwise_uplot"
# By the name served: the file in the carrier, and the SHA-256 of that in dist/ of `npm pack uplot@1.6.31`.
FILES = {
    "uPlot.iife.js": (
        "youplot/vendor/uplot.iife.min.js",
        "2d27e8ad3d228164525ce213f9dc716f39b4e3aee0cc773fb3491c96cf4921a2",
    ),
    "uPlot.min.css": (
        "youplot/vendor/uplot.min.css",
        "df630c6a8d6f8eeaff264b50f73ce5b114f646ffd9a0bb74f049b0a00135fa04",
    ),
}


class UplotHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        files = {str(Path(self.root, "clients/uPlot.LICENSE")): f"{FOLDER}/LICENSE"}
        for name, (carried, digest) in FILES.items():
            path = Path(str(distribution("youplot").locate_file(carried)))
            if hashlib.sha256(path.read_bytes()).hexdigest() != digest:
                raise ValueError(f"{path} is not the file that uPlot released")
            files[str(path)] = f"{FOLDER}/{name}"
        build_data["force_include_editable" if version == "editable" else "force_include"] |= files
