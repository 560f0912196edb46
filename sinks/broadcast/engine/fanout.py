"""Gets one stream's blocks to its listeners: in one call into C, where that can be done."""

import asyncio
from array import array
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from wavepipe.media.icy.writer import INTERVAL_BYTES

from . import _sender
from .block import Block
from .listener import Line, Listener

T = TypeVar("T")

CAN_GROUP = hasattr(_sender, "send_to_all")

# The loop gets a turn after this many, so that a large audience does not hold it up.
_LISTENERS_PER_TURN = 250
# The fields of `wp_seat`, in sender.h.
_DESCRIPTOR, _UNTIL_ICY_BYTES = 0, 2


@dataclass(frozen=True, slots=True)
class _Member:
    listener: Listener
    line: Line
    seat: "array[int]"


class Fanout:
    """The listeners to one stream. Those who are caught up on a plain socket form a group.

    C sends to the group, and knows only the usual case: more of the same track, all taken at once.
    For anything else, a listener leaves it and is sent to singly, until it is caught up again.

    `on_sent` is told of the bytes that went to the group, and `on_behind` of each listener who is
    left with a backlog.
    """

    def __init__(self, on_sent: Callable[[int], None], on_behind: Callable[[Listener], None]):
        self._on_sent, self._on_behind = on_sent, on_behind
        self._singles: dict[Listener, None] = {}
        self._group: dict[Listener, _Member] = {}
        self._latest: Block | None = None

    def __len__(self) -> int:
        return len(self._singles) + len(self._group)

    def __iter__(self) -> Iterator[Listener]:
        return iter([*self._singles, *self._group])

    def add(self, listener: Listener) -> None:
        self._singles[listener] = None

    def remove(self, listener: Listener) -> None:
        self._single_out(listener)
        self._singles.pop(listener, None)

    def disband(self) -> None:
        for listener in list(self._group):
            self._single_out(listener)

    async def send(self, blocks: list[Block]) -> None:
        """Send to those who are here now, and not to whoever is added meanwhile."""
        if len(blocks) > 1 or (blocks and not blocks[0].goes_on_from(self._latest)):
            self.disband()
        singles = list(self._singles)
        if blocks:
            self._latest = blocks[-1]
            async for members in _in_turns(list(self._group.values())):
                self._send_to_group(members, blocks[0])
        async for listeners in _in_turns(singles):
            for listener in listeners:
                for block in blocks:
                    listener.offer(block)
                if listener.has_backlog:
                    self._on_behind(listener)
                elif blocks and listener.line is not None and not listener.ended:
                    self._try_to_group(listener, listener.line, blocks[-1])

    def _send_to_group(self, members: Sequence[_Member], block: Block) -> None:
        # Only this thread closes a transport or writes to it, so the answers hold until C returns.
        # The descriptor of one that is closing may be someone else's by now.
        for member in members:
            line = member.line
            if (line.is_closing() or line.buffered_bytes()) and self._single_out(member.listener):
                member.listener.offer(block)
        seats = [member.seat for member in members]
        whole_bytes, shorts = _sender.send_to_all(seats, block.data, INTERVAL_BYTES)
        self._on_sent(whole_bytes)
        for index, sent_bytes in shorts:
            self._single_out(members[index].listener)
            members[index].line.send_rest(block, sent_bytes)

    def _try_to_group(self, listener: Listener, line: Line, latest: Block) -> None:
        if not line.is_closing() and not line.buffered_bytes() and line.body.is_routine(latest):
            seat = array("q", (line.descriptor, line.body.is_chunked, line.body.until_icy_bytes))
            del self._singles[listener]
            self._group[listener] = _Member(listener, line, seat)

    def _single_out(self, listener: Listener) -> bool:
        """Take `listener` out of the group. Returns whether it was in it."""
        if (member := self._group.pop(listener, None)) is None:
            return False
        # A send that is under way still holds the seat.
        member.seat[_DESCRIPTOR] = -1
        member.line.body.until_icy_bytes = member.seat[_UNTIL_ICY_BYTES]
        self._singles[listener] = None
        return True


async def _in_turns(items: Sequence[T]) -> AsyncIterator[Sequence[T]]:
    for at in range(0, len(items), _LISTENERS_PER_TURN):
        if at:
            await asyncio.sleep(0)
        yield items[at : at + _LISTENERS_PER_TURN]
