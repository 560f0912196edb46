"""Ways for tasks to wait."""

import asyncio
from time import perf_counter
from typing import Any

from ..timing.clock import Clock, SystemClock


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
        waiter: asyncio.Future[None] = asyncio.Future()
        self.waiters.append(waiter)
        if self._since is None:
            self._since = perf_counter()
        try:
            await waiter
        finally:
            if waiter in self.waiters:
                self.waiters.remove(waiter)
            if not self.waiters and self._since is not None:
                self._total += perf_counter() - self._since
                self._since = None

    async def wait_up_to(self, seconds: float | None, clock: Clock) -> None:
        """As `wait`, but every waiter is also woken once any `seconds` have passed on `clock`."""
        if seconds is None:
            return await self.wait()
        loop = asyncio.get_running_loop()
        alarm: asyncio.TimerHandle | asyncio.Task[None]
        if type(clock) is SystemClock:
            alarm = loop.call_later(seconds, self.notify)
        else:
            alarm = loop.create_task(self._notify_after(seconds, clock), name="wavepipe alarm")
        try:
            return await self.wait()
        finally:
            alarm.cancel()

    async def _notify_after(self, seconds: float, clock: Clock) -> None:
        await clock.sleep(seconds)
        self.notify()

    def notify(self) -> None:
        for waiter in self.waiters:
            if not waiter.done():
                waiter.set_result(None)
        self.waiters.clear()


async def outlast(future: asyncio.Future[Any]) -> None:
    """Wait until `future` is done, even if cancelled; a cancellation is raised afterwards."""
    try:
        if not future.done():
            await asyncio.wait([future])
    except asyncio.CancelledError as first:
        import anyio

        cancellation = first
        # An anyio scope cancels again at every turn of the loop, unless it is kept out.
        with anyio.CancelScope(shield=True):
            while not future.done():
                try:
                    await asyncio.wait([future])
                except asyncio.CancelledError as error:
                    cancellation = error
        raise cancellation from None
