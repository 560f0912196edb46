"""The audio that a mixer has taken from one input and not yet mixed."""

import enum
from collections import deque

from wavepipe.pipeline import (
    AudioChunk,
    AudioFormat,
    Channel,
    EndOfStream,
    FormatAdapter,
    Heartbeat,
    Item,
    Node,
    SyncMarker,
    TopZeroSync,
    TrackBoundary,
)
from wavepipe.pipeline.format import Samples
from wavepipe.pipeline.topology import children, parents, reach

from .fader import Fader, Gains, Tails
from .meter import Reading
from .strip import MixerStrip


class Flow(enum.Enum):
    FLOWING = enum.auto()
    """The mix waits for it."""
    CUEING = enum.auto()
    """It has just joined or jumped, and comes in when it has audio."""
    STALLED = enum.auto()
    """It ran dry, and silence stands in for it."""


class Feed:
    """Holds one input's chunks and markers, in the mix's format once that is known."""

    def __init__(self, channel: Channel, strip: MixerStrip, flow: Flow) -> None:
        assert channel.sender is not None
        self.sender = channel.sender
        self.channel = channel
        self.strip = strip
        self.flow = flow
        self.frames = 0
        self.rate = 0
        self.ended = False
        self.track: TrackBoundary | None = None
        self._items: deque[Item] = deque()
        self._adapter: FormatAdapter | None = None
        self._fader: Fader | None = None
        self._tails: Tails | None = None
        self._last_frame: Samples | None = None
        self._flushes = channel.flushes
        self._has_heartbeat = False

    @property
    def seconds(self) -> float:
        return self.frames / self.rate if self.frames else 0.0

    @property
    def live(self) -> bool:
        if self.strip.live is not None:
            return self.strip.live
        return self._has_heartbeat or any(node.live for node in self._upstream())

    @property
    def shared(self) -> bool:
        """Whether a node upstream feeds other branches too, which a full queue here would stop."""
        return any(len(children(node)) > 1 for node in self._upstream())

    @property
    def held_back(self) -> bool:
        """Whether a node upstream is stopped by the full queue of another branch."""
        forks = [node for node in self._upstream() if len(children(node)) > 1]
        return any(fork._wiring.output._room.waiters for fork in forks)

    @property
    def disconnected(self) -> bool:
        return self.channel not in self.sender._wiring.output._children

    @property
    def resting(self) -> bool:
        """Whether it is paused, and has faded out."""
        return self.channel.paused and (not self.frames or not self._fader or self._fader.silent)

    @property
    def has_markers(self) -> bool:
        return bool(self._items) and not isinstance(self._items[0], AudioChunk)

    @property
    def ready_frames(self) -> int:
        """How much can be mixed in one piece: up to the next marker, or the end of a fade-out."""
        frames = 0
        for item in self._items:
            if not isinstance(item, AudioChunk):
                break
            frames += item.frames
        if self.channel.paused and self._fader is not None:
            return min(frames, self._fader.remaining_frames)
        return frames

    def is_spent(self, *, draining: bool) -> bool:
        """Whether it has played out, or is paused and can never be resumed."""
        if self.resting and (draining or self.disconnected):
            return True
        return self.ended and not self._items

    def adapt_to(self, format: AudioFormat, tails: Tails) -> None:
        self._tails = tails
        held, self._items, self.frames = self._items, deque(), 0
        self._adapter = FormatAdapter(format)
        for item in held:
            self._push(item)
        if self.ended:
            self._hold(self._adapter.finish())

    def pull(self, seconds: float) -> None:
        """Take from the channel until `seconds` are held, or it is empty."""
        if self._flushes != self.channel.flushes:
            self._forget_audio()
        while not self.ended and self.seconds < seconds:
            segment = self.channel.receive_nowait()
            if segment is None and not self.channel.closed:
                break
            # Why a stream was cut off is the graph's to report.
            if segment is None or isinstance(segment.item, EndOfStream):
                self.ended = True
                self._hold(self._adapter.finish() if self._adapter else [])
            elif not isinstance(segment.item, TopZeroSync):
                self._has_heartbeat |= isinstance(segment.item, Heartbeat)
                self._push(segment.item)
        if self.frames:
            self.flow = Flow.FLOWING
        elif self.channel.paused:
            self.flow = Flow.CUEING

    def pop_markers(self) -> list[SyncMarker]:
        """The markers that come before any more audio."""
        markers = []
        while self._items and not isinstance(marker := self._items[0], AudioChunk):
            self._items.popleft()
            markers.append(marker)
            if isinstance(marker, TrackBoundary):
                self.track = marker
        return markers

    def aim(self, gains: Gains) -> None:
        """Ramp to `gains`. The first audio starts at them, so that a render is exact."""
        if self._fader is not None:
            self._fader.move_to((0.0,) * len(gains) if self.channel.paused else gains)
        elif self.frames and not self.channel.paused:
            self._fader = Fader(self.rate, gains)

    def add_to(self, mix: Samples) -> None:
        """Spend `len(mix)` frames, which must be ready."""
        assert self._fader is not None
        done = 0
        while done < len(mix):
            chunk = self._items.popleft()
            assert isinstance(chunk, AudioChunk)
            if chunk.frames > (wanted := len(mix) - done):
                self._items.appendleft(chunk.slice(wanted))
                chunk = chunk.slice(0, wanted)
            self.strip.meter.add(chunk)
            self._fader.add(mix[done : done + chunk.frames], chunk.samples)
            done += chunk.frames
            self._last_frame = chunk.samples[-1]
        self.frames -= done

    def break_off(self) -> None:
        """The audio stops in mid-wave. Hide the step, and fade in whatever comes next."""
        if self._last_frame is not None:
            assert self._fader is not None and self._tails is not None
            self._tails.begin(self._last_frame * self._fader.gains)
            self._fader = Fader(self.rate, (0.0,) * len(self._last_frame))
            self._last_frame = None

    def miss(self, frames: int, format: AudioFormat) -> None:
        """Let `frames` of the mix go by without this input."""
        self.break_off()
        self.strip.meter._add_reading(Reading.silence(format.channels, frames), format.rate)
        if self.flow is Flow.STALLED:
            self.strip.silent_frames += frames

    def _upstream(self) -> list[Node]:
        return reach([self.sender], parents)

    def _push(self, item: Item) -> None:
        self._hold([item] if self._adapter is None else self._adapter.push(item))

    def _hold(self, items: list[Item]) -> None:
        for item in items:
            if isinstance(item, AudioChunk):
                self.frames += item.frames
                self.rate = item.rate
            self._items.append(item)

    def _forget_audio(self) -> None:
        self._flushes = self.channel.flushes
        self.break_off()
        self._items = deque(item for item in self._items if not isinstance(item, AudioChunk))
        self._hold(self._adapter.reset() if self._adapter else [])
        self.frames, self.flow = 0, Flow.CUEING
