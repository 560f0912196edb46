"""Runs a line of cheap processors in one task, which spares each chunk their queues.

A processor with nothing queued lends its `transform` to the node before it. Whatever is out of the
ordinary goes back to its own task: a marker, an error, a new format, a full queue or slow calls.
The queues stay, so a line holds as much audio as before when something after it is slower.
"""

import asyncio
from contextvars import copy_context
from time import perf_counter
from typing import TYPE_CHECKING

from .audio.chunk import AudioChunk
from .audio.segment import Item
from .channel import Channel
from .concurrency import activity

if TYPE_CHECKING:
    from .bases.processor import Processor
    from .output import Output

# A slower node gains nothing, and its queue should fill, to show where the time goes.
_CHEAP_SECONDS = 50e-6
# One slow call may be the system's doing, so it takes two within this many chunks.
_SLOW_GAP_CHUNKS = 8
_REST_CHUNKS = 64


class Stage:
    """A processor's place in such a line, after `feed`. Make it in that processor's task."""

    def __init__(
        self, node: "Processor", feed: "Output", channel: Channel, output: "Output"
    ) -> None:
        owner = activity.current.get()
        assert owner is not None
        self.node, self.output, self.activity = node, output, owner
        self.is_threaded = node.threaded
        self.channel, self.queue, self.readable = channel, channel._queue, channel._readable
        self._feed, feed._follower = feed, self
        self.context = copy_context()
        """For lent calls, so that the caller's variables, such as `np.errstate`, stay out."""
        self._rest_chunks = 0
        self._slow_at = -_SLOW_GAP_CHUNKS
        self._left: list[Item] | BaseException | None = None

    async def lend(self) -> list[Item] | None:
        """Wait for what only the node's own task can do: to read, or to send what is returned."""
        channel, feed = self.channel, self._feed
        if self._rest_chunks or len(feed._children) != 1 or channel._closed:
            self._rest_chunks = max(0, self._rest_chunks - 1)
            return None
        feed._follower = feed._lent = self
        self.context = copy_context()
        channel._unseen_flush = False
        channel._emptied.notify()
        try:
            while self._left is None and not (self.queue or channel._closed):
                await self.readable.wait()
        finally:
            if feed._lent is self:
                feed._lent = None
        left, self._left = self._left, None
        if isinstance(left, BaseException):
            raise left
        return left

    @property
    def is_lent(self) -> bool:
        return self._feed._lent is self

    def leave(self) -> None:
        """Be no part of the line, until it lends again."""
        self._feed._follower = None

    def note_slow_call(self) -> bool:
        """Returns whether to stop lending for a while."""
        before, self._slow_at = self._slow_at, self._feed._order
        if self._slow_at - before < _SLOW_GAP_CHUNKS:
            self._rest_chunks = _REST_CHUNKS
            self.leave()
        return self._rest_chunks > 0

    def give_back(self, left: list[Item] | BaseException) -> bool:
        self._feed._lent, self._left = None, left
        self.readable.notify()
        return True


class Line:
    """The stages that follow one output."""

    def __init__(self, output: "Output") -> None:
        self.is_broken = False
        """Whether its last chunk met a stage that was not lent, or filled the last one's queue."""
        self._output, self._untried_chunks = output, 0
        self._filled: Stage | None = None

    async def gather(self) -> None:
        """Give the stages a few turns to catch up, or their queues would never empty."""
        if self._filled is not None:
            # One turn mostly empties that queue, which is cheaper than waking the stage to wait.
            await asyncio.sleep(0)
            self.settle()
            return
        self._untried_chunks -= 1
        if self._untried_chunks >= 0:
            return
        feeds = [self._output]
        while follower := feeds[-1]._follower:
            feeds.append(follower.output)
        for _ in range(2 * len(feeds)):
            if all(feed._lent for feed in feeds[:-1]):
                return
            await asyncio.sleep(0)
        # Something slower is holding the line back.
        self._untried_chunks = _REST_CHUNKS * len(feeds)

    def settle(self) -> None:
        """If the last chunk filled a queue that is still full, its own stage must wait for room."""
        stage, self._filled = self._filled, None
        if stage is not None and stage.is_lent and not stage.output.has_room:
            stage.give_back([])

    def pass_down(self, chunk: AudioChunk) -> bool:
        """Send `chunk` through the stages that are lent. Returns whether any could take it.

        Follow it with `settle`, or if `is_broken`, with `gather`.
        """
        feed, stage, self.is_broken = self._output, None, True
        # After a flush, what was made from earlier input is stale.
        is_stale = feed._upstream is not None and feed._upstream._unseen_flush
        format, frames = chunk.format, 0 if is_stale else len(chunk.samples)
        began = then = perf_counter()
        try:
            while (lent := feed._lent) is not None and frames and not lent.queue:
                if format is not feed._format and format != feed._format:
                    break
                if lent.is_threaded and not lent.node._is_light(chunk):
                    break
                feed._order += 1
                feed._timeline.frames += frames
                stage, feed = lent, lent.output
                result = stage.context.run(stage.node.transform, chunk)
                spent = (now := perf_counter()) - then
                then = now
                stage.activity.lent_seconds += spent
                if spent > _CHEAP_SECONDS and stage.note_slow_call():
                    return stage.give_back(stage.node._take_back(result))
                if result is not chunk:
                    if type(result) is list and len(result) == 1:
                        result = result[0]
                    if type(result) is not AudioChunk:
                        return stage.give_back(stage.node._take_back(result))
                    chunk, format, frames = result, result.format, len(result.samples)
            if stage is not None and feed._queue(chunk):
                self._filled = stage
                return True
            self.is_broken = feed._follower is not None
            return stage is not None
        # Nothing is awaited here, so a `CancelledError` is the stage's own, and not the caller's.
        except (Exception, asyncio.CancelledError) as error:
            assert stage is not None
            return stage.give_back(error)
        finally:
            if owner := activity.current.get():
                owner.task_seconds -= then - began
