"""How kernels are compiled and cached."""

import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from (tapwise\.filters\.?|\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)

# Division by zero gives infinity, which the kernels' final checks catch, and costs no branch.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


@cache
def _imports(source: Path) -> list[Path]:
    """The modules of this package that `source` imports."""
    found = []
    for root, module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        base = source.parents[len(root) - 1] if root.startswith(".") else _PACKAGE
        target = base.joinpath(*module.split("."))
        found += [target.with_suffix(".py"), *(target / f"{name}.py" for name in re.findall(r"\w+", names))]
    return [path for path in found if path.is_file()]


@cache
def fingerprint(source: Path) -> str:
    """A digest of a module and of all in this package that it imports, directly or not."""
    sources = [source]
    for path in sources:
        sources += [new for new in dict.fromkeys(_imports(path)) if new not in sources]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile, on first use, a function that Python calls, and cache it on disk.

    Numba notices a change to the function's own file only. Its cache files take the function's name, so a
    fingerprint of what the file imports in that name keeps a changed helper from running stale code.
    """
    function.__qualname__ += "_" + fingerprint(Path(inspect.getfile(function)))
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder is writable: compile in every process.
        return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It allocates nothing and counts no references."""
    return numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper for the sample loop, which is always merged into its caller."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(**options, **_OPTIONS)(function)


def array_type(dtype: np.dtype, dimensions: int = 1, *, readonly: bool = False) -> Any:
    """Numba's type for a contiguous array. A read-only type takes writable arrays too."""
    return numba.types.Array(numba.from_dtype(dtype), dimensions, "C", readonly=readonly)


@cache
def entry(compiled: Any, *argument_types: Any) -> Callable[..., Any]:
    """A kernel for one set of types, to be called with no dispatch and so with no check of those types."""
    return compiled.compile(argument_types)
