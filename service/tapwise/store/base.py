"""What every store does."""

from abc import ABC, abstractmethod
from typing import NamedTuple


class StoreError(Exception):
    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail

    @property
    def public_detail(self) -> str:
        """For anyone but the owner: `detail` may hold the store's address, and its own words."""
        return f"the store is not working ({self.code}); the server's log has the cause"


class Version(NamedTuple):
    epoch: int  # rises when a replica takes the session over
    revision: int  # rises with every write


class Pieces(NamedTuple):
    """A change to what a session keeps beside its row, which is too large to write at every checkpoint."""

    written: dict[str, bytes]
    kept: frozenset[str]  # of those already stored; all others are deleted


class Row(NamedTuple):
    """One session. `summary` is small, so that a list need not read the checkpoints in `body`."""

    id: str
    version: Version
    expires_at: float | None
    summary: bytes
    body: bytes
    pieces: Pieces | None = None  # for a write alone; None leaves them as they are
    notes: dict[str, bytes | None] | None = None  # for a write alone: those to set, or with None to delete


class Store(ABC):
    """Blocking and thread-safe. Every method raises `StoreError` when the store fails."""

    name: str  # for people; holds no password
    persistent: bool  # outlives the process
    shared: bool  # other replicas write to it too

    @abstractmethod
    def write(self, writes: list[tuple[Row, int]]) -> list[bool]:
        """Store each row atomically, if its writer is not stale, and say which were stored.

        With each row comes the epoch that its writer last saw, or 0 for a new session. The write is
        taken only if that epoch is still the stored one and the row's revision is the higher.
        """

    @abstractmethod
    def read(self, session_id: str) -> Row | None: ...

    @abstractmethod
    def pieces(self, session_id: str) -> dict[str, bytes]:
        """All of a session's, as one write left them. They go when it is deleted."""

    @abstractmethod
    def notes(self, session_id: str, prefix: str) -> dict[str, bytes]:
        """Those whose names begin with `prefix`. They too go when the session is deleted."""

    @abstractmethod
    def version(self, session_id: str) -> Version | None: ...

    @abstractmethod
    def summaries(self, after: str, limit: int) -> list[tuple[str, Version, bytes]]:
        """The first `limit` sessions whose ids sort after `after`."""

    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def delete(self, session_id: str, expired_by: float | None = None) -> bool:
        """With `expired_by`, only if its lifetime has ended by then."""

    @abstractmethod
    def expired(self, now: float) -> list[tuple[str, bytes]]:
        """The ids and summaries of the sessions whose lifetime has ended."""

    @abstractmethod
    def probe(self, in_doubt: bool) -> None:
        """Raise unless a write would be taken. Where that costs a commit, it is tried only `in_doubt`."""

    def risks(self) -> list[str]:
        """How its own settings could lose what it has taken."""
        return []

    @abstractmethod
    def close(self) -> None: ...
