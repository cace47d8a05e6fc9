"""A job on Dask workers: a range for each worker at a time, whose totals merge in a tree."""

import logging
import math
import uuid
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib.util import find_spec
from operator import getitem
from typing import Any, NamedTuple
from weakref import WeakSet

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


class Cluster:
    """A `Runner` on Dask workers. `connect` is called once, and only if some job has work left."""

    def __init__(self, connect: Callable[[], Client], device: str) -> None:
        self._connect, self.device = connect, device
        self.devices_of: dict[str, str] = {}
        """In words, by the address of each worker that has computed a range."""

    @cached_property
    def client(self) -> Client:
        return self._connect()

    def __call__(self, job: Job, start: int, stops: Iterable[int], meter: Meter) -> Generator[Batch]:
        tasks = _Tasks(self, job, meter)
        try:
            with _failures_explained():
                yield from tasks.batches(start, stops)
        finally:
            tasks.release()

    def assumptions(self) -> list[str]:
        if not self.devices_of:
            return []
        kinds = [f"{count} with {devices}" for devices, count in Counter(self.devices_of.values()).items()]
        return [
            f"The sweep ran on Dask workers: {', '.join(sorted(kinds))}. "
            "Any other devices named here are those of the main process."
        ]


def _lacks_harmmc(client: Client) -> list[str]:
    """Who cannot import it. Dask itself would report a task graph that it cannot read."""
    found = client.run(lambda: bool(find_spec("harmmc")), on_error="ignore")
    found[client.scheduler.address] = client.run_on_scheduler(lambda: bool(find_spec("harmmc")))
    return sorted(address for address, has_it in found.items() if not has_it)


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

    def __init__(self, cluster: Cluster, job: Job, meter: Meter) -> None:
        self._cluster, self._client, self._job, self._meter = cluster, cluster.client, job, meter
        self._tag = uuid.uuid4().hex[:8]
        self._submitted = 0
        self._pending: deque[_Pending] = deque()
        self._futures: WeakSet[Future] = WeakSet()

    def release(self) -> None:
        """Leave nothing on the cluster, even if a traceback still refers to it."""
        for future in list(self._futures):
            future.release()

    def batches(self, start: int, stops: Iterable[int]) -> Iterator[Batch]:
        self._workers()
        if lacking := _lacks_harmmc(self._client):
            raise Interrupted(
                f"harmmc is not installed at {lacking[0]}. Install it for the scheduler and every worker."
            )
        self._parcel = self._submit("job", (), worker.Parcel, *worker.Parcel.of(self._job))
        # The workers' devices decide the chunk size, not this machine's.
        self._pace = Pace(self._result(self._submit("chunk", (), worker.chunk_size_task, self._parcel)))
        for limit in stops:
            while start < limit:
                workers = self._workers()
                self._pending.append(
                    self._submit_batch(self._pace.batch(start, limit, len(workers)), workers)
                )
                start = self._pending[-1].ranges[-1][1]
                # Each level of the tree may wait for a range to end; later batches fill that time.
                while len(self._pending) >= 2 + math.ceil(math.log(len(workers), _FAN_IN)):
                    yield self._oldest()
        while self._pending:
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
        future = self._client.submit(function, *arguments, key=key, priority=-self._submitted, **where)
        self._futures.add(future)
        return future

    def _submit_batch(self, ranges: list[Range], workers: list[str]) -> _Pending:
        extras, level, device = [], [], self._cluster.device
        for span in ranges:
            self._submitted += 1
            # Left alone, Dask would give a worker a range for each of its threads, while others idle.
            where = {"workers": workers[self._submitted % len(workers)], "allow_other_workers": True}
            part = self._submit("range", span, worker.compute_task, self._parcel, device, *span, **where)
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
        totals = self._result(self._pending[0].totals)
        ranges, extras, _ = self._pending.popleft()
        return Batch(ranges[-1][1], totals, self._kept(ranges, extras))

    def _kept(self, ranges: list[Range], extras: list[Future]) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
        """One range at a time, so that memory here does not grow with the workers."""
        for (start, stop), future in zip(ranges, extras, strict=True):
            with _failures_explained():
                kept, seconds, (address, devices) = self._result(future)
            self._cluster.devices_of[address] = devices
            self._pace.learn(stop - start, seconds, bytes_of(kept), len(ranges))
            yield start, kept

    def _result(self, future: Future) -> Any:
        try:
            while not future.done():
                with suppress(TimeoutError):
                    future.exception(timeout=_POLL_S)  # `distributed.wait` needs a default client.
                self._show_progress()
            return future.result()
        finally:
            # A timeout leaves it in a reference cycle, which would hold its value on a worker.
            future.release()

    def _show_progress(self) -> None:
        if self._pending:
            ranges = (
                each for batch in self._pending for each in zip(batch.ranges, batch.extras, strict=True)
            )
            ahead = sum(stop - start for (start, stop), future in ranges if future.done())
            self._meter.reach(self._pending[0].ranges[0][0] + ahead)
