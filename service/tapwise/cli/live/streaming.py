"""A live source streamed into a session, for `pipe` and `listen`."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tapwise.cli.output import err, printable
from tapwise.cli.own_session import session_warnings, warn
from tapwise.recordings import Notice
from tapwise.recordings.export import write_weights
from tapwise.recordings.sources.feed import marks_gap
from tapwise_client import Session, TapwiseError

if TYPE_CHECKING:
    import numpy as np

_WARNINGS_EVERY_S = 5.0


class LiveRun:
    def __init__(self, session: Session, retry_for: float) -> None:
        self.samples = self.updates = self.reconnects = 0
        self.warnings: dict[str, Notice] = {}
        self._session, self._retry_for = session, retry_for

    def stream(
        self,
        blocks: Iterator["np.ndarray"],
        on_errors: Callable[["np.ndarray", "np.ndarray"], None],
        *,
        follows_on: bool = False,
    ) -> None:
        """Filters blocks as a `Feed` has them, and hands d and its errors on: NaN for the rows of a hole.

        Unless it `follows_on`, the first block is taken to come some time after any that the session has had.
        Ctrl-C, and a reader of the errors that goes away, are ordinary ways to end.
        """
        next_check = time.monotonic() + _WARNINGS_EVERY_S
        with (
            suppress(KeyboardInterrupt, BrokenPipeError),
            self._session.stream(retry_for=self._retry_for) as stream,
        ):
            after_gap = stream.position > 0 and not follows_on
            for block in blocks:
                if marks_gap(block):
                    after_gap = True
                    if len(block):
                        on_errors(block[:, -1], block[:, -1].copy())
                    continue
                result = stream.process(block[:, :-1].T, block[:, -1], after_gap=after_gap)
                after_gap = False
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
