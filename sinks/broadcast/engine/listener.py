"""One listener's place in a stream."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from wavepipe.pipeline import FormatError

from .block import Block
from .body import Body
from .stream import Stream


@dataclass(frozen=True, slots=True)
class Line:
    """A plain socket, which may be written to past its transport while that is open and empty."""

    descriptor: int
    body: Body
    is_closing: Callable[[], bool]
    buffered_bytes: Callable[[], int]
    send_rest: Callable[[Block, int], object]
    """Gives the transport a block, less the bytes of it that have been sent."""


class Listener:
    """The blocks that one listener has yet to take. They are shared, never copied."""

    __slots__ = (
        *("_backlog", "_waiter", "backlog_seconds", "closed", "cut_off", "ended", "fault"),
        *("line", "on_cut_off", "send_now", "stream"),
    )

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.backlog_seconds = 0.0
        self.ended = False
        """No more blocks will come."""
        self.closed = False
        """The reader has gone."""
        self.cut_off = False
        """We gave up on the reader."""
        self.fault: FormatError | None = None
        """Why the stream could not be encoded."""
        self.on_cut_off: Callable[[], None] | None = None
        self.send_now: Callable[[Block], bool] | None = None
        """Sends a block if it can at once, which spares the reader's task a wake-up."""
        self.line: Line | None = None
        self._backlog: list[Block] = []
        self._waiter: asyncio.Future[None] | None = None

    @property
    def has_backlog(self) -> bool:
        """`backlog_seconds` cannot tell, since AAC's first packet holds only the codec's delay."""
        return bool(self._backlog)

    def offer(self, block: Block) -> None:
        if self.ended or (not self._backlog and self.send_now is not None and self.send_now(block)):
            return
        self._backlog.append(block)
        self.backlog_seconds += block.seconds
        self._wake()

    async def wait(self) -> bool:
        """Wait until there is a block to `take`. False when there will be none."""
        while not self._backlog and not self.ended:
            self._waiter = asyncio.get_running_loop().create_future()
            await self._waiter
        return bool(self._backlog)

    def take(self) -> Block:
        block = self._backlog.pop(0)
        self.backlog_seconds = self.backlog_seconds - block.seconds if self._backlog else 0.0
        return block

    def end(self, *, discard: bool = False) -> None:
        self.ended = True
        if discard:
            self._backlog.clear()
            self.backlog_seconds = 0.0
        self._wake()

    def cut(self) -> None:
        self.cut_off = True
        self.end(discard=True)
        if self.on_cut_off is not None:
            self.on_cut_off()

    def _wake(self) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)
