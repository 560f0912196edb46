"""Real time for a synthesizer that is played by hand."""

import statistics

_WINDOW_SECONDS = 0.25
_MAX_CATCH_UP_SECONDS = 2.0
_MAX_DRIFT = 0.002
# More than a wake-up's jitter or a window's drift.
_STEP_SECONDS = 0.01


class LivePacer:
    """Maps the clock to frames, and holds the audio in flight at the level where it began.

    A device's clock drifts from ours, and after a stall it is left with a backlog that would
    delay every later note. Both show as a change in what is pending downstream. A file or a
    broadcast shows none, and simply follows the clock.
    """

    def __init__(self, rate: int, lead_seconds: float, now: float) -> None:
        self.pending_seconds: float | None = None
        """The usual amount of audio in flight, once known."""
        self.lost_seconds = 0.0
        self._rate = rate
        self._lead_seconds = lead_seconds
        self._origin = self._window_start = now
        self._readings: list[float] = []
        self._target: float | None = None
        self._stepped_at: float | None = None

    def frame_at(self, time: float) -> int:
        return round((time - self._origin) * self._rate)

    def time_of(self, frame: int) -> float:
        return self._origin + frame / self._rate

    def delay_seconds(self, frame: int, now: float) -> float:
        """How long until the clock reaches `frame`."""
        delay = self.time_of(frame) - now
        if delay < -_MAX_CATCH_UP_SECONDS - self._lead_seconds:
            # After a suspend, make up only the lead.
            self._lose(-delay - self._lead_seconds)
            return 0.0
        return delay

    def observe(self, pending_seconds: float, now: float) -> None:
        """Take a reading of the audio in flight, just before a block is sent."""
        self._readings.append(pending_seconds)
        # Counting readings too keeps one long stall from filling a window.
        if now - self._window_start < _WINDOW_SECONDS or len(self._readings) < 8:
            return
        self.pending_seconds = level = statistics.median(self._readings)
        self._readings, self._window_start = [], now
        if self._target is None:
            self._target = level
        excess = level - self._target
        if excess < _STEP_SECONDS:
            most = _MAX_DRIFT * _WINDOW_SECONDS
            self._origin += max(-most, min(most, excess / 4))
            self._stepped_at = None
        elif self._stepped_at is not None and abs(level - self._stepped_at) < _STEP_SECONDS / 2:
            # Waiting did not drain it, so something downstream keeps that much for good.
            self._target, self._stepped_at = level, None
        else:
            self._lose(excess)
            self._window_start += excess
            self._stepped_at = level

    def _lose(self, seconds: float) -> None:
        self._origin += seconds
        self.lost_seconds += seconds
