"""Under many streams, wakes the event loop on a beat, and not for each block.

To sleep and wake costs more than a block does, and leaves the caches cold. A block waits one beat at the
most.
"""

import asyncio
import time

from tapwise.sessions.manager import Manager

_BEAT_S, _REVIEW_S = 0.002, 0.25
# With fewer streams or blocks there is little to gather, and a client that waits for each answer would
# suffer.
_FEWEST_STREAMS, _FEWEST_BLOCKS_PER_S = 24, 1000


async def run(manager: Manager) -> None:
    """Until cancelled."""
    loop, gathering, woke_at = asyncio.get_running_loop(), None, 0.0

    def beat() -> None:
        nonlocal gathering, woke_at
        if (rest := woke_at + _BEAT_S - time.monotonic()) > 0:
            time.sleep(rest)
        woke_at, gathering = time.monotonic(), loop.call_soon(beat)

    try:
        while True:
            since, blocks = time.monotonic(), sum(manager.meter.block_counts)
            await asyncio.sleep(_REVIEW_S)
            rate = (sum(manager.meter.block_counts) - blocks) / (time.monotonic() - since)
            streams = sum(session.sampled_at > since for session in manager.active)
            if gathering is not None:
                gathering.cancel()
            busy = streams >= _FEWEST_STREAMS and rate >= _FEWEST_BLOCKS_PER_S
            gathering = loop.call_soon(beat) if busy else None
    finally:
        if gathering is not None:
            gathering.cancel()
