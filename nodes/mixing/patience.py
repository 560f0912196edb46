"""How long a mixer may wait for a live input."""

import asyncio

from wavepipe.pipeline import Clock, Inputs

# A source's clock may be this much faster than ours, and the lead that gives is not real.
_CLOCK_TOLERANCE = 0.001
_MAX_LEAD_SECONDS = 10.0
_MAX_CATCH_UP_SECONDS = 2.0
_NAP_SECONDS = 0.02


class Patience:
    """Tracks when a listener would run out of the mix sent so far."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._due = clock.now()
        self.overdue_seconds = 0.0
        """How long the present wait has gone on past that moment."""

    @property
    def lead_seconds(self) -> float:
        return self._due - self._clock.now()

    def sent(self, seconds: float, *, paced: bool) -> None:
        """Count audio as sent: `paced` by us, or else by its arrival."""
        now, self.overdue_seconds = self._clock.now(), 0.0
        if paced:
            self._due = max(self._due, now - _MAX_CATCH_UP_SECONDS) + seconds
        else:
            due = max(self._due, now) + seconds * (1 - _CLOCK_TOLERANCE)
            self._due = min(due, now + _MAX_LEAD_SECONDS)

    def forget_lead(self) -> None:
        self._due = min(self._due, self._clock.now())

    async def nap(self, inputs: Inputs) -> None:
        """Wait a moment, or until an input changes."""
        began, lead = self._clock.now(), max(0.0, self.lead_seconds)
        seconds = min(lead, _NAP_SECONDS) if lead > 1e-6 else _NAP_SECONDS
        timer = asyncio.create_task(self._wake(inputs, seconds))
        try:
            await inputs.changed()
        finally:
            timer.cancel()
        # If the whole interpreter stood still, the input had no chance: that time is not counted.
        self.overdue_seconds += max(0.0, min(self._clock.now() - began, seconds) - lead)

    async def _wake(self, inputs: Inputs, seconds: float) -> None:
        await self._clock.sleep(seconds)
        inputs._changed.notify()
