"""Decides what goes on air, and when. No I/O: the caller gives the time."""

import logging
import math
from collections import deque
from dataclasses import dataclass, field, replace

from wavepipe.pipeline import (
    AudioChunk,
    AudioFormat,
    Control,
    Drain,
    EndOfStream,
    Item,
    StreamMetadata,
    TrackBoundary,
    TrackMetadata,
)
from wavepipe.pipeline.timing.pacing import Pacer, Stopwatch

from .stream_format import CD_FORMAT, FormatChoice
from .titles import public_track

_log = logging.getLogger("wavepipe")

# How late a source may be before silence takes its place.
_PATIENCE_SECONDS = 0.5
# How long a listener waits for the first audio, which sets the format.
_FORMAT_PATIENCE_SECONDS = 2.0
# As much as a device's input holds during a stall. What is not caught up stays as delay.
_MAX_CATCH_UP_SECONDS = 10.0
_KEPT_TRACKS = 16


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
        self.pacer = Pacer(_MAX_CATCH_UP_SECONDS)
        self.lead_seconds = max(lead_seconds, tick_seconds)
        self.tick_seconds = tick_seconds
        self.silent_seconds = self.underrun_seconds = 0.0
        self.held_seconds = 0.0
        self._choice = choice
        self._burst_seconds = burst_seconds
        self._held: deque[AudioChunk | TrackBoundary | Drain] = deque()
        self._on_air: deque[tuple[float, float]] = deque()
        """When each piece of audio that has left will be heard, from and until."""
        self._source_format: AudioFormat | None = None
        self._latest_track = self._heard_track = TrackMetadata()
        self._heard_tracks: deque[tuple[float, TrackMetadata]] = deque(maxlen=_KEPT_TRACKS)
        self._unheard_tracks: deque[tuple[float, TrackMetadata]] = deque()
        self._paused = self.was_flushed = self._ended = False
        self._warned_of: set[str] = set()
        self._dry = Stopwatch()
        self._is_drained = True
        self._taken_at = math.inf

    def has_room(self, now: float) -> bool:
        """A late tick will catch up, so its audio is let in, or other branches would wait too."""
        late_seconds = max(0.0, now - self._taken_at - self.tick_seconds)
        usual_seconds = self.lead_seconds + 2 * self.tick_seconds
        return self.held_seconds < usual_seconds + min(late_seconds, _MAX_CATCH_UP_SECONDS)

    @property
    def expected_format(self) -> AudioFormat:
        """The format or, before the first audio, the one that silence would have."""
        return self.format or self._choice.resolve(CD_FORMAT)

    def buffered_seconds(self, now: float) -> float:
        return self.held_seconds + self.unheard_seconds(now)

    def unheard_seconds(self, now: float) -> float:
        """How much of the audio that has left is still to be heard."""
        while self._on_air and self._on_air[0][1] <= now:
            self._on_air.popleft()
        return sum(end - max(start, now) for start, end in self._on_air)

    def fit(self, latency_seconds: float) -> None:
        """Leave room within a graph's latency for two ticks of audio to wait here."""
        self.lead_seconds = min(self.lead_seconds, 0.4 * latency_seconds)
        self.tick_seconds = min(self.tick_seconds, self.lead_seconds / 2)

    def heard_track(self, now: float) -> TrackMetadata:
        while self._unheard_tracks and self._unheard_tracks[0][0] <= now:
            since, self._heard_track = self._unheard_tracks.popleft()
            self._heard_tracks.append((since, public_track(self._heard_track)))
        return self._heard_track

    def recent_tracks(self, now: float) -> list[tuple[float, TrackMetadata]]:
        """Those that the burst reaches back to, oldest first, with how long ago each began."""
        self.heard_track(now)
        aged = [(now - since, track) for since, track in self._heard_tracks]
        older = sum(seconds > self._burst_seconds for seconds, _ in aged)
        return aged[max(0, older - 1) :]

    def burst_behind_seconds(self, now: float) -> float:
        """How long ago the audio was on air with which one who joins now begins."""
        if self.pacer.origin is None:
            return 0.0
        return min(self._burst_seconds - self.pacer.ahead_seconds(now), now - self.pacer.origin)

    def add(self, item: Item) -> None:
        match item:
            case AudioChunk():
                if item.format is not self._source_format:
                    self._note_format(item.format)
                self._held.append(item)
                self.held_seconds += item.seconds
            case TrackBoundary(track):
                self._add_track(track)
            case StreamMetadata("title", title) if title != self._latest_track.title:
                self._add_track(replace(self._latest_track, title=title, artist=None, tags={}))
            case Drain() if not (self._held and self._held[-1] == item):
                self._held.append(item)
            case EndOfStream():
                self._ended = True

    def control(self, control: Control) -> None:
        if control is Control.FLUSH:
            tracks = [item for item in self._held if isinstance(item, TrackBoundary)]
            self._held, self.held_seconds, self.was_flushed = deque(tracks[-1:]), 0.0, True
        else:
            self._paused = control is Control.PAUSE

    def take(self, now: float, *, has_listeners: bool, held_back: bool = False) -> Batch:
        """What is due. Call it at least once a tick. A source that is `held_back` has more."""
        self._taken_at = now
        dry_seconds, elapsed = self._dry.seconds, self._dry.lap(now, self.tick_seconds)
        self.heard_track(now)
        self.unheard_seconds(now)
        batch = Batch(flushed=self.was_flushed)
        self.was_flushed = False
        if self.format is None:
            if not has_listeners:
                self._dry.reset()
            if self._dry.seconds < _FORMAT_PATIENCE_SECONDS:
                batch.last = self._ended
                return batch
            self.format = self.expected_format
        if self._paused:
            self._dry.seconds = dry_seconds
            self._fill(batch, self.lead_seconds, now)
        elif self._release(batch, now) and not self._is_drained:
            self._dry.reset()
            if not self._held and not held_back:
                # A source that we keep emptying is live: bend our time to its clock.
                self.pacer.follow(-self.pacer.ahead_seconds(now), elapsed)
        elif self.pacer.ahead_seconds(now) > self.tick_seconds or self._ended:
            self._dry.seconds = dry_seconds
        elif self._is_drained or self._dry.seconds > _PATIENCE_SECONDS + self.tick_seconds:
            # No lead: a live source that returns would be late by that much ever after.
            seconds = self._fill(batch, self.tick_seconds, now)
            self.underrun_seconds += 0.0 if self._is_drained else seconds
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
        while self._held and (room_seconds := self.lead_seconds - pacer.ahead_seconds(now)) > 1e-6:
            item = self._held.popleft()
            if isinstance(item, TrackBoundary):
                self._unheard_tracks.append((now + pacer.ahead_seconds(now), item.metadata))
            elif isinstance(item, Drain):
                self._is_drained = True
            else:
                frames = max(1, round(room_seconds * item.rate))
                if frames < item.frames:
                    self._held.appendleft(item.slice(frames))
                    item = item.slice(0, frames)
                pacer.release(item.frames, item.rate, now)
                self.held_seconds = self.held_seconds - item.seconds if self._held else 0.0
                end = now + pacer.ahead_seconds(now)
                self._on_air.append((end - item.seconds, end))
                had_audio, self._is_drained = True, False
            batch.items.append(item)
        return had_audio

    def _fill(self, batch: Batch, ahead_seconds: float, now: float) -> float:
        """Add silence up to `ahead_seconds`, and return how much that was."""
        assert self.format is not None
        pacer, rate = self.pacer, self.format.rate
        # Listeners hold no more than the burst, so making up for more would only delay them.
        pacer.forgive(now, self._burst_seconds)
        batch.silent_frames = max(0, round((ahead_seconds - pacer.ahead_seconds(now)) * rate))
        pacer.release(batch.silent_frames, rate, now)
        self.silent_seconds += batch.silent_frames / rate
        return batch.silent_frames / rate
