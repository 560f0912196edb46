"""Ways for tasks to wait."""

import asyncio
from time import perf_counter
from typing import Any


class Signal:
    """Wakes the tasks that wait now, and keeps count of the time they waited."""

    __slots__ = ("_since", "_total", "waiters")

    def __init__(self) -> None:
        self.waiters: list[asyncio.Future[None]] = []
        self._since: float | None = None
        self._total = 0.0

    @property
    def waited_seconds(self) -> float:
        return self._total + (0.0 if self._since is None else perf_counter() - self._since)

    async def wait(self) -> None:
        waiter = asyncio.get_running_loop().create_future()
        self.waiters.append(waiter)
        if self._since is None:
            self._since = perf_counter()
        try:
            await waiter
        finally:
            if waiter in self.waiters:
                self.waiters.remove(waiter)
            if not self.waiters:
                self._total, self._since = self.waited_seconds, None

    def notify(self) -> None:
        for waiter in self.waiters:
            if not waiter.done():
                waiter.set_result(None)
        self.waiters.clear()


async def outlast(future: asyncio.Future[Any]) -> None:
    """Wait until `future` is done, even if cancelled; a cancellation is raised afterwards."""
    cancellation: asyncio.CancelledError | None = None
    while not future.done():
        try:
            await asyncio.wait([future])
        except asyncio.CancelledError as error:
            cancellation = error
    if cancellation is not None:
        raise cancellation
