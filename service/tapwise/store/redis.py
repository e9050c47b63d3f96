"""Sessions in Redis, shared by replicas. Scripts make each check and its write one atomic step."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import redis

from .base import Pieces, Row, Store, StoreError, Version
from .redis_address import connect

_PROBE = "tapwise:probe"  # never exists
_SESSION = "tapwise:session:"  # + id: a hash of the row's fields, and of its pieces
_PIECE = "piece:"  # + its name
_NOTES = "tapwise:notes:"  # + id: a hash
_INDEX = "tapwise:sessions"  # every id, with score 0, so in the order of their text
_EXPIRY = "tapwise:expiry"  # the ids that have a lifetime, scored by when it ends

_WRITE = """
local id, seen_epoch, epoch, revision, expires_at, summary, body, notes = unpack(ARGV, 1, 8)
local after = 9 + 2 * notes
local kept = ARGV[after]
local stored = redis.call('HMGET', KEYS[1], 'epoch', 'revision')
if (stored[1] or '0') ~= seen_epoch or tonumber(stored[2] or 0) >= tonumber(revision) then return 0 end
redis.call('HSET', KEYS[1], 'epoch', epoch, 'revision', revision, 'expires_at', expires_at,
           'summary', summary, 'body', body)
for k = 9, after - 1, 2 do
    if ARGV[k + 1] == '' then redis.call('HDEL', KEYS[4], ARGV[k])
    else redis.call('HSET', KEYS[4], ARGV[k], ARGV[k + 1]) end
end
if kept then
    for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
        if field:sub(1, 6) == 'piece:' and not kept:find(' ' .. field .. ' ', 1, true) then
            redis.call('HDEL', KEYS[1], field)
        end
    end
    for k = after + 1, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[k], ARGV[k + 1]) end
end
redis.call('ZADD', KEYS[2], 0, id)
if expires_at == '' then redis.call('ZREM', KEYS[3], id) else redis.call('ZADD', KEYS[3], expires_at, id) end
return 1
"""
_DELETE = """
local id, expired_by = unpack(ARGV)
if expired_by then
    local expires_at = redis.call('ZSCORE', KEYS[3], id)
    if not expires_at or tonumber(expires_at) > tonumber(expired_by) then return 0 end
end
redis.call('ZREM', KEYS[2], id)
redis.call('ZREM', KEYS[3], id)
redis.call('DEL', KEYS[4])
return redis.call('DEL', KEYS[1])
"""


class RedisStore(Store):
    persistent = True
    shared = True

    def __init__(self, url: str) -> None:
        self._redis, self.name = connect(url)

    def write(self, writes: list[tuple[Row, int]]) -> list[bool]:
        with self._faults():
            pipeline = self._redis.pipeline(transaction=False)
            for row, seen_epoch in writes:
                expires_at = "" if row.expires_at is None else row.expires_at
                fields = (
                    seen_epoch,
                    *row.version,
                    expires_at,
                    row.summary,
                    row.body,
                    *_note_arguments(row.notes or {}),
                )
                pipeline.eval(_WRITE, *_keys_and_id(row.id), *fields, *_piece_arguments(row.pieces))
            return [taken == 1 for taken in pipeline.execute()]

    def read(self, session_id: str) -> Row | None:
        with self._faults():
            epoch, revision, expires_at, summary, body = self._redis.hmget(
                _SESSION + session_id, "epoch", "revision", "expires_at", "summary", "body"
            )
        if epoch is None:
            return None
        version = Version(int(epoch), int(revision))
        return Row(
            session_id, version, float(expires_at) if expires_at else None, summary or b"", body or b""
        )

    def pieces(self, session_id: str) -> dict[str, bytes]:
        with self._faults():
            fields = {
                name.decode(): data for name, data in self._redis.hgetall(_SESSION + session_id).items()
            }
        return {name.removeprefix(_PIECE): data for name, data in fields.items() if name.startswith(_PIECE)}

    def notes(self, session_id: str, prefix: str) -> dict[str, bytes]:
        with self._faults():
            return {
                name.decode(): data
                for name, data in self._redis.hscan_iter(_NOTES + session_id, prefix + "*", 4096)
            }

    def version(self, session_id: str) -> Version | None:
        with self._faults():
            epoch, revision = self._redis.hmget(_SESSION + session_id, "epoch", "revision")
        return None if epoch is None else Version(int(epoch), int(revision))

    def summaries(self, after: str, limit: int) -> list[tuple[str, Version, bytes]]:
        rows: list[tuple[str, Version, bytes]] = []
        with self._faults():
            while len(rows) < limit:
                ids = self._redis.zrangebylex(_INDEX, f"({after}", "+", 0, limit - len(rows))
                if not ids:
                    break
                rows += (
                    (session_id, Version(int(epoch), int(revision)), summary or b"")
                    for session_id, (epoch, revision, summary) in self._heads(ids)
                    if epoch is not None  # else evicted, or deleted between the two steps
                )
                after = ids[-1].decode()
        return rows

    def count(self) -> int:
        with self._faults():
            return self._redis.zcard(_INDEX)

    def delete(self, session_id: str, expired_by: float | None = None) -> bool:
        condition = () if expired_by is None else (expired_by,)
        with self._faults():
            return self._redis.eval(_DELETE, *_keys_and_id(session_id), *condition) == 1

    def expired(self, now: float) -> list[tuple[str, bytes]]:
        with self._faults():
            due = self._heads(self._redis.zrangebyscore(_EXPIRY, "-inf", now))
        return [(session_id, summary or b"") for session_id, (_, _, summary) in due]

    def probe(self, in_doubt: bool) -> None:
        with self._faults():
            self._redis.set(_PROBE, 1, xx=True)  # refused as any write would be, yet it writes nothing

    def risks(self) -> list[str]:
        with self._faults():
            facts = self._redis.info("memory") | self._redis.info("persistence")
        risks = []
        if (policy := facts.get("maxmemory_policy", "")).startswith("allkeys"):
            risks.append(f"evicts sessions when it is full ({policy}): set maxmemory-policy noeviction")
        if facts.get("aof_enabled") == 0:
            risks.append("is not persistent, so its restart loses durable samples: set appendonly yes")
        return risks

    def close(self) -> None:
        self._redis.close()

    def _heads(self, ids: list[bytes]) -> list[tuple[str, Any]]:
        pipeline = self._redis.pipeline(transaction=False)
        for session_id in ids:
            pipeline.hmget(_SESSION + session_id.decode(), "epoch", "revision", "summary")
        return list(zip(map(bytes.decode, ids), pipeline.execute(), strict=True))

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except redis.OutOfMemoryError:
            raise StoreError("store_full", f"the store, {self.name}, has reached its maxmemory") from None
        except redis.RedisError as error:
            # After a failover the pool's connections lead to a demoted node. New ones find the master.
            self._redis.connection_pool.disconnect(inuse_connections=False)
            # A pipeline's message quotes its whole command first.
            cause = str(error).rpartition("caused error: ")[2]
            raise StoreError(
                "store_unavailable", f"the store, {self.name}, is unavailable: {cause}"
            ) from None


def _keys_and_id(session_id: str) -> tuple[object, ...]:
    return 4, _SESSION + session_id, _INDEX, _EXPIRY, _NOTES + session_id, session_id


def _piece_arguments(pieces: Pieces | None) -> list[str | bytes]:
    if pieces is None:
        return []
    kept = "".join(f" {_PIECE}{name} " for name in pieces.kept)
    return [kept, *(part for name, data in pieces.written.items() for part in (_PIECE + name, data))]


def _note_arguments(notes: dict[str, bytes | None]) -> list[int | str | bytes]:
    return [len(notes), *(part for name, data in notes.items() for part in (name, data or b""))]
