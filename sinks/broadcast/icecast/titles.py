"""Tells an Icecast server the titles of a stream that cannot hold them."""

import asyncio
import logging

from wavepipe.media.network_errors import describe_network_error
from wavepipe.pipeline import AudioIOError, Clock
from wavepipe.pipeline.concurrency.waiting import Signal

from ..engine.block import Block
from ..engine.body import Body
from .login import Mount, send_title

_log = logging.getLogger("wavepipe")

_ANSWER_SECONDS = 5.0
# A server may refuse a title that comes just after its source, so it is sent again.
_RETRY_SECONDS = (0.5, 2.0, 5.0)


class TitledBody(Body):
    """Notes the title of the audio that is being sent."""

    def __init__(self) -> None:
        super().__init__()
        self._title = ""
        self._changed = Signal()

    def frame(self, block: Block) -> bytes:
        if block.title != self._title:
            self._title = block.title
            self._changed.notify()
        return super().frame(block)

    async def announce(self, mount: Mount, clock: Clock) -> None:
        """Send each new title, until cancelled. One that is refused never stops the audio."""
        announced, has_warned = "", False
        while True:
            while self._title == announced:
                await self._changed.wait()
            for retry_seconds in (*_RETRY_SECONDS, 0.0):
                announced = self._title
                if (trouble := await _try_title(mount, announced)) is None:
                    break
                await clock.sleep(retry_seconds)
            if trouble is not None and not has_warned:
                _log.warning("cannot send titles to %s: %s", mount, trouble)
            has_warned = trouble is not None


async def _try_title(mount: Mount, title: str) -> str | None:
    try:
        async with asyncio.timeout(_ANSWER_SECONDS):
            await send_title(mount, title)
    except (OSError, AudioIOError) as error:
        return describe_network_error(error)
    return None
