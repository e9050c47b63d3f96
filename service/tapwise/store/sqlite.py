"""Sessions in one SQLite file, or in memory."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import filelock

from .base import Pieces, Row, Store, StoreError, Version

_APPLICATION_ID = 0x54415057  # "TAPW"
_BUSY_TIMEOUT_S = 2.0
# Each takes a store from the format before it to its own.
_MIGRATIONS = (
    """
    CREATE TABLE sessions (
        id TEXT PRIMARY KEY,
        epoch INTEGER NOT NULL,
        revision INTEGER NOT NULL,
        expires_at REAL,
        summary BLOB NOT NULL,
        body BLOB NOT NULL
    );
    CREATE INDEX expiry ON sessions (expires_at) WHERE expires_at IS NOT NULL;
    """,
    """
    CREATE TABLE pieces (id TEXT NOT NULL, name TEXT NOT NULL, data BLOB NOT NULL, PRIMARY KEY (id, name));
    CREATE TRIGGER orphans AFTER DELETE ON sessions BEGIN DELETE FROM pieces WHERE id = OLD.id; END;
    """,
    """
    CREATE TABLE notes (id TEXT NOT NULL, name TEXT NOT NULL, data BLOB NOT NULL, PRIMARY KEY (id, name));
    CREATE TRIGGER orphan_notes AFTER DELETE ON sessions BEGIN DELETE FROM notes WHERE id = OLD.id; END;
    """,
)
_SCHEMA_VERSION = len(_MIGRATIONS)
_FAULTS = {
    sqlite3.SQLITE_BUSY: ("store_locked", "is locked by another program"),
    sqlite3.SQLITE_LOCKED: ("store_locked", "is locked by another program"),
    sqlite3.SQLITE_FULL: ("store_full", "is on a full disk"),
    sqlite3.SQLITE_IOERR: ("store_unavailable", "cannot be written or read; its disk may be full or failing"),
    sqlite3.SQLITE_CORRUPT: ("store_damaged", "is damaged"),
    sqlite3.SQLITE_NOTADB: ("store_damaged", "is damaged, or is not a Tapwise store"),
}


class _Connection(NamedTuple):
    db: sqlite3.Connection
    lock: threading.Lock


class SqliteStore(Store):
    shared = False

    def __init__(self, path: Path | None) -> None:
        self.persistent = path is not None
        self.name = str(path or "memory")
        with ExitStack() as resources:
            if path is not None:
                path = path.expanduser().resolve()
                resources.enter_context(self._sole_use(path))
            self._writer = self._connect(path, resources)
            self._prepare()
            # With a connection of their own, reads do not wait behind a blocked write.
            self._reader = self._writer if path is None else self._connect(path, resources)
            self._resources = resources.pop_all()

    def write(self, writes: list[tuple[Row, int]]) -> list[bool]:
        taken = []
        with self._using(self._writer) as db:
            for row, seen_epoch in writes:
                values = (row.id, *row.version, row.expires_at, row.summary, row.body)
                if seen_epoch == 0:
                    cursor = db.execute("INSERT OR IGNORE INTO sessions VALUES (?, ?, ?, ?, ?, ?)", values)
                else:
                    cursor = db.execute(
                        "UPDATE sessions SET epoch = ?, revision = ?, expires_at = ?, summary = ?, body = ? "
                        "WHERE id = ? AND epoch = ? AND revision < ?",
                        (*values[1:], row.id, seen_epoch, row.version.revision),
                    )
                taken.append(cursor.rowcount == 1)
                if taken[-1] and row.pieces is not None:
                    _write_pieces(db, row.id, row.pieces)
                if taken[-1] and row.notes:
                    _write_notes(db, row.id, row.notes)
        return taken

    def read(self, session_id: str) -> Row | None:
        found = self._select(
            "SELECT epoch, revision, expires_at, CAST(summary AS BLOB), CAST(body AS BLOB) "
            "FROM sessions WHERE id = ?",
            session_id,
        )
        return Row(session_id, Version(*found[0][:2]), *found[0][2:]) if found else None

    def pieces(self, session_id: str) -> dict[str, bytes]:
        return dict(self._select("SELECT name, CAST(data AS BLOB) FROM pieces WHERE id = ?", session_id))

    def notes(self, session_id: str, prefix: str) -> dict[str, bytes]:
        query = "SELECT name, CAST(data AS BLOB) FROM notes WHERE id = ? AND name BETWEEN ? AND ?"
        return dict(self._select(query, session_id, prefix, prefix + "~"))

    def version(self, session_id: str) -> Version | None:
        found = self._select("SELECT epoch, revision FROM sessions WHERE id = ?", session_id)
        return Version(*found[0]) if found else None

    def summaries(self, after: str, limit: int) -> list[tuple[str, Version, bytes]]:
        found = self._select(
            "SELECT id, epoch, revision, CAST(summary AS BLOB) FROM sessions "
            "WHERE id > ? ORDER BY id LIMIT ?",
            after,
            limit,
        )
        return [(session_id, Version(epoch, revision), data) for session_id, epoch, revision, data in found]

    def count(self) -> int:
        return self._select("SELECT count(*) FROM sessions")[0][0]

    def delete(self, session_id: str, expired_by: float | None = None) -> bool:
        with self._using(self._writer) as db:
            statement = "DELETE FROM sessions WHERE id = :id AND (:by IS NULL OR expires_at <= :by)"
            return db.execute(statement, {"id": session_id, "by": expired_by}).rowcount == 1

    def expired(self, now: float) -> list[tuple[str, bytes]]:
        return self._select("SELECT id, CAST(summary AS BLOB) FROM sessions WHERE expires_at <= ?", now)

    def probe(self, in_doubt: bool) -> None:
        self.version("")
        if in_doubt:
            with self._using(self._writer) as db:
                db.execute(f"PRAGMA user_version = {_SCHEMA_VERSION}")

    def close(self) -> None:
        self._resources.close()

    @contextmanager
    def _sole_use(self, path: Path) -> Iterator[None]:
        lock = filelock.FileLock(f"{path}.lock", timeout=0, thread_local=False)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise StoreError(
                "store_in_use",
                f"another Tapwise server is using the store {self.name}; stop it, or pass another --store",
            ) from None
        except OSError as error:
            raise StoreError(
                "store_unavailable", f"the store {self.name} cannot be opened: {error}"
            ) from None
        try:
            yield
        finally:
            lock.release()

    def _connect(self, path: Path | None, resources: ExitStack) -> _Connection:
        with self._faults():
            db = sqlite3.connect(path or ":memory:", timeout=_BUSY_TIMEOUT_S, check_same_thread=False)
        return _Connection(resources.enter_context(closing(db)), threading.Lock())

    def _prepare(self) -> None:
        """Check whose file this is before anything is written to it."""
        with self._using(self._writer) as db:
            application, version, tables = (
                db.execute(query).fetchone()[0]
                for query in (
                    "PRAGMA application_id",
                    "PRAGMA user_version",
                    "SELECT count(*) FROM sqlite_master",
                )
            )
            if application != _APPLICATION_ID and (tables or application or version):
                raise StoreError(
                    "bad_store", f"{self.name} is another program's database, not a Tapwise store"
                )
            if version > _SCHEMA_VERSION:
                raise StoreError(
                    "newer_format",
                    f"the store {self.name} has the newer format {version}, and this release reads up to "
                    f"{_SCHEMA_VERSION}: upgrade Tapwise",
                )
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")  # a commit survives a power cut too
            # On macOS a plain fsync leaves the data in the drive's cache.
            db.execute("PRAGMA fullfsync = ON")
            db.execute("PRAGMA checkpoint_fullfsync = ON")
            if version < _SCHEMA_VERSION:
                db.executescript(
                    f"BEGIN IMMEDIATE; {''.join(_MIGRATIONS[version:])}PRAGMA application_id = "
                    f"{_APPLICATION_ID}; PRAGMA user_version = {_SCHEMA_VERSION}; COMMIT;"
                )

    def _select(self, query: str, *values: object) -> list[tuple]:
        with self._using(self._reader) as db:
            return db.execute(query, values).fetchall()

    @contextmanager
    def _using(self, connection: _Connection) -> Iterator[sqlite3.Connection]:
        """One transaction."""
        with connection.lock, self._faults(), connection.db:
            yield connection.db

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            code, cause = _FAULTS.get(primary_code, ("store_unavailable", "cannot be used"))
            raise StoreError(code, f"the store {self.name} {cause} ({error})") from None


def _write_pieces(db: sqlite3.Connection, session_id: str, pieces: Pieces) -> None:
    names = db.execute("SELECT name FROM pieces WHERE id = ?", (session_id,)).fetchall()
    gone = [(session_id, name) for (name,) in names if name not in pieces.kept]
    db.executemany("DELETE FROM pieces WHERE id = ? AND name = ?", gone)
    written = [(session_id, name, data) for name, data in pieces.written.items()]
    db.executemany("INSERT OR REPLACE INTO pieces VALUES (?, ?, ?)", written)


def _write_notes(db: sqlite3.Connection, session_id: str, notes: dict[str, bytes | None]) -> None:
    for name, data in notes.items():
        if data is None:
            db.execute("DELETE FROM notes WHERE id = ? AND name = ?", (session_id, name))
        else:
            db.execute("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", (session_id, name, data))
