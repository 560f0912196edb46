"""Time counted in frames, so that it never drifts."""

from fractions import Fraction


class Timeline:
    """Adds up frames, at any mix of rates."""

    __slots__ = ("_base", "_base_seconds", "_frames", "_rate", "seconds")

    def __init__(self) -> None:
        self.seconds = 0.0
        self._base = Fraction()
        self._base_seconds = 0.0
        self._frames = 0
        self._rate = 1

    def advance(self, frames: int, rate: int) -> None:
        if rate != self._rate:
            self._base += Fraction(self._frames, self._rate)
            self._base_seconds = float(self._base)
            self._frames, self._rate = 0, rate
        self._frames += frames
        self.seconds = self._base_seconds + self._frames / rate
