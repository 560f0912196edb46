"""Drops the padding with which an encoder filled its last frame. No I/O."""

import math

from wavepipe.pipeline import AudioChunk

from .codecs import MAX_PADDING_FRAMES


class PaddingTrimmer:
    """Holds back what lies past `end_seconds`, and gives it after all if it is too long.

    Files joined end to end have only the first one's header, and must not stop where it says.
    """

    def __init__(self) -> None:
        self.end_seconds = math.inf
        self._surplus: list[AudioChunk] = []

    def push(self, chunk: AudioChunk, at_seconds: float) -> list[AudioChunk]:
        if at_seconds + chunk.seconds <= self.end_seconds and not self._surplus:
            return [chunk]
        room = max(0, round((self.end_seconds - at_seconds) * chunk.rate))
        ready = [chunk.slice(0, room)]
        self._surplus.append(chunk.slice(room))
        if sum(each.frames for each in self._surplus) > MAX_PADDING_FRAMES:
            ready += self._surplus
            self.end_seconds, self._surplus = math.inf, []
        return ready
