"""Time counted in frames, so that it never drifts."""

from fractions import Fraction


class Timeline:
    """Adds up frames, at any mix of rates."""

    __slots__ = ("_base", "_base_seconds", "earlier_frames", "frames", "rate")

    def __init__(self) -> None:
        self.frames = 0
        """How many there have been at `rate`. Adding to it is the same as `advance`."""
        self.rate = 1
        self.earlier_frames = 0
        """How many there were before those, at any rates."""
        self._base = Fraction()
        self._base_seconds = 0.0

    @property
    def seconds(self) -> float:
        return self._base_seconds + self.frames / self.rate

    def advance(self, frames: int, rate: int) -> None:
        if rate != self.rate:
            self._base += Fraction(self.frames, self.rate)
            self._base_seconds = float(self._base)
            self.earlier_frames += self.frames
            self.frames, self.rate = 0, rate
        self.frames += frames


class Cuts:
    """The stretches of a timeline that were flushed, and so will never be heard."""

    # Resamplers round, so a backlog may seem a little longer than what was sent.
    _SLACK_SECONDS = 0.001

    def __init__(self) -> None:
        self._cuts: list[tuple[float, float]] = []
        self._floor = 0.0

    def add(self, end: float, seconds: float, pending_seconds: float) -> None:
        """The `seconds` up to `end` are cut; `pending_seconds` before them are still to come."""
        if seconds > 0:
            self._cuts.append((end - seconds, end))
        self._floor = self.before(end, pending_seconds)
        self._cuts = [cut for cut in self._cuts if cut[1] > self._floor]

    def before(self, point: float, seconds: float) -> float:
        """The point that lies `seconds` of audio before `point`."""
        for start, end in reversed(self._cuts):
            if seconds <= point - end + self._SLACK_SECONDS:
                return max(end, point - seconds)
            point, seconds = start, seconds - (point - end)
        return max(self._floor, point - seconds)
