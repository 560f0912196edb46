"""Keeping audio in step with a clock. No I/O: the caller gives the time."""

import math

from .timeline import Timeline

MAX_DRIFT = 0.003
"""How far apart two clocks may run, which as a change of pitch is five cents."""


def check_lead(lead_seconds: float) -> float:
    if not 0 <= lead_seconds < math.inf:
        raise ValueError(f"the lead must be 0 or more seconds, not {lead_seconds}")
    return lead_seconds


class Pacer:
    """Knows when the audio released so far runs out, if it is played in real time.

    Deadlines come from frame counts, so late wake-ups do not add up. After a stall it catches
    up by at most `max_catch_up_seconds` and lets the rest of the lost time go.
    """

    def __init__(self, max_catch_up_seconds: float = 2.0) -> None:
        self.max_catch_up_seconds = max_catch_up_seconds
        self.lost_seconds = 0.0
        self._paused_at: float | None = None
        self._is_resting = False
        self.reset()

    @property
    def paused(self) -> bool:
        return self._paused_at is not None

    def reset(self, now: float | None = None) -> None:
        """Start again, as after a seek: at `now`, or else with the next audio."""
        self.origin = None if now is None else self._time(now)
        """When the first frame is due."""
        self._released = Timeline()

    def ahead_seconds(self, now: float) -> float:
        """How far the released audio reaches past `now`; negative when behind."""
        if self.origin is None:
            return 0.0
        time = now if self._paused_at is None else self._paused_at
        return self.origin + self._released.seconds - time

    def release(self, frames: int, rate: int, now: float) -> float:
        """Count audio as released at `now`. Returns the time that was lost before it."""
        if self.origin is None:
            self.origin = self._time(now)
        if self._is_resting:
            self._is_resting = False
            self.forgive(now)
        lost = self.forgive(now, self.max_catch_up_seconds)
        self.lost_seconds += lost
        self._released.advance(frames, rate)
        return lost

    def rest(self) -> None:
        """No audio is due for now, so the time until the next is not to be caught up."""
        self._is_resting = True

    def forgive(self, now: float, behind_seconds: float = 0.0) -> float:
        """Be no more than `behind_seconds` behind. Returns the time that was let go."""
        if (lost := -self.ahead_seconds(now) - behind_seconds) <= 0:
            return 0.0
        self.shift(lost)
        return lost

    def limit(self, now: float, ahead_seconds: float) -> None:
        """Be no more than `ahead_seconds` ahead."""
        self.shift(min(0.0, ahead_seconds - self.ahead_seconds(now)))

    def follow(self, error_seconds: float, elapsed_seconds: float) -> None:
        """Bend towards another clock, whose deadlines are `error_seconds` later than ours."""
        most = MAX_DRIFT * elapsed_seconds
        self.shift(max(-most, min(most, error_seconds)))

    def shift(self, seconds: float) -> None:
        """Move every deadline later."""
        if self.origin is not None:
            self.origin += seconds

    def set_paused(self, paused: bool, now: float) -> None:
        """Time stands still while it is paused."""
        self.shift(now - self._time(now))
        self._paused_at = now if paused else None

    def _time(self, now: float) -> float:
        return now if self._paused_at is None else self._paused_at


class Stopwatch:
    """Times how late a source is, by laps.

    A lap counts for no more than it was meant to last: while the whole interpreter stood still,
    the source had no turn either.
    """

    def __init__(self, now: float = -math.inf) -> None:
        self.seconds = 0.0
        """The laps since `reset`."""
        self._then = now

    def lap(self, now: float, longest_seconds: float) -> float:
        """Add the time since the last lap, and return it."""
        elapsed, self._then = max(0.0, min(now - self._then, longest_seconds)), now
        self.seconds += elapsed
        return elapsed

    def reset(self) -> None:
        self.seconds = 0.0
