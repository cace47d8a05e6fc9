"""A job on Dask workers: a range for each worker at a time, whose totals merge in a tree."""

import logging
import math
import uuid
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from operator import getitem
from typing import Any, NamedTuple

import numpy as np
from distributed import Client, Future, KilledWorker
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError

from harmmc.sweep import worker
from harmmc.sweep.execute import Batch, bytes_of
from harmmc.sweep.job import Interrupted, Job
from harmmc.sweep.pace import Pace, Range
from harmmc.sweep.progress import Meter

_FAN_IN = 4
_POLL_S = 0.5
_CARRY_ON = "run the same command to carry on."
_log = logging.getLogger("harmmc")


class _Pending(NamedTuple):
    ranges: list[Range]
    extras: list[Future]
    totals: Future


def run_on(client: Client, job: Job, start: int, stops: Iterable[int], meter: Meter) -> Generator[Batch]:
    """A `Runner`, once it is given its client."""
    tasks = _Tasks(client, job, meter)
    try:
        with _failures_explained():
            yield from tasks.batches(start, stops)
    finally:
        tasks.pending.clear()


@contextmanager
def _failures_explained() -> Iterator[None]:
    try:
        yield
    except KilledWorker:
        raise Interrupted(
            "workers died on the same scenarios again and again, most often for lack of memory. "
            f"Give them more, or lower [compute] chunk, and {_CARRY_ON}"
        ) from None
    except (CancelledError, CommClosedError, ClosedClientError):
        raise Interrupted(f"the Dask scheduler was lost. Start it again, and {_CARRY_ON}") from None


class _Tasks:
    """Nothing is scattered: the scheduler can rebuild whatever a dead worker held, the job included."""

    def __init__(self, client: Client, job: Job, meter: Meter) -> None:
        self._client, self._job, self._meter = client, job, meter
        self._tag = uuid.uuid4().hex[:8]
        self._submitted = 0
        self.pending: deque[_Pending] = deque()

    def batches(self, start: int, stops: Iterable[int]) -> Iterator[Batch]:
        self._workers()
        self._parcel = self._submit("job", (), worker.Parcel, *worker.Parcel.of(self._job))
        # The workers' devices decide the chunk size, not this machine's.
        self._pace = Pace(self._result(self._submit("chunk", (), worker.chunk_size_task, self._parcel)))
        for limit in stops:
            while start < limit:
                workers = self._workers()
                self.pending.append(self._submit_batch(self._pace.batch(start, limit, len(workers)), workers))
                start = self.pending[-1].ranges[-1][1]
                # Each level of the tree may wait for a range to end; later batches fill that time.
                while len(self.pending) >= 2 + math.ceil(math.log(len(workers), _FAN_IN)):
                    yield self._oldest()
        while self.pending:
            yield self._oldest()

    def _workers(self) -> list[str]:
        """Those there are now; waits for one, as a queue may start them late."""
        warned = False
        while not (addresses := self._addresses()):
            if not warned:
                _log.warning("The Dask scheduler has no workers. Waiting for one; Ctrl-C stops.")
                warned = True
            with suppress(TimeoutError):
                self._client.wait_for_workers(1, timeout=10 * _POLL_S)
        return addresses

    def _addresses(self) -> list[str]:
        try:
            return sorted(self._client.nthreads())
        except OSError as error:
            raise CommClosedError from error

    def _submit(
        self, kind: str, span: tuple[int, ...], function: Any, *arguments: Any, **where: Any
    ) -> Future:
        key = (f"harmmc_{self._job.name}_{kind}-{self._tag}", *span)
        return self._client.submit(function, *arguments, key=key, priority=-self._submitted, **where)

    def _submit_batch(self, ranges: list[Range], workers: list[str]) -> _Pending:
        extras, level = [], []
        for span in ranges:
            self._submitted += 1
            # Left alone, Dask would give a worker a range for each of its threads, while others idle.
            where = {"workers": workers[self._submitted % len(workers)], "allow_other_workers": True}
            part = self._submit("range", span, worker.compute_task, self._parcel, *span, **where)
            level.append((span, self._submit("totals", span, getitem, part, 0)))
            extras.append(self._submit("kept", span, getitem, part, 1))
        while len(level) > 1:
            level = [self._merged(level[k : k + _FAN_IN]) for k in range(0, len(level), _FAN_IN)]
        return _Pending(ranges, extras, level[0][1])

    def _merged(self, group: list[tuple[Range, Future]]) -> tuple[Range, Future]:
        if len(group) == 1:
            return group[0]
        spans, totals = zip(*group, strict=True)
        span = (spans[0][0], spans[-1][1])
        return span, self._submit("merge", span, worker.merge_task, self._parcel, *totals)

    def _oldest(self) -> Batch:
        totals = self._result(self.pending[0].totals)
        ranges, extras, _ = self.pending.popleft()
        return Batch(ranges[-1][1], totals, self._kept(ranges, extras))

    def _kept(self, ranges: list[Range], extras: list[Future]) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
        """One range at a time, so that memory here does not grow with the workers."""
        for (start, stop), future in zip(ranges, extras, strict=True):
            with _failures_explained():
                kept, seconds = self._result(future)
            self._pace.learn(stop - start, seconds, bytes_of(kept))
            yield start, kept

    def _result(self, future: Future) -> Any:
        while not future.done():
            with suppress(TimeoutError):
                future.exception(timeout=_POLL_S)  # `distributed.wait` works only with a default client.
            self._show_progress()
        return future.result()

    def _show_progress(self) -> None:
        if self.pending:
            ranges = (each for batch in self.pending for each in zip(batch.ranges, batch.extras, strict=True))
            ahead = sum(stop - start for (start, stop), future in ranges if future.done())
            self._meter.reach(self.pending[0].ranges[0][0] + ahead)
