"""Lets a decoder's thread read from the event loop, which owns every socket."""

import asyncio
from concurrent.futures import Future, wait

from wavepipe.media.streams import ByteStream
from wavepipe.pipeline import AudioIOError, StreamMetadata

from .bodies import Body


class RemoteStream(ByteStream):
    """Nothing is fetched until the decoder asks, so the download keeps to the listener's pace."""

    def __init__(self, name: str, body: Body, *, size: int | None = None, live: bool = False):
        super().__init__(name)
        self.size, self.live = size, live
        self._body = body
        self._loop = asyncio.get_running_loop()
        self._task: asyncio.Task[None] | None = None

    def _read(self, count: int) -> bytes:
        while True:
            answer: Future[bytes | str] = Future()
            self._loop.call_soon_threadsafe(self._ask, answer, self.position)
            while not wait([answer], timeout=1.0).done:
                if self._loop.is_closed():
                    raise AudioIOError(f"{self.name}: the event loop has closed")
            part = answer.result()
            if isinstance(part, bytes):
                return part
            self.marks.append((self.position, StreamMetadata("title", part)))

    def _seek(self, offset: int) -> None:
        """The next read asks for its own position."""

    def _ask(self, answer: Future[bytes | str], offset: int) -> None:
        def settle(task: asyncio.Task[None]) -> None:
            if not answer.done():
                answer.set_exception(AudioIOError(f"{self.name}: reading was stopped"))

        async def fetch() -> None:
            try:
                self._check_aborted()
                answer.set_result(await self._body.read(offset))
            except Exception as error:
                answer.set_exception(error)

        self._task = asyncio.create_task(fetch(), name=f"wavepipe fetch {self.name}")
        self._task.add_done_callback(settle)

    def abort(self) -> None:
        """Call it on the loop."""
        super().abort()
        if self._task is not None:
            self._task.cancel()
