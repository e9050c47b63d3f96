"""Settings of the whole process, for one whose only job is to serve."""

import ctypes
import gc
import platform
import sys
from contextlib import suppress

from . import memory

# Python's default of 5 ms lets one thread's bookkeeping hold up every stream for that long.
_THREAD_SWITCH_S = 0.001
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h
_KEPT_FREE_BYTES, _LARGEST_HEAP_BYTES = 64 << 20, 32 << 20


def prepare(connections: int) -> None:
    """Call once the kernels are loaded."""
    gc.freeze()  # a full collection through Numba's objects would pause every stream
    gc.set_threshold(20_000)
    sys.setswitchinterval(_THREAD_SWITCH_S)
    _keep_freed_memory()
    _allow_open_files(2 * connections)


def _keep_freed_memory() -> None:
    """Else glibc returns each block's buffers to the system, and the next block faults them in again."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE_BYTES)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_HEAP_BYTES)
        if memory.address_space_is_limited():  # each thread's own heap would reserve 64 MB of it
            libc.mallopt(_M_ARENA_MAX, 1)


def _allow_open_files(count: int) -> None:
    """The usual soft limit of 1024 would be met long before ours."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = count if hard == resource.RLIM_INFINITY else min(hard, count)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
