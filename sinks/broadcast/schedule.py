"""Decides what goes on air, and when. No I/O: the caller gives the time."""

import logging
import math
from collections import deque
from dataclasses import dataclass, field, replace

from wavepipe.pipeline import (
    AudioChunk,
    AudioFormat,
    Control,
    EndOfStream,
    Item,
    StreamMetadata,
    TrackBoundary,
    TrackMetadata,
)
from wavepipe.pipeline.clock import Pacer

from .stream_format import CD_FORMAT, FormatChoice

_log = logging.getLogger("wavepipe")

# How late a source may be before silence takes its place.
_PATIENCE_SECONDS = 0.5
# How long a listener waits for the first audio, which sets the format.
_FORMAT_PATIENCE_SECONDS = 2.0
# How far a live source's clock may be from ours.
_MAX_DRIFT = 0.003
# As much as a device's input holds during a stall. What is not caught up stays as delay.
_MAX_CATCH_UP_SECONDS = 10.0


@dataclass(slots=True)
class Batch:
    """What is due now: `items`, and then silence."""

    items: list[Item] = field(default_factory=list)
    silent_frames: int = 0
    flushed: bool = False
    """The audio before these items was cut short."""
    dry: bool = False
    """No audio follows these items for now."""
    last: bool = False


class Schedule:
    """Holds a little input, and releases it in real time, with silence in any gap."""

    def __init__(
        self, choice: FormatChoice, lead_seconds: float, tick_seconds: float, burst_seconds: float
    ) -> None:
        self.format: AudioFormat | None = None
        self.pacer = Pacer(max(lead_seconds, tick_seconds), _MAX_CATCH_UP_SECONDS)
        self.tick_seconds = tick_seconds
        self.silent_seconds = 0.0
        self._choice = choice
        self._burst_seconds = burst_seconds
        self._held: deque[AudioChunk | TrackBoundary] = deque()
        self._held_seconds = 0.0
        self._source_format: AudioFormat | None = None
        self._latest_track = self._heard_track = TrackMetadata()
        self._unheard_tracks: deque[tuple[float, TrackMetadata]] = deque()
        self._paused = self._flushed = self._ended = False
        self._warned_of: set[str] = set()
        self._last_tick = self._audio_ends = -math.inf
        self._dry_seconds = 0.0

    @property
    def has_room(self) -> bool:
        return self._held_seconds < self.pacer.lead_seconds + 2 * self.tick_seconds

    def buffered_seconds(self, now: float) -> float:
        return self._held_seconds + max(0.0, self._audio_ends - now)

    def heard_track(self, now: float) -> TrackMetadata:
        while self._unheard_tracks and self._unheard_tracks[0][0] <= now:
            _, self._heard_track = self._unheard_tracks.popleft()
        return self._heard_track

    def add(self, item: Item) -> None:
        match item:
            case AudioChunk():
                if item.format is not self._source_format:
                    self._note_format(item.format)
                self._held.append(item)
                self._held_seconds += item.seconds
            case TrackBoundary(track):
                self._add_track(track)
            case StreamMetadata("title", title) if title != self._latest_track.title:
                self._add_track(replace(self._latest_track, title=title, artist=None, tags={}))
            case EndOfStream():
                self._ended = True

    def control(self, control: Control) -> None:
        if control is Control.FLUSH:
            tracks = [item for item in self._held if isinstance(item, TrackBoundary)]
            self._held, self._held_seconds, self._flushed = deque(tracks[-1:]), 0.0, True
        else:
            self._paused = control is Control.PAUSE

    def take(self, now: float, *, has_listeners: bool) -> Batch:
        """What is due. Call it at least once a tick."""
        # A stalled loop counts as one tick, since the source has had no turn either.
        elapsed = min(now - self._last_tick, self.tick_seconds)
        self._last_tick = now
        self.heard_track(now)
        batch = Batch(flushed=self._flushed)
        self._flushed = False
        if self.format is None:
            self._dry_seconds = self._dry_seconds + elapsed if has_listeners else 0.0
            if self._dry_seconds < _FORMAT_PATIENCE_SECONDS:
                batch.last = self._ended
                return batch
            self.format = self._choice.resolve(CD_FORMAT)
        if self._paused:
            self._fill(batch, self.pacer.lead_seconds, now, self.format.rate)
        elif self._release(batch, now):
            self._dry_seconds = 0.0
            if not self._held:
                self._follow_source(elapsed, now)
        elif self.pacer.ahead_seconds(now) <= self.tick_seconds and not self._ended:
            self._dry_seconds += elapsed
            if self._dry_seconds > _PATIENCE_SECONDS + self.tick_seconds:
                # No lead: a live source that returns would be late by that much ever after.
                self._fill(batch, self.tick_seconds, now, self.format.rate)
                batch.dry = True
        batch.last = self._ended and not self._held
        return batch

    def _note_format(self, source: AudioFormat) -> None:
        self._source_format = source
        self.format = self.format or self._choice.resolve(source)
        options = self._choice.unasked_losses(source, self.format)
        if not self._warned_of.issuperset(options):
            self._warned_of.update(options)
            message = "the stream began as %s, so %s is reduced to that; set %s to avoid it"
            _log.warning(message, self.format, source, " and ".join(options))

    def _add_track(self, track: TrackMetadata) -> None:
        if self._held and isinstance(self._held[-1], TrackBoundary):
            self._held.pop()
        self._held.append(TrackBoundary(track))
        self._latest_track = track

    def _release(self, batch: Batch, now: float) -> bool:
        """Move what is due into `batch`. Returns whether there was audio."""
        pacer, had_audio = self.pacer, False
        while self._held and (room_seconds := pacer.lead_seconds - pacer.ahead_seconds(now)) > 1e-6:
            item = self._held.popleft()
            if isinstance(item, TrackBoundary):
                self._unheard_tracks.append((now + pacer.ahead_seconds(now), item.metadata))
            else:
                frames = max(1, round(room_seconds * item.rate))
                if frames < item.frames:
                    self._held.appendleft(item.slice(frames))
                    item = item.slice(0, frames)
                pacer.release(item.frames, item.rate, now)
                self._held_seconds = self._held_seconds - item.seconds if self._held else 0.0
                self._audio_ends, had_audio = now + pacer.ahead_seconds(now), True
            batch.items.append(item)
        return had_audio

    def _follow_source(self, elapsed: float, now: float) -> None:
        """A source that we keep emptying is live: bend our time to its clock, so neither drifts."""
        limit = _MAX_DRIFT * elapsed
        self.pacer.shift(-max(-limit, min(limit, self.pacer.ahead_seconds(now))))

    def _fill(self, batch: Batch, ahead_seconds: float, now: float, rate: int) -> None:
        # Listeners hold no more than the burst, so making up for more would only delay them.
        self.pacer.shift(max(0.0, -self.pacer.ahead_seconds(now) - self._burst_seconds))
        batch.silent_frames = max(0, round((ahead_seconds - self.pacer.ahead_seconds(now)) * rate))
        self.pacer.release(batch.silent_frames, rate, now)
        self.silent_seconds += batch.silent_frames / rate
