"""The time source of a graph, and pacing against it."""

import asyncio
import math
import time
from typing import Protocol

from .timeline import Timeline


class Clock(Protocol):
    """Monotonic seconds. Nodes use `self.clock`, so that tests can replace it."""

    def now(self) -> float: ...

    async def sleep(self, seconds: float) -> None: ...


class SystemClock:
    def now(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


class Pacer:
    """Releases audio no more than `lead_seconds` before it is due.

    Deadlines come from frame counts, so late wake-ups do not add up. After a stall it catches
    up by at most `max_catch_up_seconds` and lets the rest of the lost time go.
    """

    def __init__(self, lead_seconds: float, max_catch_up_seconds: float = 2.0) -> None:
        if not 0 <= lead_seconds < math.inf:
            raise ValueError(f"the lead must be 0 or more seconds, not {lead_seconds}")
        self.lead_seconds = lead_seconds
        self.max_catch_up_seconds = max_catch_up_seconds
        self.lost_seconds = 0.0
        self.reset()

    def reset(self) -> None:
        """Start again from the next audio, as after a seek."""
        self._origin: float | None = None
        self._released = Timeline()

    def ahead_seconds(self, now: float) -> float:
        """How far the released audio reaches past `now`; negative when behind."""
        return 0.0 if self._origin is None else self._origin + self._released.seconds - now

    def delay_seconds(self, now: float) -> float:
        """How long the next audio must wait."""
        return max(0.0, self.ahead_seconds(now) - self.lead_seconds)

    def shift(self, seconds: float) -> None:
        """Move every deadline later, as after a pause."""
        if self._origin is not None:
            self._origin += seconds

    def release(self, frames: int, rate: int, now: float) -> None:
        """Count audio as released at `now`."""
        if self._origin is None:
            self._origin = now
        lost = -self.ahead_seconds(now) - self.max_catch_up_seconds
        if lost > 0:
            self._origin += lost
            self.lost_seconds += lost
        self._released.advance(frames, rate)
