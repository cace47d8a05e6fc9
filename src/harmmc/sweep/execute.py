"""Runs a job from its checkpoint to its end, here or on a cluster."""

import time
from collections.abc import Generator, Iterable
from contextlib import closing, suppress
from typing import NamedTuple, Protocol

import numpy as np

from harmmc.sweep.checkpoint import NOTHING_DONE, Checkpoint, Memory, State
from harmmc.sweep.job import Enough, Job, Outcome, Totals
from harmmc.sweep.pace import Pace, is_stage, limits
from harmmc.sweep.progress import Meter, open_meter
from harmmc.sweep.worker import compute_range


class Batch(NamedTuple):
    """The scenarios from where the last batch stopped."""

    stop: int
    totals: Totals
    kept: Iterable[tuple[int, dict[str, np.ndarray]]]
    """Pieces in order, each with its first scenario."""


class Runner(Protocol):
    def __call__(self, job: Job, start: int, stops: Iterable[int], meter: Meter) -> Generator[Batch]:
        """Batches in order from `start`. One ends at each of `stops`."""


def run_here(job: Job, start: int, stops: Iterable[int], meter: Meter) -> Generator[Batch]:
    pace = Pace(job.chunk_size)
    for limit in stops:
        while start < limit:
            [(_, stop)] = pace.batch(start, limit, 1)
            began = time.monotonic()
            with meter.counting_chunks(start, stop, pace.chunk_size):
                totals, (kept, *_) = compute_range(job, start, stop)
            yield Batch(stop, totals, [(start, kept)])
            pace.learn(stop - start, time.monotonic() - began, bytes_of(kept))
            del totals, kept
            start = stop


def bytes_of(arrays: dict[str, np.ndarray]) -> int:
    return sum(array.nbytes for array in arrays.values())


def execute(
    job: Job,
    runner: Runner = run_here,
    store: Memory | None = None,
    enough: Enough | None = None,
    rule: str = "",
    progress: bool = False,
) -> Outcome:
    """`rule` names what `enough` asks for, so that a checkpoint made under another rule is recognised."""
    store, count, rule = store or Memory(), job.count, rule if enough else ""
    state = store.load()
    # An undisturbed run would have stopped before such a checkpoint, and totals cannot be taken apart.
    if state.done > count or (
        state.done and enough and state.rule != rule and enough(state.totals, state.done)
    ):
        state = NOTHING_DONE
    reused = state.done

    def is_finished() -> bool:
        return state.done == count or bool(
            enough and is_stage(state.done) and enough(state.totals, state.done)
        )

    with open_meter(progress, job.name, count, reused) as meter:
        if is_finished():
            meter.note(f"all {reused:,} scenarios were done earlier")
            return Outcome(state.totals, reused, store.kept(reused), reused)
        if reused:
            meter.note(f"carrying on from {reused:,} scenarios done earlier")
        with closing(runner(job, reused, limits(reused, count, bool(enough)), meter)) as batches:
            try:
                for batch in batches:
                    for start, kept in batch.kept:
                        if start == reused and kept and not enough:
                            rows = len(next(iter(kept.values())))
                            store.require_room(bytes_of(kept) / rows * (count - reused))
                        store.keep(start, kept)
                    totals = job.merge(state.totals, batch.totals) if state.done else batch.totals
                    state = State(batch.stop, totals, rule)
                    del batch
                    meter.reach(state.done)
                    if is_finished():
                        break
                    store.save(state, if_cheap=True)
            except BaseException as error:
                with suppress(OSError):
                    if state.done > reused:
                        store.save(state)
                    if isinstance(error, KeyboardInterrupt) and isinstance(store, Checkpoint):
                        meter.note(
                            f"stopped with {state.done:,} scenarios saved; the same command carries on"
                        )
                raise
            store.save(state)
    return Outcome(state.totals, state.done, store.kept(state.done), reused)
