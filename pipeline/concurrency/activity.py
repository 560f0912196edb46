"""Where a node's time goes, measured at each step of its tasks and each job of its threads."""

import asyncio
import types
from collections.abc import Callable, Coroutine, Generator, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter, thread_time
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

T = TypeVar("T")

current: ContextVar["Activity | None"] = ContextVar("wavepipe activity", default=None)
"""Whose work this is. Helper tasks inherit it."""


class _LoopTotal:
    seconds = 0.0


_totals: WeakKeyDictionary[asyncio.AbstractEventLoop, _LoopTotal] = WeakKeyDictionary()


class Activity:
    def __init__(self) -> None:
        self.task_seconds = 0.0
        """The time for which its own tasks have held the event loop."""
        self.lent_seconds = 0.0
        """The time that its work took in another task, while its own waited for input."""
        self._total = _totals.setdefault(asyncio.get_running_loop(), _LoopTotal())
        self._thread_seconds = self._awaited_seconds = 0.0
        self._jobs: dict[object, float] = {}
        self._awaiting_since: float | None = None

    @property
    def loop_seconds(self) -> float:
        return self.task_seconds + self.lent_seconds

    @property
    def thread_seconds(self) -> float:
        now = perf_counter()
        return self._thread_seconds + sum(now - began for began in list(self._jobs.values()))

    @property
    def awaited_seconds(self) -> float:
        """The time spent on awaits of its own, less what other nodes took of the loop then."""
        since = self._awaiting_since
        return self._awaited_seconds + (0.0 if since is None else self._free_time() - since)

    @contextmanager
    def on_thread(self) -> Iterator[None]:
        self._jobs[job := object()] = perf_counter()
        try:
            yield
        finally:
            spent = perf_counter() - self._jobs.pop(job)
            self._thread_seconds += spent

    @contextmanager
    def computing(self) -> Iterator[None]:
        """As `on_thread`, but the time for which the thread is blocked does not count."""
        began = thread_time()
        try:
            yield
        finally:
            spent = thread_time() - began
            self._thread_seconds += spent

    @types.coroutine
    def measure(
        self, work: Coroutine[Any, Any, T], is_own_wait: Callable[[], bool] | None = None
    ) -> Generator[Any, Any, T]:
        """Await `work`. `is_own_wait` says whether a wait that begins counts as its work."""
        total, value = self._total, None
        step: Callable[[Any], Any] = work.send
        while True:
            began = perf_counter()
            try:
                future = step(value)
            except StopIteration as stop:
                return stop.value  # type: ignore[no-any-return]
            finally:
                spent = perf_counter() - began
                self.task_seconds += spent
                total.seconds += spent
            # A bare yield only gives other tasks a turn.
            if is_own := future is not None and is_own_wait is not None and is_own_wait():
                self._awaiting_since = self._free_time()
            try:
                step, value = work.send, (yield future)
            except BaseException as error:
                step, value = work.throw, error
            if is_own:
                self._awaited_seconds, self._awaiting_since = self.awaited_seconds, None

    def _free_time(self) -> float:
        return perf_counter() - self._total.seconds
