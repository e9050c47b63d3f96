"""The server's running totals. Plain numbers, because they are added to on every block."""

from bisect import bisect_left
from collections import Counter

LATENCY_BOUNDS_S = (25e-6, 5e-5, 1e-4, 25e-5, 5e-4, 1e-3, 25e-4, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)


class Meter:
    def __init__(self) -> None:
        self.samples = 0
        self.updates = 0
        self.checkpoints = 0
        self.checkpoint_failures = 0
        self.sockets = 0
        self.refusals: Counter[str] = Counter()
        self.block_counts = [0] * (len(LATENCY_BOUNDS_S) + 1)
        self.block_seconds = 0.0

    def time_block(self, seconds: float) -> None:
        self.block_counts[bisect_left(LATENCY_BOUNDS_S, seconds)] += 1
        self.block_seconds += seconds
