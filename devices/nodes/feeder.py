"""Fits a graph's audio to a player: its format, its rate, and its clock."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from wavepipe.pipeline import AudioChunk, AudioFormat, Drain, FormatAdapter, Item, TrackBoundary
from wavepipe.pipeline.audio.run import Run
from wavepipe.pipeline.dsp.resampler import SteeredResampler
from wavepipe.pipeline.timing.steering import Steering

from ..rings.player import Player


class Feeder:
    def __init__(self, player: Player, format: AudioFormat, is_urgent: Callable[[], bool]) -> None:
        self.steering = Steering()
        self.has_length = False
        """Whether the track says how long it is, and so is no radio."""
        self.is_drained = False
        """Whether no more audio is due for now."""
        self.peak_frames = 0
        """The fullest that the ring has been."""
        self._player, self._is_urgent = player, is_urgent
        self._adapter, self._resampler = FormatAdapter(format, live=is_urgent), SteeredResampler()
        self._unwritten: deque[AudioChunk] = deque()
        self._location: str | None = None
        self._earlier_frames, self._earlier_seconds = 0, 0.0

    @property
    def format(self) -> AudioFormat:
        return self._adapter.format

    @property
    def rate(self) -> int:
        return self._adapter.format.rate

    @property
    def heard_seconds(self) -> float:
        heard = self._player.played_frames - self._player.in_device_frames
        return self._earlier_seconds + max(0, heard - self._earlier_frames) / self.rate

    @property
    def queued_seconds(self) -> float:
        """What is ready to be played, in the ring or waiting for room there."""
        frames = sum(chunk.frames for chunk in self._unwritten) + self._player.queued_frames
        return frames / self.rate

    @property
    def resampling_seconds(self) -> float:
        return self._adapter.buffered_seconds + self._resampler.buffered_seconds

    @property
    def is_waiting(self) -> bool:
        return bool(self._unwritten)

    def push(self, items: Iterable[Item], is_live: Callable[[], bool]) -> None:
        for item in _joined(items):
            self._queue(self._adapter.push(item), is_live)

    def _finish(self) -> None:
        """Bring out what the resamplers hold."""
        self._queue(self._adapter.finish())
        self._keep(self._resampler.finish())

    def reset(self) -> None:
        self._unwritten.clear()
        self._queue(self._adapter.reset())
        self._resampler.reset()
        self.steering.settle()

    async def write(self) -> None:
        while frames := self._write_nowait():
            await self._player._wait_for_room(frames)
        self.peak_frames = max(self.peak_frames, self._player.queued_frames)

    async def drain(self) -> None:
        """Play all that is held, and wait until it has been heard."""
        rate = None
        while rate != self.rate:  # a change of rate meanwhile leaves more to play
            rate = self.rate
            self._finish()
            await self.write()
            await self._player.drain()

    def change_rate(self, rate: int) -> None:
        """The stream is held, and goes on at another rate: resample what is queued for it."""
        player, old = self._player, self._adapter.format
        self._finish()
        queued = [AudioChunk.adopt(player._take_back(), old), *self._unwritten]
        self._earlier_seconds += (player.played_frames - self._earlier_frames) / old.rate
        self._earlier_frames = player.played_frames
        self._adapter = FormatAdapter(replace(old, rate=rate), live=self._is_urgent)
        self._unwritten.clear()
        for chunk in queued:
            self._keep(self._adapter.push(chunk))
        self._write_nowait()

    def _queue(self, items: list[Item], is_live: Callable[[], bool] = lambda: True) -> None:
        for item in items:
            if isinstance(item, TrackBoundary):
                self._begin_track(item, is_live())
            elif isinstance(item, AudioChunk):
                self._resampler.ratio, self.is_drained = self.steering.ratio, False
                self._keep(self._resampler.push(item))
            elif isinstance(item, Drain):
                self._keep(self._resampler.finish())
                self.steering, self.is_drained = Steering(), True

    def _begin_track(self, boundary: TrackBoundary, is_live: bool) -> None:
        track = boundary.metadata
        self.has_length = track.duration_seconds is not None
        if self.has_length or not is_live or track.location != self._location:
            self._keep(self._resampler.finish())
            self.steering = Steering()
        self._location = track.location

    def _keep(self, items: list[Item]) -> None:
        self._unwritten.extend(item for item in items if isinstance(item, AudioChunk))

    def _write_nowait(self) -> int:
        """Returns the length of the chunk that has to wait, if one does."""
        while self._unwritten:
            chunk = self._unwritten.popleft()
            if (written := self._player.write_nowait(chunk.samples)) < chunk.frames:
                self._unwritten.appendleft(chunk.slice(written))
                return chunk.frames - written
        if self.is_drained:
            self._player.finish()
        return 0


def _joined(items: Iterable[Item]) -> Iterator[Item]:
    """Runs of like chunks as one. Each numpy call gives the GIL away, maybe for long."""
    run = Run()
    for item in items:
        if run.chunks and not (isinstance(item, AudioChunk) and run.fits(item)):
            yield run.take()
        if isinstance(item, AudioChunk):
            run.add(item)
        else:
            yield item
    if run.chunks:
        yield run.take()
