"""The base of nodes that change audio."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from time import perf_counter
from typing import TypeAlias, TypeVar

from ..audio.chunk import AudioChunk
from ..audio.markers import Drain, Dropped, EndOfStream, Flushed, SyncMarker
from ..audio.run import Run
from ..audio.segment import Item, total_seconds
from ..channel import Channel
from ..errors import ReceiveError
from ..fusing import Stage
from ..inputs import Inputs
from ..node import Node
from ..output import Output

T = TypeVar("T")
Items: TypeAlias = Item | Iterable[Item] | None

# A slow node hands over what it has this often, so that no other task is starved.
_TRIP_SECONDS = 0.02
_JOINED_SECONDS = 0.5 + 1e-9


class Processor(Node):
    """The base of nodes that change audio. Write `transform`; markers are forwarded for you.

    Each method returns a chunk or marker, several, or `None` for nothing. Returning `EndOfStream`
    ends the stream there. For a node with state, `Effect` is simpler.

    ```python
    class Invert(wp.Processor):
        def transform(self, chunk):
            chunk = chunk.to_float()
            return chunk.with_samples(-chunk.samples)


    await (wp.FileSource("song.flac") | Invert() | wp.AudioSink()).run()
    ```
    """

    role = "processor"
    threaded = False
    """Set it to run the methods on the node's own thread, if they are slow or block."""
    joins_chunks = False
    """Whether `transform` may be given several queued chunks as one, if no node keeps time.

    That spares a fast node most of its overhead. What it returns is cut to the size that came.
    """
    _plain_methods = (*Node._plain_methods, "transform", "transform_marker", "finish", "reset")
    _borrows = True
    _starts_on_loop = False
    """Whether a `threaded` node does without its thread until a chunk is not `_is_light`."""
    __in_hand_seconds = 0.0
    __is_stopped = __joins = __has_thread = False

    def transform(self, chunk: AudioChunk) -> Items:
        """What to send for `chunk`, whose gain may still be pending."""
        return chunk

    def transform_marker(self, marker: SyncMarker) -> Items:
        """What to send for any marker but `EndOfStream`, `Drain`, `Flushed` and `Dropped`."""
        return marker

    def finish(self) -> Items:
        """What the node still holds when its input ends, or at a `Drain`."""
        return None

    def reset(self) -> Items:
        """Forget held audio, after a flush or a `Drain`. Return any held markers."""
        return None

    def _is_light(self, chunk: AudioChunk) -> bool:
        return False

    @property
    def buffered_seconds(self) -> float:
        return max(0.0, self.__in_hand_seconds)

    @property
    def withheld_seconds(self) -> float:
        return max(0.0, self.buffered_seconds - self.__in_hand_seconds)

    async def process(self, inputs: Inputs, output: Output) -> None:
        channel = inputs.only.with_breaks()
        self.__joins = self.joins_chunks and output.latency_seconds is None and not output.is_timed
        self.__has_thread = self.threaded and not self._starts_on_loop
        try:
            if self.__has_thread or self.__joins or await self.__process_inline(channel, output):
                self.__has_thread = self.threaded
                await self.__process_in_batches(channel, output)
        except ReceiveError:
            # The stream was cut off, but what came before it is good.
            await self.__send(await self.__run(self.__tail), output)
            raise

    async def __run(self, work: Callable[[], T]) -> T:
        return await self.run_in_thread(work) if self.__has_thread else work()

    async def __process_inline(self, channel: Channel, output: Output) -> bool:
        """Returns whether it has left the rest to the thread."""
        is_threaded, is_bounded = self.threaded, output.latency_seconds is not None
        lender, line = self.__lender(channel, output), output._line
        queue, turn_due = channel._queue, perf_counter() + _TRIP_SECONDS
        async for segment in channel:
            if type(item := segment.item) is not AudioChunk:
                result = self.__handle(item)
            elif is_threaded and not self._is_light(item):
                queue.appendleft(segment)
                if lender:
                    lender.leave()
                return True
            else:
                result = self.transform(item)
            if type(result) is list and len(result) == 1:
                result = result[0]
            if type(result) is not AudioChunk:
                if not await self.__send(_as_list(result), output):
                    break
            elif output._follower and line.pass_down(result):
                pass
            # As `send`, with no coroutine unless there is waiting to do.
            elif output._queue(result) or (is_bounded and not output._headroom.is_sure()):
                await output.wait_for_room()
            if line.is_broken:
                await line.gather()
            if queue and perf_counter() > turn_due:
                await asyncio.sleep(0)
                turn_due = perf_counter() + _TRIP_SECONDS
            while lender and not queue and (left := await lender.lend()) is not None:
                if not left:
                    await output.wait_for_room()
                elif not await self.__send(left, output):
                    return False
        return False

    def __lender(self, channel: Channel, output: Output) -> Stage | None:
        sender = channel.sender
        # Under a latency each node must look at its backlog before it goes on.
        if sender is None or not sender._borrows or output.latency_seconds is not None:
            return None
        feed = sender._wiring.output
        is_plain = type(self).process is Processor.process or self._starts_on_loop
        return Stage(self, feed, channel, output) if is_plain and len(feed._children) == 1 else None

    def _take_back(self, result: Items) -> list[Item]:
        """Hold the result of a lent call, until this node's own task sends it."""
        items = _as_list(result)
        self.__in_hand_seconds = total_seconds(items)
        return items

    async def __process_in_batches(self, channel: Channel, output: Output) -> None:
        try:
            while items := await self.__receive(channel, output):
                while items:
                    self.__in_hand_seconds, began = total_seconds(items), perf_counter()
                    results = await self.__run(partial(self.__handle_some, items, channel))
                    if not await self.__send(results, output, total_seconds(items)):
                        return
                    if not self.__has_thread and perf_counter() - began > _TRIP_SECONDS:
                        await asyncio.sleep(0)
        finally:
            self.__is_stopped = True

    async def __receive(self, channel: Channel, output: Output) -> deque[Item]:
        """All that is queued. It is empty at the end."""
        while True:
            await channel._wait()
            if not channel._starts_with_flush():
                return deque(segment.item for segment in await channel.receive_all())
            # The marker is read afterwards, so that what the node held counts as stale until then.
            markers = _as_list(await self.__run(self.reset))
            channel.receive_nowait()
            await self.__send(markers, output)

    async def __send(self, items: list[Item], output: Output, waiting_seconds: float = 0.0) -> bool:
        """Returns whether the stream goes on."""
        self.__in_hand_seconds = waiting_seconds + total_seconds(items)
        for item in items:
            if isinstance(item, AudioChunk):
                self.__in_hand_seconds -= item.seconds
            await output.send(item)
            if output._ended:
                break
        self.__in_hand_seconds = waiting_seconds
        return not output._ended

    def __handle_some(self, items: deque[Item], channel: Channel) -> list[Item]:
        results: list[Item] = []
        deadline = perf_counter() + _TRIP_SECONDS
        while items and not self.__is_stopped:
            item = items.popleft()
            if not isinstance(item, AudioChunk):
                results += _as_list(self.__handle(item))
            elif not channel._unseen_flush:
                results += self.__transform_run(item, items)
            has_ended = bool(results) and type(results[-1]) is EndOfStream
            if has_ended or perf_counter() > deadline:
                break
        return results

    def __transform_run(self, first: AudioChunk, rest: deque[Item]) -> list[Item]:
        """Transform `first`, with the chunks like it at the start of `rest` if it may."""
        run = Run()
        run.add(first)
        while self.__joins and rest and isinstance(chunk := rest[0], AudioChunk):
            if not run.fits(chunk) or run.seconds + chunk.seconds > _JOINED_SECONDS:
                break
            run.add(chunk)
            rest.popleft()
        if len(run.chunks) == 1:
            return _as_list(self.transform(first))
        frames = max([len(chunk.samples) for chunk in run.chunks])
        results = _as_list(self.transform(run.take()))
        return [
            piece
            for item in results
            for piece in (item.split(frames) if isinstance(item, AudioChunk) else [item])
        ]

    def __handle(self, item: Item) -> Items:
        match item:
            case AudioChunk():
                return self.transform(item)
            case EndOfStream():
                return [*self.__tail(), item]
            case Drain():
                return [*self.__tail(), *_as_list(self.reset()), item]
            case Flushed():
                return self.reset()
            case Dropped():
                return item
        return self.transform_marker(item)

    def __tail(self) -> list[Item]:
        return _as_list(self.finish())


def _as_list(items: Items) -> list[Item]:
    if items is None:
        return []
    if isinstance(items, Item):
        return [items]
    if hasattr(items, "dtype"):
        raise TypeError("return chunk.with_samples(array), not an array; or use MapNode")
    return list(items)
