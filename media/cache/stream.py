"""Reads a cached track, even while it is being written."""

import time

from wavepipe.pipeline import AudioIOError

from ..streams import FileStream
from .cache import CachedTrack, TrackCache
from .index import is_being_written

_POLL_SECONDS = 0.02


class CachedStream(FileStream):
    """Waits at the end for more. Raises if the writer gives up, dies or stalls."""

    def __init__(self, cache: TrackCache, track: CachedTrack, stall_seconds: float) -> None:
        super().__init__(track.path)
        self.name = track.key
        self._cache, self._track, self._stall_seconds = cache, track, stall_seconds

    def open(self) -> None:
        super().open()
        if not self._track.whole:
            self.size, self.on_disk = None, False

    def _read(self, count: int) -> bytes:
        deadline = time.monotonic() + self._stall_seconds
        while not (data := super()._read(count)) and not self._track.whole:
            if not is_being_written(self._track.path):
                if not self._cache._is_whole(self._track.path):
                    raise AudioIOError(f"{self.name}: its writer stopped before the end")
                return super()._read(count)
            if time.monotonic() > deadline:
                raise AudioIOError(f"{self.name}: its writer has stalled")
            self._check_aborted()
            time.sleep(_POLL_SECONDS)
        return data
