"""A live source streamed into a session, for `pipe` and `listen`."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from tapwise.cli.output import err, printable
from tapwise.cli.signals.export import write_weights
from tapwise.cli.signals.sessions import session_warnings, warn
from tapwise.recordings import Notice
from tapwise_client import Session, TapwiseError

_WARNINGS_EVERY_S = 5.0


class LiveRun:
    def __init__(self, session: Session, retry_for: float) -> None:
        self.samples = self.updates = self.reconnects = 0
        self.warnings: dict[str, Notice] = {}
        self._session, self._retry_for = session, retry_for

    def stream(
        self, blocks: Iterator[np.ndarray], on_errors: Callable[[np.ndarray, np.ndarray], None]
    ) -> None:
        """Filters blocks of (rows, signals), d last, and hands d and its errors on.

        Ctrl-C, and a reader of the errors that goes away, are ordinary ways to end.
        """
        next_check = time.monotonic() + _WARNINGS_EVERY_S
        with (
            suppress(KeyboardInterrupt, BrokenPipeError),
            self._session.stream(retry_for=self._retry_for) as stream,
        ):
            for block in blocks:
                result = stream.process(block[:, :-1].T, block[:, -1])
                self.samples += len(block)
                self.updates += result.updates
                on_errors(block[:, -1], result.error)
                if stream.reconnects > self.reconnects:
                    self.reconnects = stream.reconnects
                    err.print("The connection broke and was resumed; no sample was lost.")
                if time.monotonic() >= next_check:
                    self._check_warnings()
                    next_check = time.monotonic() + _WARNINGS_EVERY_S
        self._check_warnings()

    def notify(self, notice: Notice) -> None:
        """Says each kind of warning once."""
        if notice.code not in self.warnings:
            self.warnings[notice.code] = notice
            warn(notice)

    def _check_warnings(self) -> None:
        with suppress(TapwiseError):  # the stream itself deals with a server that is away
            for notice in session_warnings(self._session):
                self.notify(notice)

    def save_weights(self, path: Path | None) -> None:
        if path:
            _, delay, weights = self._session.weights()
            err.print(printable(write_weights(path, weights, delay, self._session.info["sample_rate"])))
