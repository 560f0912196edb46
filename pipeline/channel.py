"""The bounded queue between two nodes."""

from collections import deque
from typing import TYPE_CHECKING, Literal, TypeAlias

from .chunk import AudioChunk
from .errors import ReceiveError
from .format import AudioFormat
from .markers import EndOfStream
from .segment import AudioSegment
from .waiting import Signal

if TYPE_CHECKING:
    from .node import Node

Overflow: TypeAlias = Literal["block", "drop_oldest"]

DEFAULT_CAPACITY = 16


class Channel:
    """One input of a node. Iterate it for segments, up to and including `EndOfStream`.

    If the sender stops early, what it had sent arrives first, and then `ReceiveError` is raised.
    A cancelled receive loses nothing.
    """

    def __init__(self, capacity: int = DEFAULT_CAPACITY, overflow: Overflow = "block") -> None:
        self.capacity = capacity
        self.overflow = overflow
        self.sender: Node | None = None
        self.format: AudioFormat | None = None
        self.peak = 0
        self.dropped_frames = 0
        self.flushes = 0
        """How often queued audio was discarded, as for a seek."""
        self.paused = False
        """Whether a node upstream has asked for a pause."""
        self._queue: deque[AudioSegment] = deque()
        self._closed = False
        self._complete = False
        self._readable = Signal()
        self._writable = Signal()
        self._unseen_flush = False

    def __len__(self) -> int:
        return len(self._queue)

    @property
    def closed(self) -> bool:
        """Whether the sender has ended. Segments may still be queued."""
        return self._closed

    @property
    def seconds(self) -> float:
        """The duration of the queued audio."""
        return sum(item.seconds for _, _, item in self._queue if isinstance(item, AudioChunk))

    def __aiter__(self) -> "Channel":
        return self

    async def __anext__(self) -> AudioSegment:
        queue = self._queue
        while not queue:
            if self._closed:
                self._check_complete()
                raise StopAsyncIteration
            await self._readable.wait()
        self._unseen_flush = False
        if self._writable.waiters:
            self._writable.notify()
        return queue.popleft()

    def receive_nowait(self) -> AudioSegment | None:
        """The next segment, or `None` if none is queued."""
        if not self._queue:
            return None
        self._unseen_flush = False
        self._writable.notify()
        return self._queue.popleft()

    async def receive_all(self) -> list[AudioSegment]:
        """Wait for a segment, then take all that are queued. Empty once the stream has ended."""
        try:
            segments = [await self.__anext__()]
        except StopAsyncIteration:
            return []
        segments.extend(self._queue)
        self._queue.clear()
        return segments

    def _check_complete(self) -> None:
        if not self._complete:
            sender = self.sender.name if self.sender else "the sender"
            raise ReceiveError(f"{sender} stopped before its stream ended")

    def _put(self, segment: AudioSegment) -> None:
        queue = self._queue
        if self.overflow != "block" and len(queue) >= self.capacity:
            self._drop_oldest()
        queue.append(segment)
        if len(queue) > self.peak:
            self.peak = len(queue)
        if self._readable.waiters:
            self._readable.notify()

    def _drop_oldest(self) -> None:
        for index, segment in enumerate(self._queue):
            if isinstance(segment.item, AudioChunk):
                self.dropped_frames += segment.item.frames
                del self._queue[index]
                return

    def _holds_back(self) -> bool:
        """Whether the sender must wait. Markers are never dropped, so enough of them block."""
        if len(self._queue) < self.capacity:
            return False
        return self.overflow == "block" or len(self._queue) >= self.capacity + 1024

    def _close(self) -> None:
        if not self._closed:
            self._closed = True
            self._complete = bool(self._queue) and isinstance(self._queue[-1].item, EndOfStream)
            self._readable.notify()

    def _set_paused(self, paused: bool) -> None:
        self.paused = paused
        self._readable.notify()

    def _flush(self) -> None:
        markers = [each for each in self._queue if not isinstance(each.item, AudioChunk)]
        self._queue.clear()
        self._queue.extend(markers)
        self.flushes += 1
        self._unseen_flush = True
        self._writable.notify()
        self._readable.notify()
