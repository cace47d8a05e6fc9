"""How the scenarios are cut into ranges. Timing decides the cuts, and never where a run stops."""

import math
from collections.abc import Iterator
from itertools import pairwise

FIRST_STAGE = 1024
"""A run that may stop early looks at its precision here, and each time the count has doubled."""
_SHORTEST_RANGE_S = 2.0
_MOST_RANGES_PER_S = 10
"""Of all workers together. Each range costs the scheduler and the main process 10 to 20 ms."""
_LONGEST_RANGE_S = 30.0
_TIMES_FIXED_COST = 10
_MOST_GROWTH = 8
_MOST_KEPT_BYTES = 64 * 2**20

Range = tuple[int, int]


def next_stage(done: int) -> int:
    """The first count above `done` at which a run may stop."""
    return FIRST_STAGE << (done // FIRST_STAGE).bit_length()


def is_stage(done: int) -> bool:
    return done > 0 and next_stage(done - 1) == done


def shortest_range_s(workers: int) -> float:
    return max(_SHORTEST_RANGE_S, workers / _MOST_RANGES_PER_S)


class Pace:
    """Grows ranges from one chunk until they take seconds, so that the fixed cost of each call is small."""

    def __init__(self, chunk_size: int, chunks: int = 1) -> None:
        self.chunk_size, self.chunks = chunk_size, chunks
        self._quickest_s = math.inf

    def learn(self, scenarios: int, seconds: float, kept_bytes: int, workers: int = 1) -> None:
        """From one finished range. The quickest of all bounds the fixed cost from above."""
        self._quickest_s = min(self._quickest_s, seconds)
        wanted_s = max(shortest_range_s(workers), min(_TIMES_FIXED_COST * self._quickest_s, _LONGEST_RANGE_S))
        chunks = -(-scenarios // self.chunk_size)
        by_time = chunks * min(_MOST_GROWTH, wanted_s / max(seconds, 1e-9))
        by_memory = _MOST_KEPT_BYTES * scenarios / (max(kept_bytes, 1) * self.chunk_size)
        self.chunks = max(1, int(min(by_time, by_memory)))

    def batch(self, start: int, limit: int, ranges: int) -> list[Range]:
        """Up to `ranges` ranges from `start`, about equally long, cut at multiples of the chunk size."""
        first = start // self.chunk_size
        chunks = min(self.chunks * ranges, -(-limit // self.chunk_size) - first)
        ranges = min(ranges, chunks)
        cuts = [(first + chunks * k // ranges) * self.chunk_size for k in range(1, ranges + 1)]
        return list(pairwise([start, *cuts[:-1], min(cuts[-1], limit)]))


def limits(start: int, count: int, staged: bool) -> Iterator[int]:
    """The counts that no range may cross."""
    while start < count:
        start = min(next_stage(start), count) if staged else count
        yield start
