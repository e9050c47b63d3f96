"""Numba's cache of a kernel, made to read folders that it cannot write, and to outlive damaged files."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import filelock
from numba.core import caching, config

_LOCK_S = 10.0


def _cache_in(locator: type, function: Callable[..., Any]) -> Any:
    """Numba's own cache in that one place, which Numba would pass over if it is read-only."""
    reading = type("Locator", (locator,), {"ensure_cache_path": lambda _: None})
    format = type("Format", (caching.CompileResultCacheImpl,), {"_locator_classes": [reading]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": format})(function)


def _writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


class KernelCache(caching.NullCache):
    """Reads NUMBA_CACHE_DIR, the package's folder and the user's, up to the first that it can write."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Code that was loaded already, or that another process has handed over, by signature.
        self.handed: dict[Any, Any] = {}

    @cached_property
    def _places(self) -> list[Any]:
        locators = [caching.UserProvidedCacheLocator] if config.CACHE_DIR else []
        places = []
        for locator in (*locators, caching.InTreeCacheLocator, caching.UserWideCacheLocator):
            with suppress(RuntimeError):  # the function has no source file
                places.append(_cache_in(locator, self._function))
                if _writable(Path(places[-1].cache_path)):
                    break
        return places

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (compiled := self.handed.pop(signature, None)) is not None:
            return compiled
        for place in self._places:
            try:
                if (compiled := place.load_overload(signature, context)) is not None:
                    return compiled
            except MemoryError:
                raise
            except Exception:  # Numba does not sync its files, and a cut pickle can raise anything.
                with suppress(OSError):
                    place.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for place in self._places[-1:]:
            # Two processes that added to one index at once would both take the same name for their code.
            lock = filelock.FileLock(Path(place.cache_path, "kernels.lock"), timeout=_LOCK_S)
            with suppress(OSError), lock:
                place.save_overload(signature, compiled)
