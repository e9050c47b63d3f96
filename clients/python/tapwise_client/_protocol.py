"""A producer's side of the stream, free of I/O: sending ahead, acknowledging, resuming and replaying.

Each operation is a generator that yields the steps it needs. A driver, sync or async, carries a step
out and sends back what it gave, or throws in `Broken`.
"""

import json
import random
import time
from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlencode

from numpy.typing import ArrayLike

from . import _samples, wire
from ._errors import RefusedError, TapwiseError, UnreachableError
from .wire import Block, Result

_WINDOW_BLOCKS = 16  # sent ahead of their answers
_WINDOW_BYTES = 1 << 20
_BLOCK_OVERHEAD_BYTES = 512  # the Python objects around a kept block's samples
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.05, 1.0
_FIRST_POLL_S, _LONGEST_POLL_S = 0.002, 0.1
_CLOSE_CODES = {
    1009: "frame_too_large",
    4400: "bad_request",
    4401: "not_allowed",
    4404: "no_such_session",
    4409: "producer_attached",
    4410: "cannot_resume",
    4429: "over_limit",
}


class Connect(NamedTuple):
    """Drop the socket, if there is one, and open another."""

    query: str


class Send(NamedTuple):
    frame: bytes


class Receive(NamedTuple):
    pass


class Sleep(NamedTuple):
    seconds: float


Step = Connect | Send | Receive | Sleep
T = TypeVar("T")
Plan = Generator[Step, Any, T]


class Broken(Exception):
    """The socket could not be opened, was closed, or fell silent."""

    def __init__(self, reason: str, code: int | None = None) -> None:
        super().__init__(reason)
        self.code = code

    def as_error(self) -> TapwiseError:
        if self.code in _CLOSE_CODES:
            return RefusedError(_CLOSE_CODES[self.code], str(self), self.code)
        return UnreachableError("unreachable", str(self), self.code)


@dataclass(slots=True)
class _Kept:
    """A block that may have to be sent again."""

    block: Block
    start: int
    end: int
    size: int
    answered: bool = False


class Producer:
    """Keeps every block from `durable` on, so that a break costs no sample."""

    def __init__(
        self,
        block_size: int,
        buffer_bytes: int,
        retry_for: float,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        if block_size < 1 or buffer_bytes < 1 or not retry_for >= 0:
            raise ValueError("block_size and buffer_bytes must be positive, and retry_for not negative")
        self.position = 0  # every result before it has arrived: the protocol's `acked`
        self.durable = 0
        self.reconnects = 0
        self.connected = False
        self._block_size = block_size
        self._largest_block = block_size
        self._buffer_bytes = buffer_bytes
        self._retry_for = retry_for
        self._clock = clock
        self._id = ""
        self._inputs = 1
        self._kept: deque[_Kept] = deque()
        self._kept_bytes = 0
        self._unsent: deque[_Kept] = deque()
        self._in_flight: deque[_Kept] = deque()
        self._broken_at: float | None = None

    def open(self) -> Plan[None]:
        try:
            self.position = yield from self._greet("")
        except Broken as broken:
            raise broken.as_error() from None

    def process(
        self, x: ArrayLike, d: ArrayLike, weights: bool, trace: bool, adapt: bool, after_gap: bool = False
    ) -> Plan[Result]:
        x, d = _samples.prepare(x, d, self._inputs)
        results: list[Result] = []
        origin, sent = self.position, 0
        try:
            while True:
                piece = slice(sent, sent + min(self._block_size, self._largest_block))
                last = piece.stop >= len(d)
                block = Block(
                    x[..., piece].copy(), d[piece].copy(), None, None, weights and last, trace, adapt
                )
                block.after_gap = after_gap and not sent
                yield from self._make_room(block, results)
                self._keep(block, origin + sent)
                if last:
                    yield from self._exchange(results, leave=0)
                    return Result.join(results)
                yield from self._exchange(
                    results, leave=min(_WINDOW_BLOCKS, 1 + _WINDOW_BYTES // _size(block))
                )
                sent = piece.stop
        except BaseException as error:
            self._abandon()
            if results and isinstance(error, TapwiseError):
                error.partial = Result.join(results)
            raise

    def poll(self, patience: float | None = None) -> Plan[None]:
        """Finish any replay, acknowledge every result, and learn `durable`."""
        try:
            self._keep(Block(*_samples.prepare([[]] * self._inputs, [], self._inputs)), self.position)
            yield from self._exchange([], leave=0, patience=patience)
        except BaseException:
            self._abandon()
            raise

    def flush(self, timeout: float) -> Plan[None]:
        """Wait until every sample sent would survive a crash of the server."""
        deadline, wait = self._clock() + timeout, _FIRST_POLL_S
        while self.durable < self.position:
            yield from self.poll(patience=timeout)
            if self.durable >= self.position:
                break
            if self._clock() >= deadline:
                raise UnreachableError(
                    "not_durable",
                    f"after {timeout:g} s the server has stored only {self.durable} of {self.position} "
                    "samples; its store may be down or full, which its log and /readyz will say",
                )
            yield Sleep(wait)
            wait = min(2 * wait, _LONGEST_POLL_S)

    def _make_room(self, block: Block, results: list[Result]) -> Plan[None]:
        limit = self._buffer_bytes - _size(block)
        if self._kept_bytes > limit:
            yield from self._exchange(results, leave=0)
        if self._kept_bytes > limit:
            try:
                yield from self.flush(self._retry_for)
            except UnreachableError as error:
                if error.code != "not_durable":
                    raise
                detail = f"the replay buffer of {self._buffer_bytes} bytes is full: {error.detail}"
                raise UnreachableError("buffer_full", detail) from None

    def _keep(self, block: Block, start: int) -> None:
        kept = _Kept(block, start, start + len(block.d), _size(block))
        self._kept.append(kept)
        self._unsent.append(kept)
        self._kept_bytes += kept.size

    def _abandon(self) -> None:
        """Forget the blocks that have no answer, so that the stream stands at `position`."""
        while self._kept and not self._kept[-1].answered:
            self._kept_bytes -= self._kept.pop().size
        if self._in_flight or self._unsent:
            self.connected = False
        self._broken_at = None

    def _exchange(self, results: list[Result], leave: int, patience: float | None = None) -> Plan[None]:
        """Send what is unsent, and take answers until no more than `leave` are outstanding."""
        wait = _FIRST_WAIT_S
        while True:
            try:
                if not self.connected:
                    yield from self._resume()
                while self._unsent or len(self._in_flight) > leave:
                    if self._unsent and len(self._in_flight) <= _WINDOW_BLOCKS:
                        kept = self._unsent.popleft()
                        self._in_flight.append(kept)
                        kept.block.start, kept.block.acked = kept.start, self.position
                        yield Send(wire.encode_block(kept.block))
                    elif isinstance(answer := (yield Receive()), str):
                        yield from self._refused(answer)
                    else:
                        self._accept(wire.decode_result(answer, self._inputs), results)
                return
            except Broken as broken:
                self.connected = False
                self._give_up_if_hopeless(broken, self._retry_for if patience is None else patience)
                yield Sleep(wait * random.uniform(0.5, 1.0))
                wait = min(2 * wait, _LONGEST_WAIT_S)

    def _give_up_if_hopeless(self, broken: Broken, patience: float) -> None:
        # Over a limit is worth a retry: the place may be held by this stream's own dead socket.
        if broken.code in _CLOSE_CODES and broken.code != 4429:
            raise broken.as_error() from None
        if self._broken_at is None:
            self._broken_at = self._clock()
        if self._clock() - self._broken_at >= patience:
            raise UnreachableError(
                "connection_lost",
                f"gave up reconnecting after {patience:g} s ({broken}). Results arrived up to sample "
                f"{self.position}, and the server had stored {self.durable}",
                broken.code,
            ) from None

    def _accept(self, result: Result, results: list[Result]) -> None:
        kept = self._in_flight.popleft()
        if not kept.answered:
            results.append(result)
            kept.answered = True
            kept.block.weights = kept.block.trace = False
            self.position = kept.end
            self._broken_at = None
        if result.durable > self.durable:
            self._broken_at = None
        self.durable = result.durable
        if kept.start == kept.end:
            self._kept_bytes -= self._kept.pop().size
        while self._kept and self._kept[0].answered and self._kept[0].end <= self.durable:
            self._kept_bytes -= self._kept.popleft().size

    def _refused(self, answer: str) -> Plan[None]:
        refusal = json.loads(answer)
        replayed = self._in_flight.popleft().answered
        while self._in_flight:  # the blocks behind it are refused as out of order
            yield Receive()
            self._in_flight.popleft()
        self._unsent.clear()
        self.connected = not replayed
        detail = f"{refusal['detail']} (the stream stands at sample {self.position})"
        raise RefusedError(refusal["code"], detail)

    def _greet(self, query: str) -> Plan[int]:
        yield Connect(query)
        hello = json.loads((yield Receive()))
        self._id, self.durable = hello["producer"], hello["durable"]
        self._inputs = hello["session"]["inputs"]
        self._largest_block = hello["limits"]["block_samples"]
        self.connected = True
        return hello["position"]

    def _resume(self) -> Plan[None]:
        position = yield from self._greet("?" + urlencode({"resume": self.position, "producer": self._id}))
        oldest = self._kept[0].start if self._kept else self.position
        if not oldest <= position <= self.position:
            self.connected = False
            raise RefusedError(
                "cannot_resume",
                f"the server is at sample {position}, though it had stored {oldest}: its store lost data",
            )
        self.reconnects += 1
        self._in_flight.clear()
        self._unsent = deque(kept for kept in self._kept if kept.end > position or not kept.answered)
        if self._unsent and (skip := position - self._unsent[0].start):
            first = self._unsent[0]
            tail = replace(first.block, x=first.block.x[..., skip:], d=first.block.d[skip:], after_gap=False)
            self._unsent[0] = replace(first, block=tail, start=position)


def _size(block: Block) -> int:
    return block.x.nbytes + block.d.nbytes + _BLOCK_OVERHEAD_BYTES
