"""A stream as bytes, for any web framework."""

import weakref
from typing import Self

from wavepipe.pipeline import AudioIOError, FormatError

from ..engine.audience import Audience
from ..engine.body import Body
from ..engine.stream import Stream


class Subscription:
    """One listener's bytes, as an async iterator that starts with the stream's header.

    `BroadcastSink.subscribe` makes one. Use it only on the graph's event loop. When the graph ends
    or is stopped, it gives the last frames, and ends. It holds a listener's slot until then, or
    until `aclose`, the end of `async with` or garbage collection. Cancelling a wait for its bytes
    loses none.

    ```python
    radio = wp.BroadcastSink()
    async with radio.subscribe("mp3") as stream, (wp.FileSource("song.flac") | radio).start():
        async for data in stream:
            print(len(data), "bytes of", stream.headers["Content-Type"])
    ```

    Raises:
        AudioIOError: On iterating, the reader has fallen `backlog_seconds` behind and was dropped.
        FormatError: On iterating, the installed av lacks the stream's encoder.
    """

    headers: dict[str, str]
    """The response headers to send with these bytes. Send them as UTF-8, for `icy-name`."""

    def __init__(
        self,
        audience: Audience,
        stream: Stream,
        address: str | None,
        headers: dict[str, str],
        *,
        icy: bool,
    ) -> None:
        self.headers = headers
        self._audience = audience
        self._listener = audience.join(stream, address)
        self._body = Body(icy=icy)
        # A collection may run on any thread, so this only leaves word for the next delivery.
        weakref.finalize(self, setattr, self._listener, "closed", True)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        if await self._listener.wait():
            data = self._body.frame(self._listener.take())
            self._audience.sent_bytes += len(data)
            return data
        await self.aclose()
        if self._listener.fault is not None:
            raise FormatError(str(self._listener.fault))
        if self._listener.cut_off:
            seconds = self._audience.limits.backlog_seconds
            raise AudioIOError(f"the listener fell more than {seconds:g} s behind and was dropped")
        raise StopAsyncIteration

    async def aclose(self) -> None:
        """Give up the slot now."""
        self._audience.leave(self._listener)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
