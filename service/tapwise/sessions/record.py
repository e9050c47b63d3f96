"""A session as the store holds it. Every later release must read what this module writes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tapwise.filters import FilterSettings, FilterState
from tapwise.filters.state import FORMAT, finite
from tapwise.store import Row, StoreError, envelope
from tapwise_client.wire import Array

from .health.status import iso
from .timeline import Checkpoint, Entry, Saved
from .tokens import Grant

Json = dict[str, Any]
_RECENT_S = 3.0


class LastBlock(NamedTuple):
    """The latest REST block, kept so that its retry gets the same answer."""

    digest: str
    result_frame: bytes


@dataclass(frozen=True)
class Profile:
    """All of a session but its filter."""

    id: str
    created_at: float
    name: str | None = None
    lifetime_s: float | None = None
    grants: tuple[Grant, ...] = ()
    producer: str | None = None  # the one id that may resume
    # True while the producer may hold results that the store has not seen. A change made before it
    # resumes would fall before those results, and falsify them.
    producer_ahead: bool = False
    last_block: LastBlock | None = None
    true_weights: Array | None = None


class Record(NamedTuple):
    profile: Profile
    saved: Saved
    description: Json  # the session's JSON when it was written
    used_at: float
    health: Json | None  # its `Status`; None before format 3

    def expires_at(self, resume_timeout: float) -> float | None:
        if self.profile.lifetime_s is None:
            return None
        return self.used_at + self.profile.lifetime_s + (resume_timeout if self.profile.producer_ahead else 0)


def is_recent(used_at: float) -> bool:
    """Whether a stream, which is written twice a second, was written lately. For display only."""
    return time.time() - used_at < _RECENT_S


def describe(profile: Profile, settings: FilterSettings, live: Json) -> Json:
    labels = {
        "id": profile.id,
        "name": profile.name,
        "lifetime_s": profile.lifetime_s,
        "created_at": iso(profile.created_at),
    }
    return labels | settings.for_filter() | live


def encode(record: Record) -> tuple[bytes, bytes]:
    """A row's summary and body."""
    profile, saved = record.profile, record.saved
    checkpoints = {"base": saved.base} | ({} if saved.latest is saved.base else {"latest": saved.latest})
    arrays = {
        f"{role}/{name}": array
        for role, checkpoint in checkpoints.items()
        for name, array in checkpoint.state.arrays.items()
    }
    if profile.last_block is not None:
        arrays["last_block"] = np.frombuffer(profile.last_block.result_frame, np.uint8)
    if profile.true_weights is not None:
        arrays["true_weights"] = profile.true_weights
    body = {
        "id": profile.id,
        "created_at": profile.created_at,
        "name": profile.name,
        "lifetime_s": profile.lifetime_s,
        "grants": [grant._asdict() for grant in profile.grants],
        "producer": profile.producer,
        "producer_ahead": profile.producer_ahead,
        "last_block": profile.last_block and profile.last_block.digest,
        "journal": [entry._asdict() for entry in saved.journal],
        "checkpoints": {
            role: {
                "settings": checkpoint.state.settings.for_filter(),
                "format": FORMAT,
                "position": checkpoint.position,
                "changes": checkpoint.changes,
                "updates": checkpoint.updates,
                "clear_at": checkpoint.clear_at,
            }
            for role, checkpoint in checkpoints.items()
        },
    }
    summary = {"description": record.description, "used_at": record.used_at, "health": record.health}
    return envelope.seal(summary), envelope.seal(body, arrays)


def decode_summary(session_id: str, summary: bytes) -> tuple[Json, float, Json | None]:
    """The session's JSON as last written, when it was last used, and its status."""
    with reading(session_id):
        document, _ = envelope.unseal(summary)
        return document["description"], document["used_at"], document.get("health")


def decode(row: Row) -> Record:
    description, used_at, health = decode_summary(row.id, row.summary)
    with reading(row.id):
        body, arrays = envelope.unseal(row.body)
        if body["id"] != row.id:
            raise ValueError("it belongs to another session")
        checkpoints = {
            role: _checkpoint(role, fields, arrays) for role, fields in body["checkpoints"].items()
        }
        profile = Profile(
            id=row.id,
            created_at=body["created_at"],
            name=body["name"],
            lifetime_s=body["lifetime_s"],
            grants=tuple(Grant(**grant) for grant in body["grants"]),
            producer=body["producer"],
            producer_ahead=body["producer_ahead"],
            last_block=body["last_block"] and LastBlock(body["last_block"], arrays["last_block"].tobytes()),
            true_weights=arrays.get("true_weights"),
        )
        base = checkpoints["base"]
        journal = tuple(Entry(**entry) for entry in body["journal"])
        return Record(
            profile, Saved(base, checkpoints.get("latest", base), journal), description, used_at, health
        )


@contextmanager
def reading(session_id: str) -> Iterator[None]:
    """Report whatever keeps a stored session from opening, with the session's id."""
    try:
        yield
    except (StoreError, ValueError, KeyError, TypeError) as error:
        code = error.code if isinstance(error, StoreError) else "damaged_checkpoint"
        detail = f"session {session_id} cannot be opened, and was left as it is: {error}"
        raise StoreError(code, detail) from None


def _checkpoint(role: str, fields: Json, arrays: envelope.Arrays) -> Checkpoint:
    prefix = f"{role}/"
    own = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
    state = FilterState(FilterSettings.model_validate(fields["settings"]), fields["position"], finite(own))
    if (version := fields.get("format", 1)) > FORMAT:
        raise StoreError("newer_format", f"its filter has the newer format {version}: upgrade Tapwise")
    return Checkpoint(
        state.upgraded(version), fields["changes"], fields["updates"], fields.get("clear_at", 0)
    )
