"""A crossing from a live source's clock to the graph's."""

from collections.abc import Iterable, Mapping

from wavepipe.pipeline import AudioChunk, Channel, Control, EndOfStream, Inputs, Item, Node, Output
from wavepipe.pipeline.elastic import ElasticBuffer
from wavepipe.pipeline.resampler import SteeredResampler
from wavepipe.pipeline.steering import Steering, live_backlog_seconds

_TICK_SECONDS = 0.01
# Audio that is only late, as after a stall of the loop, is waited for and not replaced.
_PATIENCE_SECONDS = 0.5
_SLACK_SECONDS = 0.25
_MAX_SECONDS = 600.0


class ElasticNode(Node):
    """Sends a live source's audio on in real time, `latency_seconds` after it came.

    If the source's clock proves fast or slow, the audio is resampled to match. Past
    `buffer_seconds` the oldest is dropped, and a source that stops has its last sample held.
    Any other source is paced, and passes bit for bit.
    """

    role = "processor"

    def __init__(self, latency_seconds: float = 0.1, *, buffer_seconds: float = 10.0) -> None:
        super().__init__()
        if not 0 <= latency_seconds < buffer_seconds <= _MAX_SECONDS:
            raise ValueError(
                f"latency_seconds ({latency_seconds}) must be 0 or more, and below "
                f"buffer_seconds ({buffer_seconds}), which is at most {_MAX_SECONDS:g}"
            )
        self._latency_seconds = latency_seconds
        self._buffer = ElasticBuffer(buffer_seconds)
        self._resampler = SteeredResampler()
        self._steering = Steering(_SLACK_SECONDS)
        self._owed_seconds = self._dry_seconds = 0.0
        self._wait_seconds: float | None = None
        self._end: EndOfStream | None = None

    @property
    def buffered_seconds(self) -> float:
        return self._buffer.seconds + self._resampler.buffered_seconds

    def counters(self) -> Mapping[str, float]:
        buffer = self._buffer
        return {
            "fill_seconds": buffer.seconds,
            "peak_fill_seconds": buffer.peak_seconds,
            "overflows": buffer.overflows,
            "dropped_frames": buffer.dropped_frames,
            "underflows": buffer.underflows,
            "held_frames": buffer.held_frames,
            "correction_ppm": (self._steering.ratio - 1) * 1e6,
        }

    def on_control(self, control: Control) -> None:
        if control is Control.FLUSH:
            self._buffer.clear()
            self._store(self._resampler.reset())
            self._wait_seconds, self._owed_seconds = None, 0.0
        self._steering.settle()

    async def process(self, inputs: Inputs, output: Output) -> None:
        channel, then = inputs.only, self.clock.now()
        while channel or not channel.closed:
            now = self.clock.now()
            is_live = live_backlog_seconds(self) is not None
            items = [] if channel.paused else self._step(channel, now - then, is_live)
            then = now
            await _send(items, output)
            await self.clock.sleep(_TICK_SECONDS)
        rest = self._buffer.take(2 * self._buffer.capacity_seconds) + self._resampler.finish()
        await _send([*rest, self._end] if self._end else rest, output)
        await channel.receive_all()  # raises if the stream was cut off

    def _step(self, channel: Channel, elapsed: float, is_live: bool) -> list[Item]:
        buffer, overflows = self._buffer, self._buffer.overflows
        owed = self._owed_seconds = min(self._owed_seconds + elapsed, buffer.capacity_seconds)
        if not is_live and self._steering.is_engaged:
            self._steering = Steering(_SLACK_SECONDS)
            self._store(self._resampler.finish())
        self._resampler.ratio = self._steering.ratio
        if not is_live:
            return self._pace(channel)
        while segment := channel.receive_nowait():
            self._accept(segment.item)
        if self._wait_seconds is None and buffer.seconds:
            self._wait_seconds = self._latency_seconds + elapsed
        if self._wait_seconds is not None:
            self._wait_seconds -= elapsed
        if self._wait_seconds is None or self._wait_seconds > 0:
            return self._pay(buffer.take(0) + buffer.hold(owed), forgives=True)
        if buffer.overflows > overflows:
            self._steering.settle()
        # With what the source still holds, so that a stall of the loop does not look like drift.
        backlog = live_backlog_seconds(self) or 0.0
        # A stalled loop counts for little, since the source has had no turn either.
        elapsed = min(elapsed, 5 * _TICK_SECONDS)
        self._steering.observe(backlog + buffer.seconds - owed, elapsed)
        self._dry_seconds = 0.0 if buffer.seconds else self._dry_seconds + elapsed
        if self._dry_seconds < _PATIENCE_SECONDS:
            return self._pay(buffer.take(owed))
        self._wait_seconds = None
        self._steering.settle()
        return self._pay(buffer.pull(owed))

    def _pace(self, channel: Channel) -> list[Item]:
        """A source that can wait is never dropped, held or steered."""
        items = self._pay(self._buffer.take(2 * self._buffer.capacity_seconds))
        while self._owed_seconds > 0 and (segment := channel.receive_nowait()):
            if isinstance(segment.item, EndOfStream):
                self._end = segment.item
            else:
                items += self._pay([segment.item])
        self._wait_seconds, self._owed_seconds = None, min(self._owed_seconds, _PATIENCE_SECONDS)
        return items

    def _accept(self, item: Item) -> None:
        if isinstance(item, EndOfStream):
            self._end = item
        else:
            self._store(self._resampler.push(item))

    def _store(self, items: Iterable[Item]) -> None:
        for item in items:
            self._buffer.push(item)

    def _pay(self, items: list[Item], *, forgives: bool = False) -> list[Item]:
        sent = sum(item.seconds for item in items if isinstance(item, AudioChunk))
        self._owed_seconds = 0.0 if forgives and not sent else self._owed_seconds - sent
        return items


async def _send(items: list[Item], output: Output) -> None:
    # All at once, so that a flush while this waits leaves none of them behind to be sent.
    for item in items:
        output.send_nowait(item)
    if items and not isinstance(items[-1], EndOfStream):
        await output.wait_for_room()
