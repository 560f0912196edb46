"""The source that a program writes to."""

import asyncio
import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from time import perf_counter

from wavepipe.pipeline import (
    AudioChunk,
    AudioError,
    Drain,
    EndOfStream,
    Error,
    Inputs,
    Item,
    Output,
    SendError,
    Source,
    StopReason,
)
from wavepipe.pipeline.concurrency.loading import preload
from wavepipe.pipeline.concurrency.waiting import Signal

from ..arguments import check_seconds
from .outbox import Outbox
from .reading import Reading, Written
from .utterances import Utterances

logger = logging.getLogger("wavepipe")

# Decoding gives the loop back this often.
_TURN_SECONDS = 0.002


class PushSource(Source):
    """Plays audio that a program hands over as it comes, such as a speech service's reply.

    It may come faster than real time, and with pauses. Call its methods on the graph's loop.

    ```python
    voice = wp.PushSource(24_000)
    async with (voice | wp.DeviceSink()).start():
        await voice.write(0.1 * np.sin(np.arange(48_000) / 10))
        await voice.end_utterance()
        await asyncio.sleep(0.3)
        print(await voice.interrupt(), "s were heard")
    ```

    Args:
        rate: The rate of arrays, and of bytes with no header.
        channels: Their channels.
        encoding: What bytes hold: `"s16le"`, `"s24le"`, `"s32le"`, `"u8"`, `"f32le"`, `"f64le"`, or
            G.711 as `"mulaw"` or `"alaw"`. With `"auto"` they tell their own format, and may be
            WAV, MP3, AAC in ADTS, Opus in WebM, or Opus, Vorbis or FLAC in Ogg. Each link of an Ogg
            stream is a track, with its tags.
        buffer_seconds: `write` waits while more than this has yet to go into the graph.
        live: Whether the writer has a clock of its own and does not pause, as with a microphone. It
            is then treated as a radio is, and a device follows its clock.

    Raises:
        ValueError: There is no such encoding, it needs a rate, or `buffer_seconds` is negative.
        FormatError: The rate or the channels are past the limits of `AudioFormat`.
    """

    _borrows = True

    def __init__(
        self,
        rate: int | None = None,
        channels: int = 1,
        encoding: str = "s16le",
        *,
        buffer_seconds: float = 10.0,
        live: bool = False,
    ) -> None:
        super().__init__()
        self.live = live
        self._reading = Reading(rate, channels, encoding)
        self._outbox = Outbox(check_seconds("buffer_seconds", buffer_seconds))
        self._utterances = Utterances()
        self._output: Output | None = None
        self._turn = asyncio.Lock()
        self._filled, self._emptied = Signal(), Signal()
        self._interruptions = 0
        self._is_started = self._is_closed = self._has_stopped = False

    async def write(self, data: Written) -> None:
        """Queue `data`, and wait while more than `buffer_seconds` is queued.

        It may be called before the graph starts. Cancelling the wait for room loses nothing, though
        the rest of a container then waits for the next call. An `interrupt` meanwhile drops `data`,
        and ends the wait.

        Args:
            data: Bytes, which may be cut anywhere; a `(frames, channels)` array of int16, int32 or
                floats; an `AudioChunk` of any format; or a marker, such as a `TrackBoundary`.

        Raises:
            FormatError: It is not audio of the kind that was declared. The graph goes on, and takes
                what is written next as a new file.
            SendError: The source is closed, or the graph has stopped.
            TypeError: It is none of those.
        """
        interruptions = self._interruptions
        await self._turn.acquire()  # `async with` is two calls more, for every packet of a call
        try:
            if self._is_closed or self._has_stopped:
                raise self._refusal()
            if interruptions == self._interruptions:
                await self._queue(self._reading.read(data))
            if self._has_stopped:
                raise self._refusal()
        finally:
            self._turn.release()

    async def end_utterance(self) -> None:
        """Say that no more comes for now, so that every node gives up what it holds.

        It does not wait for the sound; `wait_until_heard` does. The silence that follows is no
        underrun. Bytes that are written next begin a new sample or a new file, though an Ogg or
        WebM stream may also go on. If it is cancelled, call it again.

        Raises:
            FormatError: The utterance ends within its container's header.
        """
        interruptions = self._interruptions
        async with self._turn:
            if interruptions == self._interruptions and not (self._is_closed or self._has_stopped):
                await self._queue(self._reading.finish())
                if self._utterances.is_open and interruptions == self._interruptions:
                    self._utterances.is_open = False
                    self._put(Drain())

    async def interrupt(self) -> float:
        """Drop all that was written and can still be recalled, through the whole graph.

        It never waits. Cancel the task that writes first, since a later write begins a new
        utterance.

        Returns:
            How many seconds of the utterance are heard. That includes what is past recall: a
            device's last block, a `PacketSink`'s lead, and what is already mixed with other sound.
            If several utterances were queued, it is for the one that was cut. If none was cut, it
            is the length of the last, or 0 if there has been none since the last interruption.
        """
        point = self._recall_point()
        self.flush()
        self._interruptions += 1
        self._reading.reset()
        if self._output is not None and self._output.frames and not self._is_closed:
            self._put(Drain())
        return self._utterances.cut(point)

    def flush(self) -> None:
        """Discard what was written and not yet heard, and go on with the same utterance."""
        super().flush()
        self._outbox.drop_audio()
        self._emptied.notify()

    async def wait_until_heard(self) -> None:
        """Wait until what was written has been heard or interrupted, or the graph has stopped.

        Call `end_utterance` first, or a node may keep the last of it. Cancelling changes nothing.
        """
        while (self._outbox.items or self._output is None) and not self._has_stopped:
            await self._emptied.wait()
        if self._output is not None:
            await self._output.wait_until_played()

    async def close(self, *, wait: bool = True) -> None:
        """End the stream after what was written. Closing twice does no harm.

        Args:
            wait: Whether to wait until all of it has been heard, if the graph is running.
                Cancelling that wait leaves it playing.

        Raises:
            FormatError: The audio ends within its container's header. The stream ends all the same.
        """
        async with self._turn:
            if not (self._is_closed or self._has_stopped):
                try:
                    await self._queue(self._reading.finish())
                finally:
                    self._is_closed = True
                    self._put(EndOfStream())
        if wait and self._is_started:
            await self.wait_until_heard()

    def _refusal(self) -> SendError:
        cause = "it is closed" if self._is_closed else "its graph has stopped"
        return SendError(f"cannot write to {self.name}: {cause}")

    def _recall_point(self) -> float:
        """The point of the output's time from which a flush would discard."""
        output = self._output
        return 0.0 if output is None else output.seconds - output.flushable_seconds

    async def _queue(self, items: Iterable[Item]) -> None:
        interruptions, outbox, since = self._interruptions, self._outbox, perf_counter()
        for item in items:
            if isinstance(item, AudioChunk):
                if not len(item.samples):
                    continue
                if not self._utterances.is_open:
                    sent_seconds = self._output.seconds if self._output else 0.0
                    self._utterances.begin(sent_seconds + outbox.seconds, self._recall_point())
            elif isinstance(item, Error):
                logger.warning("%s: %s", self.name, item.message)
            self._put(item)
            while outbox.is_over_full and not self._has_stopped:
                await self._emptied.wait()
            if perf_counter() - since > _TURN_SECONDS:
                await asyncio.sleep(0)
                since = perf_counter()
            if interruptions != self._interruptions or self._has_stopped:
                return

    def _put(self, item: Item) -> None:
        output = self._output
        # While the node's task is idle, a short chunk need not wait for it to wake.
        is_short = output and isinstance(item, AudioChunk) and item.seconds <= output.chunk_seconds
        if output and is_short and self._filled.waiters and output.has_room:
            try:
                return output.send_nowait(item)
            except AudioError:
                pass  # The task meets it too, and so fails the graph.
        self._outbox.put(item)
        return self._filled.notify()

    async def setup(self) -> None:
        self._is_started = True
        await preload("soxr", *["av"] * self._reading.finds_containers)

    async def process(self, inputs: Inputs, output: Output) -> None:
        self._output, output.pushed, outbox = output, not self.live, self._outbox
        self._emptied.notify()
        try:
            while True:
                while not outbox.items:
                    await self._filled.wait()
                if not output.has_room:
                    await output.wait_for_room()
                    if not outbox.items:  # it was flushed meanwhile
                        continue
                output.send_nowait(item := outbox.take(output.chunk_seconds))
                if not outbox.is_over_full:
                    self._emptied.notify()
                if isinstance(item, EndOfStream):
                    return
        except asyncio.CancelledError:
            # A stop that drains must not lose what was written.
            with suppress(SendError):
                while outbox.items and not isinstance(outbox.items[0], EndOfStream):
                    output.send_nowait(outbox.take(1.0))
            raise

    async def cleanup(self, reason: StopReason) -> None:
        self._has_stopped = True
        self._emptied.notify()

    @property
    def buffered_seconds(self) -> float:
        """What was written, and has yet to go into the graph."""
        return self._outbox.seconds

    @property
    def withheld_seconds(self) -> float:
        return 0.0

    def counters(self) -> Mapping[str, float]:
        """`buffered_seconds` and `interruptions`."""
        return {"buffered_seconds": self._outbox.seconds, "interruptions": self._interruptions}
