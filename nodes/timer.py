"""Real-time pacing."""

from collections.abc import Mapping

from wavepipe.pipeline import AudioChunk, Channel, Control, Inputs, Node, Output
from wavepipe.pipeline.clock import Pacer
from wavepipe.pipeline.waiting import Signal

# The longest sleep, and so the longest that a pause or a seek goes unnoticed.
_NAP_SECONDS = 0.05
# A longer chunk goes in pieces, or it would overshoot the lead by its own length.
_WHOLE_SECONDS = 0.1


class TimerNode(Node):
    """Lets audio through at most `lead_seconds` ahead of real time."""

    role = "processor"
    produces = None

    def __init__(self, lead_seconds: float = 3.0) -> None:
        super().__init__()
        self._pacer = Pacer(lead_seconds)
        self._paused_at: float | None = None
        self._resumed = Signal()
        self._held_seconds = 0.0

    async def process(self, inputs: Inputs, output: Output) -> None:
        async for _, _, item in inputs:
            if isinstance(item, AudioChunk):
                await self._pace(item, inputs.only, output)
            else:
                await output.send(item)

    async def _pace(self, chunk: AudioChunk, channel: Channel, output: Output) -> None:
        flushes, frames_left = channel.flushes, chunk.frames
        self._held_seconds = chunk.seconds
        for piece in chunk.split() if chunk.seconds > _WHOLE_SECONDS else [chunk]:
            await self._wait_until_due()
            if channel.flushes != flushes:
                return
            self._pacer.release(piece.frames, piece.rate, self.clock.now())
            frames_left -= piece.frames
            self._held_seconds = frames_left / piece.rate
            await output.send(piece)

    async def _wait_until_due(self) -> None:
        while True:
            if self._paused_at is not None:
                await self._resumed.wait()
            elif (delay := self._pacer.delay_seconds(self.clock.now())) > 1e-6:
                await self.clock.sleep(min(delay, _NAP_SECONDS))
            else:
                return

    def on_control(self, control: Control) -> None:
        if control is Control.FLUSH:
            self._pacer.reset()
            self._held_seconds = 0.0
        elif control is Control.PAUSE and self._paused_at is None:
            self._paused_at = self.clock.now()
        elif control is Control.RESUME and self._paused_at is not None:
            self._pacer.shift(self.clock.now() - self._paused_at)
            self._paused_at = None
            self._resumed.notify()

    @property
    def buffered_seconds(self) -> float:
        return self._held_seconds

    def counters(self) -> Mapping[str, float]:
        return {"lost_seconds": self._pacer.lost_seconds}
