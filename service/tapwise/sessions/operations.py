"""Everything that alters a session, other than a streamed block. Each is stored before it returns."""

import hashlib
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np

from tapwise_client import wire
from tapwise_client.wire import Block, Result

from . import blocks, reading, tokens, writing
from .errors import Refusal, Superseded, producer_attached, revoked
from .evidence import for_watch, rows_of
from .record import Json, LastBlock
from .session import Producer, Session
from .settings import Change, Labels
from .writing import Draft


async def attach(session: Session, producer: Producer) -> Session:
    """A fresh producer takes the state as it stands."""
    async with writing.transaction(session, fork=True) as draft:
        session.require_grant(producer.token)
        _take_over(session, draft)
        await session.open_for_samples()
        draft.profile = replace(draft.profile, producer=secrets.token_hex(12), producer_ahead=True)
    return _seat(session, producer)


async def resume(session: Session, producer: Producer, producer_id: str, acked: int) -> Session:
    """A producer comes back after a break, holding the results before `acked`."""
    async with writing.transaction(session, fork=True) as draft:
        session.require_grant(producer.token)
        known = draft.profile.producer
        if known is None or tokens.digest(known) != tokens.digest(producer_id):
            raise Refusal("cannot_resume", "this producer was retired: the session has gone on without it")
        await session.on_thread(draft.timeline.rewind, acked)
        await session.open_for_samples()
        draft.profile = replace(draft.profile, producer_ahead=True)
    if session.producer is not None:
        session.producer.dismiss(Refusal("producer_attached", "the producer has resumed on another socket"))
    return _seat(session, producer)


async def detach(session: Session, producer: Producer, finished: bool = False) -> None:
    """`finished` if it has said goodbye, and so will not be missed."""
    if session.producer is not producer:
        return
    session.health.note_arrival()
    if finished:
        session.health.status.pace.finished()
    session.producer = None
    session.used_at, session.touched_at = time.time(), time.monotonic()
    session.resume_deadline = time.monotonic() + session.context.limits.resume_timeout
    _note_departure(session)
    async with session.settled():  # a transaction that was under way has put its own profile back
        _note_departure(session)
    writing.save_soon(session)


async def evict(session: Session) -> None:
    """Retire the producer, attached or awaited. What it has streamed stays."""
    async with writing.transaction(session, fork=True) as draft:
        _retire_producer(draft)
    producer, session.producer = session.producer, None
    if producer is not None:
        producer.dismiss(Refusal("cannot_resume", "the session's owner has evicted this producer"))
        writing.save_soon(session)


async def process_alone(session: Session, block: Block, token: str | None) -> Result:
    """One block with no stream around it."""
    session.require_grant(token)
    flags = bytes([block.weights, block.trace, block.adapt]) + b"gap" * block.after_gap
    digest = hashlib.sha256(b"".join([block.x.tobytes(), block.d.tobytes(), flags])).hexdigest()
    if (last := session.profile.last_block) is not None and last.digest == digest:
        earlier = wire.decode_result(last.result_frame, session.timeline.filter.settings.inputs)
        if earlier.start == block.start and len(block.d):
            return earlier
    async with writing.transaction(session, fork=True) as draft:
        session.require_grant(token)
        _take_over(session, draft)
        draft.timeline.check_order(block)
        blocks.check(session, block)
        await session.open_for_samples()
        result = await session.on_thread(draft.timeline.process, block)
        draft.evidence = draft.evidence.with_block(result.start, block)
        draft.timeline.commit()
        result.durable = draft.timeline.filter.position
        draft.profile = replace(draft.profile, last_block=LastBlock(digest, wire.encode_result(result)))
    blocks.observe(session, block, result, time.monotonic())
    if len(block.d):
        session.health.take(result.start, for_watch(rows_of([block]), block), [time.monotonic()])
    session.mark_unsaved()  # for the statistics and warnings in its summary
    return result


async def change(session: Session, request: Change) -> Json:
    """The session's JSON, at the very position from which the change holds."""
    of_filter = request.params is not None or request.adapt is not None
    async with writing.transaction(session, fork=True) as draft:
        if of_filter:
            await session.on_thread(draft.timeline.change, False, request.params, request.adapt)
        _admit_change(session, draft, of_filter)
        labels = request.model_dump(include=set(Labels.model_fields), exclude_unset=True)
        draft.profile = replace(draft.profile, **labels)
    return reading.description(session)


async def reset(session: Session) -> Json:
    async with writing.transaction(session, fork=True) as draft:
        await session.on_thread(draft.timeline.change, True)
        _admit_change(session, draft, of_filter=True)
        await session.open_for_samples()  # to put back, should the write fail
        draft.evidence = draft.evidence.emptied(draft.timeline.filter.position)
    session.monitor.forget_samples()
    await session.health.drop_baseline(even_pinned=False)
    session.mark_unsaved()
    return reading.description(session)


async def pin_baseline(session: Session, model: bytes) -> Json:
    async with _changing_health(session):
        await session.health.pin_baseline(model)
    return await session.health.baseline()


async def drop_baseline(session: Session) -> None:
    async with _changing_health(session):
        await session.health.drop_baseline(even_pinned=True)


@asynccontextmanager
async def _changing_health(session: Session) -> AsyncIterator[None]:
    """The watch has no draft. So a first write shows that the store works and that the session is ours."""
    async with writing.transaction(session):
        await session.open_for_samples()
    async with writing.transaction(session):
        await session.open_for_samples()
        yield


async def await_producer(session: Session) -> None:
    """Take the session from the replica that has its producer, which then comes here to resume."""
    async with writing.transaction(session):
        session.resume_deadline = time.monotonic() + session.context.limits.resume_timeout


async def set_true_weights(session: Session, weights: object) -> None:
    settings = session.timeline.filter.settings
    array = wire.array_from_json(weights, settings.complex, "weights")
    if not np.isfinite(array).all():
        raise Refusal("non_finite", "weights hold NaN or infinity")
    if array.size > session.context.limits.max_taps:
        raise Refusal(
            "too_many_taps", f"{array.size} weights are over the limit of {session.context.limits.max_taps}"
        )
    if (len(array) if array.ndim == 2 else 1) != settings.inputs:
        raise Refusal(
            "bad_parameter", f"weights must have one row for each of the {settings.inputs} input(s)"
        )
    async with writing.transaction(session) as draft:
        draft.profile = replace(draft.profile, true_weights=array.ravel() if settings.inputs == 1 else array)


async def issue_token(session: Session, scope: tokens.Scope) -> tuple[tokens.Grant, str]:
    grant, token = tokens.issue(session.id, scope)
    async with writing.transaction(session) as draft:
        if len(draft.profile.grants) >= (limit := session.context.limits.max_tokens):
            raise Refusal("over_limit", f"this session has its limit of {limit} tokens; revoke one")
        draft.profile = replace(draft.profile, grants=(*draft.profile.grants, grant))
    return grant, token


async def revoke_token(session: Session, token_id: str) -> None:
    async with writing.transaction(session) as draft:
        kept = tuple(grant for grant in draft.profile.grants if grant.id != token_id)
        if len(kept) == len(draft.profile.grants):
            raise Refusal("no_such_token", "this session has no token with that id")
        draft.profile = replace(draft.profile, grants=kept)
    producer = session.producer
    if producer is not None and producer.token is not None and tokens.find(kept, producer.token) is None:
        producer.dismiss(revoked())
        await detach(session, producer)


def _note_departure(session: Session) -> None:
    if session.producer is None:
        ahead = session.timeline.acked > session.timeline.furthest_position
        session.profile = replace(session.profile, producer_ahead=ahead)


def _take_over(session: Session, draft: Draft) -> None:
    if session.producer is not None:
        raise producer_attached()
    _retire_producer(draft)


def _retire_producer(draft: Draft) -> None:
    draft.timeline.commit()
    draft.profile = replace(draft.profile, producer=None, producer_ahead=False, last_block=None)


def _seat(session: Session, producer: Producer) -> Session:
    if session.dropped:
        raise Superseded
    session.producer = producer
    session.context.active.add(session)
    return session


def _admit_change(session: Session, draft: Draft, of_filter: bool) -> None:
    if session.state == "resuming":
        raise Refusal(
            "replay_in_progress",
            "the session's producer has not finished resuming after a break; try again in a moment",
        )
    if of_filter and session.producer is None and draft.profile.producer_ahead:
        _retire_producer(draft)  # it did not come back in time, and its results would no longer hold
