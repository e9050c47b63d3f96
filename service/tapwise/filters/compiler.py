"""How kernels are compiled and cached."""

import hashlib
import inspect
import logging
import pickle
import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, Self

import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock

from .fragments import HelperCompiler
from .kernel_cache import KernelCache

_log = logging.getLogger("tapwise.compiler")
_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from (tapwise\.filters\.?|\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)

# Division by zero gives infinity, which the kernels' final checks catch, and costs no branch.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_HELPER_OPTIONS = _OPTIONS | {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": HelperCompiler,
}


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
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It allocates nothing and counts no references."""
    return numba.njit(**_HELPER_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper for the sample loop, which is always merged into its caller."""
    return numba.njit(forceinline=True, **_HELPER_OPTIONS)(function)


def array_type(dtype: np.dtype, dimensions: int = 1, *, readonly: bool = False) -> Any:
    """Numba's type for a contiguous array. A read-only type takes writable arrays too."""
    return numba.types.Array(numba.from_dtype(dtype), dimensions, "C", readonly=readonly)


class Entry(NamedTuple):
    """A kernel for one set of types."""

    kernel: Any
    types: tuple[Any, ...]

    @classmethod
    def of(cls, compiled: Any, *types: Any) -> Self:
        return cls(compiled, types)

    def __reduce__(self) -> tuple[Any, ...]:
        """By name: Numba would pickle a copy of the function, which has no cache."""
        return _named, (self.kernel.py_func.__module__, self.kernel.py_func.__name__, self.types)

    @property
    def loaded(self) -> bool:
        return self in _functions

    def function(self) -> Callable[..., Any]:
        """To be called with no dispatch, and so with no check of the types. Compiles if need be."""
        if not self.load():
            self.announce()
            _functions[self] = self.kernel.compile(self.types)
        return _functions[self]

    def load(self, code: bytes | None = None) -> bool:
        """Take it from another process's `code`, or else from the cache. False if it must be compiled."""
        if self.loaded:
            return True
        compiled = self.kernel
        with global_compiler_lock:
            compiled.targetctx.refresh()
            if code is not None:
                found = CompileResult._rebuild(compiled.targetctx, *pickle.loads(code))
            elif (found := compiled._cache.load_overload(self.types, compiled.targetctx)) is None:
                return False
            compiled._cache.handed[self.types] = found
            _functions[self] = compiled.compile(self.types)
        return True

    def code(self) -> bytes:
        self.function()
        return serialize.dumps(self.kernel.overloads[self.types]._reduce())

    def announce(self) -> None:
        name = f"{self.kernel.py_func.__module__}.{self.kernel.py_func.__name__}".rpartition(".filters.")[2]
        _log.info(
            "Compiling a kernel (%s) for this machine. It takes some seconds, the first time only", name
        )


_functions: dict[Entry, Callable[..., Any]] = {}


def _named(module: str, name: str, types: tuple[Any, ...]) -> Entry:
    return Entry(getattr(import_module(module), name), types)
