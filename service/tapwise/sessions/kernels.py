"""Compiles kernels in child processes: a thread would share the interpreter's lock with the streams."""

import asyncio
import logging
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from tapwise.filters import FilterSettings
from tapwise.filters.compiler import Entry
from tapwise.filters.filter import all_kernels, kernels

_log = logging.getLogger("tapwise.sessions")
_MOST_CHILDREN, _CHILD_BYTES = 3, 400 << 20
_NICENESS, _UNASKED_NICENESS = 5, 12


class Kernels:
    def __init__(self, memory_bytes: int) -> None:
        children = max(1, min(_MOST_CHILDREN, memory_bytes // _CHILD_BYTES))
        self._threads = ThreadPoolExecutor(children, thread_name_prefix="compile")
        self._jobs: dict[Entry, Future[None]] = {}
        self._children: set[subprocess.Popen[bytes]] = set()
        self._first: Future[None] | None = None
        self._closed = False

    @property
    def ready(self) -> bool:
        """Whether a session of the default filter could start at once."""
        return self._first is None or self._first.done()

    def warm_up(self) -> None:
        """Load all that the cache holds. What the default filter lacks begins to compile."""
        usual, other = kernels(FilterSettings(), changed=True)
        if not usual.load():
            self._first = self._start(usual, _NICENESS)
        if not other.load():
            self._start(other, _UNASKED_NICENESS)
        for entry in all_kernels():
            entry.load()

    async def require(self, settings: FilterSettings, changed: bool = False) -> None:
        """Wait until such a filter can be made with no compiling; with `changed`, with any parameters."""
        jobs = [self._start(entry, _NICENESS) for entry in kernels(settings, changed) if not entry.loaded]
        for job in jobs:
            await asyncio.shield(asyncio.wrap_future(job))

    def close(self) -> None:
        self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for child in list(self._children):
            child.kill()

    def _start(self, entry: Entry, niceness: int) -> Future[None]:
        if entry not in self._jobs or self._jobs[entry].done():
            self._jobs[entry] = self._threads.submit(self._obtain, entry, niceness)
        return self._jobs[entry]

    def _obtain(self, entry: Entry, niceness: int) -> None:
        if entry.load():
            return
        entry.announce()
        if code := self._compile_aside(entry, niceness):
            entry.load(code)
        elif not self._closed:
            _log.warning("A child process could not compile the kernel, so the server itself does")
            entry.function()

    def _compile_aside(self, entry: Entry, niceness: int) -> bytes | None:
        command = [sys.executable, "-P", "-m", f"{__package__}.compile_worker", str(niceness)]
        with (
            suppress(OSError),
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child,
        ):
            self._children.add(child)
            if self._closed:
                child.kill()
            code, _ = child.communicate(pickle.dumps(entry))
            self._children.discard(child)
            return None if child.returncode else code
        return None
