"""The controls of one input of a mixer."""

from .fader import check_fader_db, check_pan
from .meter import Meter


class MixerStrip:
    """What `MixerNode.strip` returns. Each setting may be changed at any time."""

    __slots__ = ("_gain_db", "_pan", "live", "meter", "mute", "silent_frames", "solo", "titles")

    def __init__(self) -> None:
        self._gain_db = 0.0
        self._pan = 0.0
        self.mute = False
        self.solo = False
        self.live: bool | None = None
        """Whether the mix goes on when this input stalls. `None` leaves that to its source."""
        self.titles = True
        """Whether the mix may take its track boundaries and titles from this input."""
        self.meter = Meter()
        """The input's level, before gain, pan and mute."""
        self.silent_frames = 0
        """How much silence has stood in for this input while it was stalled."""

    @property
    def gain_db(self) -> float:
        return self._gain_db

    @gain_db.setter
    def gain_db(self, gain_db: float) -> None:
        self._gain_db = check_fader_db(gain_db)

    @property
    def pan(self) -> float:
        """From -1 (left) to 1 (right)."""
        return self._pan

    @pan.setter
    def pan(self, pan: float) -> None:
        self._pan = check_pan(pan)
