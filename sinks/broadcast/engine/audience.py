"""Who is listening, within which limits, and the fan-out to them."""

import asyncio
import logging
from collections import Counter, deque
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from wavepipe.media.clients import household
from wavepipe.pipeline import AudioError, FormatError
from wavepipe.pipeline.concurrency.waiting import Signal

from .block import Block
from .fanout import Fanout
from .listener import Listener
from .stream import Stream

_log = logging.getLogger("wavepipe")


class ListenerRefusedError(AudioError):
    """A listener cannot join, because a limit is reached or the broadcast has ended."""


@dataclass(frozen=True, slots=True)
class Limits:
    max_listeners: int
    max_per_address: int
    burst_seconds: float
    backlog_seconds: float


@dataclass(slots=True)
class _Feed:
    """The listeners to one stream, and the burst for the next to join."""

    listeners: Fanout
    recent: deque[Block] = field(default_factory=deque)
    recent_seconds: float = 0.0

    def remember(self, blocks: list[Block], seconds: float) -> None:
        self.recent.extend(blocks)
        self.recent_seconds += sum(block.seconds for block in blocks)
        while self.recent and self.recent_seconds - self.recent[0].seconds > seconds - 1e-6:
            self.recent_seconds -= self.recent.popleft().seconds


class Audience:
    """Calls `on_new_stream` when a listener wants what nobody has been getting."""

    def __init__(
        self, limits: Limits, lead_seconds: float, on_new_stream: Callable[[], None]
    ) -> None:
        self.limits = limits
        self.ended = False
        self.by_stream: Counter[str] = Counter()
        self.peak = self.joined = self.dropped = self.refused = self.sent_bytes = 0
        self.backlog_seconds = self.peak_backlog_seconds = self._worst_seconds = 0.0
        self._max_behind_seconds = limits.backlog_seconds + limits.burst_seconds + lead_seconds
        self._on_new_stream = on_new_stream
        self._feeds: dict[Stream, _Feed] = {}
        self._counted: dict[Hashable, tuple[str, str | None]] = {}
        self._faults: set[str] = set()
        self._by_address: Counter[str | None] = Counter()
        self._left = Signal()

    def __len__(self) -> int:
        return len(self._counted)

    @property
    def is_present(self) -> bool:
        """Whether anyone listens, with a slot or without."""
        return any(feed.listeners for feed in self._feeds.values())

    def join(self, stream: Stream, address: str | None = None, *, counted: bool = True) -> Listener:
        """A new listener, holding the burst. One that is not `counted` takes no slot."""
        listener = Listener(stream)
        if self.ended:
            raise ListenerRefusedError("the broadcast has ended")
        if counted:
            self.take_slot(listener, stream.format.name, address)
        if stream not in self._feeds:
            self._feeds[stream] = _Feed(Fanout(self._count_sent, self._check))
            self._on_new_stream()
        feed = self._feeds[stream]
        feed.listeners.add(listener)
        for block in feed.recent:
            listener.offer(block)
        return listener

    def leave(self, listener: Listener) -> None:
        listener.end(discard=True)
        if listener.stream in self._feeds:
            self._feeds[listener.stream].listeners.remove(listener)
        self.free_slot(listener)
        self._left.notify()

    def take_slot(self, holder: Hashable, stream_name: str, address: str | None) -> None:
        limits, address = self.limits, address and household(address)
        if len(self) >= limits.max_listeners:
            self.refused += 1
            raise ListenerRefusedError(f"the limit of {limits.max_listeners} listeners is reached")
        if address is not None and self._by_address[address] >= limits.max_per_address:
            self.refused += 1
            raise ListenerRefusedError(
                f"the limit of {limits.max_per_address} listeners at one address is reached"
            )
        self._counted[holder] = stream_name, address
        self._by_address[address] += 1
        self.by_stream[stream_name] += 1
        self.joined += 1
        self.peak = max(self.peak, len(self))

    def free_slot(self, holder: Hashable) -> None:
        if holder in self._counted:
            stream_name, address = self._counted.pop(holder)
            self.by_stream[stream_name] -= 1
            self._by_address[address] -= 1
            if not self._by_address[address]:
                del self._by_address[address]

    def wanted(self) -> frozenset[Stream]:
        """The streams that have listeners. The bursts of the others are forgotten."""
        self._feeds = {key: feed for key, feed in self._feeds.items() if feed.listeners}
        return frozenset(self._feeds)

    async def deliver(self, blocks: Mapping[Stream, list[Block] | FormatError]) -> None:
        self._worst_seconds = 0.0
        for stream, fresh in blocks.items():
            if isinstance(fresh, FormatError):
                self._fail(stream, fresh)
                continue
            feed = self._feeds[stream]
            # Whoever joins during the turns below finds these blocks in the burst.
            feed.remember(fresh, self.limits.burst_seconds)
            await feed.listeners.send(fresh)
        self.backlog_seconds = self._worst_seconds
        self.peak_backlog_seconds = max(self.peak_backlog_seconds, self._worst_seconds)

    async def close(self, patience_seconds: float) -> None:
        """End every stream. Connections get this long to take their backlog, and are then cut."""
        self.ended = True
        for feed in self._feeds.values():
            feed.listeners.disband()
        listeners = [each for feed in self._feeds.values() for each in feed.listeners]
        connections = [each for each in listeners if each.on_cut_off is not None]
        for listener in listeners:
            listener.end()
        with suppress(TimeoutError):
            async with asyncio.timeout(patience_seconds):
                for listener in connections:
                    while not listener.closed:
                        await self._left.wait()
        for listener in connections:
            if not listener.closed:
                listener.cut()
                self.leave(listener)

    def _fail(self, stream: Stream, fault: FormatError) -> None:
        if stream.format.name not in self._faults:
            self._faults.add(stream.format.name)
            _log.warning("cannot stream %s: %s", stream.format.label, fault)
        for listener in self._feeds.pop(stream).listeners:
            listener.fault = fault
            listener.cut()
            self.leave(listener)

    def _count_sent(self, count: int) -> None:
        self.sent_bytes += count

    def _check(self, listener: Listener) -> None:
        self._worst_seconds = max(self._worst_seconds, listener.backlog_seconds)
        if listener.closed:
            self.leave(listener)
        elif listener.backlog_seconds > self._max_behind_seconds:
            self.dropped += listener in self._counted
            listener.cut()
            self.leave(listener)
