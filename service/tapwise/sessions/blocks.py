"""A block's way through a session. This is the hot path."""

import random
import time

from tapwise_client.wire import Block, Result

from . import writing
from .errors import Refusal, Superseded
from .session import Producer, Session

_CHECKPOINT_BYTES = 16 << 20  # of blocks, so that a fast producer's replay buffer stays small
_BLOCK_OVERHEAD_BYTES = 512


def check(session: Session, block: Block) -> None:
    if len(block.d) > session.largest_block:
        by_work = session.largest_block < session.context.limits.max_block_samples
        raise Refusal(
            "too_large",
            f"a block of {len(block.d)} samples is over the limit of {session.largest_block}"
            + (", set by the work that this filter takes" if by_work else ""),
        )


def runs_inline(session: Session, block: Block) -> bool:
    """Whether `process` may be called on the event loop now."""
    return len(block.d) <= session.largest_inline_block and not (
        session.lock.locked() or session.health.behind
    )


def process(session: Session, block: Block, now: float) -> Result:
    """Call `account` next, once the answer is on its way."""
    _before(session, block, now)
    return session.timeline.process(block)


async def process_aside(session: Session, block: Block, producer: Producer) -> Result:
    if session.health.behind:
        await session.health.watched()
    async with session.lock:
        if session.producer is not producer:
            raise Superseded
        _before(session, block, time.monotonic())
        return await session.on_thread(session.timeline.process, block)


def observe(session: Session, block: Block, result: Result, now: float) -> None:
    """Count a processed block."""
    if samples := len(block.d):
        session.monitor.window.add(block.x, block.d, result.error, result.updated)
        meter, session.sampled_at = session.context.meter, now
        meter.samples += samples
        meter.updates += result.updates
        if session.unsaved_since is None:
            session.unsaved_since = now


def _before(session: Session, block: Block, now: float) -> None:
    session.timeline.check_order(block)
    check(session, block)
    if now >= session.mark_due_at or session.bytes_since_mark >= _CHECKPOINT_BYTES:
        session.mark_due_at = now + session.context.checkpoint_interval_s * random.uniform(0.8, 1)
        session.bytes_since_mark = 0
        session.timeline.mark()


def account(session: Session, block: Block, result: Result, now: float) -> None:
    """Count a streamed block, and start a checkpoint if one is due."""
    observe(session, block, result, now)
    session.evidence.add(result.start, block, now)
    session.bytes_since_mark += block.x.nbytes + block.d.nbytes + _BLOCK_OVERHEAD_BYTES
    timeline = session.timeline
    if timeline.mark_acknowledged():
        writing.save_soon(session)
    elif not len(block.d) and timeline.durable < result.start <= timeline.acked:
        # The producer is waiting for `durable`. It polls, so a save under way is left to finish.
        writing.save_soon(session, again=False)
