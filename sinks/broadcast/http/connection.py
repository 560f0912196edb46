"""Writes one listener's stream to a socket."""

import asyncio
import socket
from asyncio import selector_events
from collections.abc import Awaitable, Callable
from contextlib import suppress

from ..engine.audience import Audience
from ..engine.block import Block
from ..engine.body import Body
from ..engine.fanout import CAN_GROUP
from ..engine.listener import Line, Listener

# Left alone, the kernel would hold megabytes for a stalled listener, and hide the stall.
_SEND_BUFFER_BYTES = 128 * 1024
# Others name a socket too, but may encrypt what they are given, or queue it out of our sight.
_PLAIN_TRANSPORT = getattr(selector_events, "_SelectorSocketTransport", None)


async def pour(
    audience: Audience,
    listener: Listener,
    body: Body,
    transport: asyncio.WriteTransport,
    drain: Callable[[], Awaitable[None]],
) -> None:
    """Send until the stream or the body ends, or the peer goes.

    While the socket keeps up, the fan-out writes to it directly and this task sleeps. The
    transport is given a block only when it is empty, so a backlog stays in shared blocks.
    """
    is_closing, buffered_bytes = transport.is_closing, transport.get_write_buffer_size
    faults: list[Exception] = []

    def send(block: Block, sent_bytes: int = 0) -> None:
        if not (is_gone := is_closing()):
            data = body.frame(block)
            transport.write(data[sent_bytes:])
            audience.sent_bytes += len(data)
        # Until a declared length has really gone out, the limit on the backlog must still apply.
        if is_gone or (body.remaining_bytes == 0 and not buffered_bytes()):
            listener.end(discard=True)

    def send_now(block: Block, sent_bytes: int = 0) -> bool:
        try:
            # A closed TLS transport cannot be asked for its buffer.
            if not is_closing() and buffered_bytes():
                return False
            send(block, sent_bytes)
        except Exception as error:
            # This runs in the fan-out, where it would end the broadcast for everyone.
            faults.append(error)
            listener.end(discard=True)
        return True

    if is_closing():
        return
    # Not 0: TLS pauses on reaching the limit, and so would wait for ever with nothing to send.
    transport.set_write_buffer_limits(high=1, low=0)
    if (raw := transport.get_extra_info("socket")) is not None:
        with suppress(OSError):
            raw.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        if CAN_GROUP and type(transport) is _PLAIN_TRANSPORT:
            listener.line = Line(raw.fileno(), body, is_closing, buffered_bytes, send_now)
    listener.send_now, listener.on_cut_off = send_now, transport.abort
    while await listener.wait():
        await drain()
        if listener.has_backlog:
            send(listener.take())
    if faults:
        raise faults[0]
    await drain()
