"""The base of nodes that change audio."""

from collections.abc import Iterable
from typing import TypeAlias

from .channel import Channel
from .chunk import AudioChunk
from .errors import ReceiveError
from .inputs import Inputs
from .markers import EndOfStream, SyncMarker
from .node import Node
from .output import Output
from .segment import AudioSegment, Item

Items: TypeAlias = Item | Iterable[Item] | None


class Processor(Node):
    """Write `transform`; markers are forwarded for you.

    Each method returns a chunk or marker, several, or `None` for nothing; `EndOfStream` ends the
    stream early. With `threaded`, they run on the node's thread, on all that is queued at once.
    """

    role = "processor"
    threaded = False
    _plain_methods = (*Node._plain_methods, "transform", "transform_marker", "finish", "reset")
    __batch_seconds = 0.0

    def transform(self, chunk: AudioChunk) -> Items:
        """What to send for `chunk`, whose gain may still be pending."""
        return chunk

    def transform_marker(self, marker: SyncMarker) -> Items:
        """What to send for any marker but `EndOfStream`."""
        return marker

    def finish(self) -> Items:
        """What the node still holds when its input ends."""
        return None

    def reset(self) -> Items:
        """Forget held audio, because upstream has jumped. Return any held markers."""
        return None

    async def process(self, inputs: Inputs, output: Output) -> None:
        try:
            if self.threaded:
                await self.__process_batches(inputs.only, output)
            else:
                await self.__process_inline(inputs.only, output)
        except ReceiveError:
            # The stream was cut off, but what came before it is good.
            tail = await self.run_in_thread(self.__tail) if self.threaded else self.__tail()
            for item in tail:
                await output.send(item)
            raise

    async def __process_inline(self, channel: Channel, output: Output) -> None:
        flushes = 0
        async for _, _, item in channel:
            if flushes != channel.flushes:
                flushes = channel.flushes
                for held in _as_list(self.reset()):
                    output.send_nowait(held)
            result = self.transform(item) if type(item) is AudioChunk else self.__handle(item)
            if type(result) is AudioChunk:
                await output.send(result)
            else:
                for each in _as_list(result):
                    await output.send(each)
                    if output._ended:
                        return

    async def __process_batches(self, channel: Channel, output: Output) -> None:
        flushes = 0
        while segments := await channel.receive_all():
            jumped, flushes = flushes != channel.flushes, channel.flushes
            self.__batch_seconds = sum(_seconds(segment.item) for segment in segments)
            results = await self.run_in_thread(self.__handle_all, segments, jumped)
            self.__batch_seconds = sum(map(_seconds, results))
            for item in results:
                self.__batch_seconds -= _seconds(item)
                await output.send(item)
                if output._ended:
                    return

    @property
    def buffered_seconds(self) -> float:
        stale = any(channel._unseen_flush for channel in self._wiring.inputs.channels)
        return 0.0 if stale else max(0.0, self.__batch_seconds)

    def __handle_all(self, segments: list[AudioSegment], jumped: bool) -> list[Item]:
        results = _as_list(self.reset()) if jumped else []
        for segment in segments:
            results += _as_list(self.__handle(segment.item))
            if results and type(results[-1]) is EndOfStream:
                break
        return results

    def __handle(self, item: Item) -> Items:
        if isinstance(item, AudioChunk):
            return self.transform(item)
        if isinstance(item, EndOfStream):
            return [*self.__tail(), item]
        return self.transform_marker(item)

    def __tail(self) -> list[Item]:
        return _as_list(self.finish())


def _seconds(item: Item) -> float:
    return item.seconds if isinstance(item, AudioChunk) else 0.0


def _as_list(items: Items) -> list[Item]:
    if items is None:
        return []
    if isinstance(items, AudioChunk | SyncMarker):
        return [items]
    if hasattr(items, "dtype"):
        raise TypeError("return chunk.with_samples(array), not an array; or use MapNode")
    return list(items)
