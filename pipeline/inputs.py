"""The receiving side of a node."""

from .channel import Channel
from .errors import GraphError
from .segment import AudioSegment
from .waiting import Signal


class Inputs:
    """A node's input channels. With one input, iterate this itself for its segments."""

    def __init__(self) -> None:
        self.channels: list[Channel] = []
        """In the order they were connected. A joiner removes those it is done with."""
        self.draining = False
        """Set by `stop(drain=True)`: a joiner must then end once its inputs have."""
        self._changed = Signal()

    @property
    def only(self) -> Channel:
        """The single input."""
        if len(self.channels) != 1:
            raise GraphError(f"expected one input, but there are {len(self.channels)}")
        return self.channels[0]

    def __aiter__(self) -> Channel:
        return self.only

    async def receive_all(self) -> list[AudioSegment]:
        """All that is queued on the single input; see `Channel.receive_all`."""
        return await self.only.receive_all()

    async def changed(self) -> None:
        """Wait until any channel gets a segment, closes, is flushed, paused or added."""
        await self._changed.wait()

    def _add(self, channel: Channel) -> None:
        channel._readable = self._changed
        self.channels.append(channel)
        self._changed.notify()
