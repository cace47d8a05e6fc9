"""How far a job has come: a bar on a terminal, an occasional line in a log, or nothing."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta

_SECONDS_BETWEEN_LINES = 30.0
_on_chunk: ContextVar[Callable[[], None] | None] = ContextVar("on_chunk", default=None)


def chunk_done() -> None:
    """Move the bar by one chunk. For loops inside `Job.compute`; `Fold.over` calls it."""
    if listener := _on_chunk.get():
        listener()


class Meter:
    """Shows nothing."""

    def reach(self, done: int) -> None:
        """This many scenarios are done, those of earlier runs included."""

    def note(self, sentence: str) -> None:
        """Tell the user something while the job runs."""

    @contextmanager
    def counting_chunks(self, start: int, stop: int, chunk_size: int) -> Iterator[None]:
        """Follow `chunk_done` through a range."""
        reached = iter(range(start - start % chunk_size + chunk_size, stop, chunk_size))
        token = _on_chunk.set(lambda: self.reach(next(reached, stop)))
        try:
            yield
        finally:
            _on_chunk.reset(token)


class _Lines(Meter):
    def __init__(self, label: str, count: int, done: int) -> None:
        self._label, self._count, self._done_before = label, count, done
        self._began: float | None = None
        self._last_line = time.monotonic()

    def reach(self, done: int) -> None:
        now = time.monotonic()
        if done <= self._done_before:
            return
        if self._began is None:  # The pace counts from the first result, which waited for the compiler.
            self._began, self._done_before = now, done
        elif now - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = now
            left_s = (now - self._began) * (self._count - done) / (done - self._done_before)
            self.note(f"{done:,} of {self._count:,} scenarios, about {timedelta(seconds=round(left_s))} left")

    def note(self, sentence: str) -> None:
        print(f"{self._label}: {sentence}", file=sys.stderr, flush=True)


class _Bar(Meter):
    def __init__(self, label: str, count: int, done: int) -> None:
        from rich import progress
        from rich.console import Console

        self.bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.completed:,} of {task.total:,} scenarios"),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            speed_estimate_period=300,
        )
        self._task = self.bar.add_task(label, total=count, completed=done)

    def reach(self, done: int) -> None:
        self.bar.update(self._task, completed=done)

    def note(self, sentence: str) -> None:
        self.bar.console.print(sentence, markup=False, highlight=False, emoji=False)


@contextmanager
def open_meter(shown: bool, label: str, count: int, done: int) -> Iterator[Meter]:
    if not shown:
        yield Meter()
    elif sys.stderr.isatty():
        meter = _Bar(label, count, done)
        with meter.bar:
            yield meter
    else:
        yield _Lines(label, count, done)
