"""The sending side of a node."""

import asyncio
from typing import TYPE_CHECKING

from .audio.chunk import AudioChunk, chunk_frames
from .audio.format import AudioFormat
from .audio.markers import (
    Drain,
    Dropped,
    EndOfStream,
    Flushed,
    SyncMarker,
    TopZeroSync,
    TrackBoundary,
)
from .audio.requirements import TypeRequirement, check_compatibility
from .audio.segment import AudioSegment, Item
from .backlog import Latency, backlog
from .channel import Channel
from .controls import Control, spread
from .errors import ChildFinishedError, SendError
from .fusing import Line, Stage
from .room import PAUSED_NAP_SECONDS, Room
from .timing.clock import SystemClock
from .timing.headroom import Headroom, Relay
from .timing.time_map import TimeMap
from .timing.timeline import Cuts, Timeline
from .topology import children, reach

if TYPE_CHECKING:
    from .node import Node

_new_tuple = tuple.__new__


class Output:
    """A node's output, as `process` is given it. Every node downstream gets each segment.

    It keeps the stream rules for the node: a stream opens with `TopZeroSync` and `TrackBoundary`,
    and empty chunks are left out.
    """

    def __init__(self, node: "Node") -> None:
        self.latency_seconds: float | None = None
        """The graph's bound, if it has one."""
        self.paused = False
        """Whether a pause has passed this point."""
        self._node = node
        self._children: dict[Channel, Node] = {}
        self._timeline, self._cuts, self._headroom = Timeline(), Cuts(), Headroom(self)
        self._order = self._flushes = self._drains = 0
        self._format: AudioFormat | None = None
        self._empty_format: AudioFormat | None = None
        self._track: TrackBoundary | None = None
        self._ended = self._is_pushed = False
        self._room = Room(self)
        self._upstream: Channel | None = None
        self._line = Line(self)
        self._follower: Stage | None = None
        self._lent: Stage | None = None  # the follower, while it is lent
        self._latency = Latency(None, SystemClock())
        self._time_map: TimeMap | None = None

    @property
    def frames(self) -> int:
        """How many frames have been sent."""
        return self._timeline.earlier_frames + self._timeline.frames

    @property
    def seconds(self) -> float:
        """The duration of the audio sent so far."""
        return self._timeline.seconds

    @property
    def pending_seconds(self) -> float:
        """How much of the sent audio has yet to be played or written, on the slowest branch.

        If any branch keeps time, those that do not are left out.
        """
        return backlog(self).total

    @property
    def flushable_seconds(self) -> float:
        """How much of the pending audio a flush would discard. The rest is past recall."""
        return backlog(self).flushable

    @property
    def heard_seconds(self) -> float:
        """The point of `seconds` that is being heard. It jumps over what this node flushed."""
        return self._cuts.before(self.seconds, self.pending_seconds)

    @property
    def has_room(self) -> bool:
        """Whether a chunk of up to `chunk_seconds` may be sent now, with no wait before it."""
        for channel in self._children:
            if len(channel._queue) >= channel.capacity:
                return False
        return self.latency_seconds is None or self._room.excess_seconds() <= 1e-9

    @property
    def is_timed(self) -> bool:
        """Whether a node downstream keeps time."""
        return any(node.keeps_time for node in reach(self._children.values(), children))

    @property
    def pushed(self) -> bool:
        """Whether the source is handed its audio as it comes, at any pace and with pauses.

        A source sets it before it sends, and nodes downstream read `Channel.pushed`. A mixer then
        goes on without it, resamplers hold little of it back, and a device begins at once. Unlike
        a `live` source it has no clock, so it is never resampled to match one.
        """
        return self._is_pushed

    @pushed.setter
    def pushed(self, pushed: bool) -> None:
        self._is_pushed = pushed
        for node in reach(self._children.values(), children):
            node._wiring.inputs.wake()

    @property
    def chunk_seconds(self) -> float:
        """How long a chunk that the node makes should be: 50 ms, or less under a latency."""
        step_seconds, speed = self._latency.step_seconds, self._room.speed
        return step_seconds if speed >= 1 else step_seconds * speed

    async def send(self, item: Item) -> None:
        """Queue `item`, then wait until there is room for another. Cancelling loses nothing.

        Raises:
            ChildFinishedError: Every node downstream has finished.
            SendError: `EndOfStream` has been sent.
            TypeMismatchError: A node downstream does not accept the chunk's sample type.
        """
        if self.latency_seconds is not None:
            await self._send_in_steps(item)
        elif self._queue(item):
            await self.wait_for_room()

    async def send_retimed(self, chunk: AudioChunk, input_seconds: float) -> None:
        """As `send`, for a node whose output is not as long as its input.

        Send all audio this way, and count `buffered_seconds` in the input's time. Positions,
        skips and `latency_seconds` upstream then stay true.

        Args:
            chunk: The audio. It may be empty, for input that was left out.
            input_seconds: How much of the node's input it stands for; 0 for audio that was added.
        """
        time_map = self._time_map = self._time_map or TimeMap()
        before = self.seconds
        self._queue(chunk)
        if self._upstream is None or not self._upstream._unseen_flush:
            time_map.add(input_seconds, self.seconds - before)
        if time_map.is_long:
            time_map.keep_last(self.pending_seconds)
        await self.wait_for_room()

    def send_nowait(self, item: Item) -> None:
        """As `send`, but it does not wait if a queue is full. Follow it with `wait_for_room`."""
        may_lend = self._lent is not None and not self._ended
        if may_lend and type(item) is AudioChunk and self._line.pass_down(item):
            self._line.settle()
        else:
            self._queue(item)

    def _queue(self, item: Item) -> bool:
        """Returns whether to give up the loop: a branch is full, or nothing was queued."""
        if self._ended:
            raise SendError("nothing can be sent after EndOfStream")
        if not self._children:
            raise ChildFinishedError("every node downstream has finished")
        if not isinstance(item, AudioChunk):
            order = self._order
            self._send_marker(item)
            return order == self._order or any(len(c) >= c.capacity for c in self._children)
        frames = len(item.samples)
        if not frames:
            self._empty_format = self._empty_format or item.format
        # After a flush, audio made from earlier input is stale until the node reads again.
        if not frames or (self._upstream is not None and self._upstream._unseen_flush):
            return True
        format = item.format
        if format is not self._format:
            self._change_format(format)
        timeline = self._timeline
        segment = _new_tuple(AudioSegment, (self._order, timeline.seconds, item))
        self._order += 1
        timeline.frames += frames
        is_full = False
        for channel in self._children:
            is_full |= channel._put(segment)
        return is_full

    async def wait_for_room(self) -> None:
        """Wait until no branch is full, and more can be sent within the graph's latency."""
        if not await self._room.wait():
            # An edge that drops must still give its reader a turn.
            await asyncio.sleep(0)

    async def wait_until_heard(self, but_seconds: float = 0.0) -> None:
        """Wait for the pending audio to be heard, or at least to be past recall.

        It does not wait for the last `but_seconds`, nor for what a lookahead withholds.
        """

        def excess_seconds() -> float:
            _, flushable, _, queued = backlog(self).at_ear.parts
            return min(flushable, queued) - but_seconds

        while (excess := excess_seconds()) > 1e-6:
            await self._room.nap(excess)

    async def wait_until_played(self) -> None:
        """Wait for all that will be heard with no more sent, also where it is past recall.

        After `EndOfStream`, it waits too for the nodes downstream to end, as far as any joiner.
        """

        def own_children(node: "Node") -> list["Node"]:
            return [child for child in children(node) if child.role != "joiner"]

        while True:
            after = reach([self._node], own_children)[1:] if self._ended else []
            if (seconds := backlog(self).playable) > 1e-6:
                await self._room.nap(seconds)
            elif any(not node._wiring.ended for node in after):
                await self._room.nap(PAUSED_NAP_SECONDS)
            else:
                return

    def control(self, control: Control) -> None:
        """Call `on_control` on every node downstream, now, ahead of the audio that is queued.

        It passes a joiner if no other input of that is being heard.
        """
        before = self.pending_seconds
        spread(control, self)
        if control is Control.FLUSH:
            left = self.pending_seconds
            self._cuts.add(self.seconds, before - left, left)

    async def _send_in_steps(self, item: Item) -> None:
        pieces = [item]
        if isinstance(item, AudioChunk) and self._upstream is None:
            pieces = [*item.split(chunk_frames(item.rate, self.chunk_seconds))] or pieces
        flushes, rest = self._flushes, iter(pieces)
        try:
            for piece in rest:
                if flushes == self._flushes:
                    must_yield = self._queue(piece)
                    must_yield |= any(channel.overflow != "block" for channel in self._children)
                    if not await self._room.wait() and must_yield:
                        await asyncio.sleep(0)
        except asyncio.CancelledError:
            if flushes == self._flushes and self._children:
                for piece in rest:
                    self.send_nowait(piece)
            raise

    def _note(self, control: Control) -> None:
        if control is Control.FLUSH:
            self._flushes += 1
            if self._time_map is not None:
                self._time_map.cut_last(self.flushable_seconds)
        else:
            self.paused = control is Control.PAUSE
        self._headroom.forget()
        self._room.wake()

    def _put(self, marker: SyncMarker) -> None:
        segment = AudioSegment(self._order, self.seconds, marker)
        self._order += 1
        for channel in self._children:
            channel._put(segment)

    def _send_marker(self, marker: SyncMarker) -> None:
        if not isinstance(marker, SyncMarker):
            hint = "; send its item" if isinstance(marker, AudioSegment) else ""
            raise TypeError(
                f"expected an AudioChunk or a marker, not {type(marker).__name__}{hint}"
            )
        if not self._order:
            self._put(TopZeroSync())
        # A flush has told every channel downstream already.
        if isinstance(marker, TopZeroSync | Flushed):
            return
        if isinstance(marker, Dropped):
            for channel in self._children:
                if channel._shows_breaks:
                    channel._put(AudioSegment(self._order, self.seconds, marker))
            return
        if isinstance(marker, TrackBoundary):
            self._track = marker
        self._drains += isinstance(marker, Drain)
        self._put(marker)
        if isinstance(marker, EndOfStream):
            if self._format is None:
                self._tell_empty_format()
            self._close()

    def _tell_empty_format(self) -> None:
        """A stream with no audio has the format of an empty chunk, or else of the node's input."""
        given = None if self._upstream is None else self._upstream.format
        for channel in self._children:
            channel.format = self._empty_format or given

    def _change_format(self, format: AudioFormat) -> None:
        if format != self._format:
            for channel, child in self._children.items():
                self._check_type(format, child)
                channel.format = format
        self._format = format
        self._timeline.advance(0, format.rate)
        if self._track is None:
            self._send_marker(TrackBoundary())

    def _check_type(self, format: AudioFormat, child: "Node") -> None:
        produced = TypeRequirement.specific(format.sample_type)
        check_compatibility(produced, child.accepts, producer=self._node.name, consumer=child.name)

    def _attach(self, channel: Channel, child: "Node") -> None:
        channel.format, channel._joined_seconds = self._format, self.seconds
        channel._writable, channel._emptied = self._room.made, self._latency.moved
        if child.role == "processor":
            channel._emptied = Relay(self._latency.moved, child._wiring.output)
        self._children[channel] = child
        self._follower = self._lent = None
        self._headroom.forget()
        # A branch that joins late still gets a stream that opens by the rules.
        markers: list[SyncMarker] = [TopZeroSync()] if self._order else []
        if self._track is not None:
            markers.append(self._track)
        for order, marker in enumerate(markers, self._order - len(markers)):
            channel._put(AudioSegment(order, self.seconds, marker))
        if self.paused:
            spread(Control.PAUSE, self, channel)

    def _detach(self, channel: Channel) -> None:
        if (child := self._children.get(channel)) is not None:
            # Nobody can resume it after this, and its end would never come.
            if channel.paused and child.role != "joiner":
                spread(Control.RESUME, self, channel)
            del self._children[channel]
            self._follower = self._lent = None
            self._headroom.forget()
            channel.disconnected = True
            channel._readable.notify()
            if not channel.closed:
                if not self._order:
                    channel._put(AudioSegment(-1, 0.0, TopZeroSync()))
                channel._put(AudioSegment(self._order, self.seconds, EndOfStream()))
                channel._close()
        self._room.wake()

    def _close(self) -> None:
        self._ended = True
        for channel in self._children:
            channel._close()
