"""Where sessions are kept: memory, SQLite or Redis. Private to the service."""

from pathlib import Path

import platformdirs

from .base import Pieces, Row, Store, StoreError, Version
from .sqlite import SqliteStore

__all__ = ["Pieces", "Row", "Store", "StoreError", "Version", "open_store"]


def open_store(location: str | None) -> Store:
    """The store at "memory", a Redis URL or a file's path; by default, a file in the user's data folder."""
    if not location:
        return SqliteStore(platformdirs.user_data_path("tapwise", appauthor=False) / "sessions.db")
    if location == "memory":
        return SqliteStore(None)
    if location.startswith(("redis://", "rediss://", "redis+sentinel://", "rediss+sentinel://")):
        try:
            from .redis import RedisStore
        except ImportError:
            raise StoreError(
                "bad_store", "a Redis store needs the redis package: pip install redis"
            ) from None
        return RedisStore(location)
    if "://" in location:
        scheme = location.partition("://")[0]
        raise StoreError("bad_store", f"a store is memory, a file's path or redis://…, not {scheme}://…")
    return SqliteStore(Path(location))
