"""Playing messages as they come, against the clock."""

import asyncio
import math
from collections.abc import AsyncIterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from wavepipe.pipeline import SendError
from wavepipe.pipeline.waiting import outlast

from .live_pacer import LivePacer
from .messages import Message
from .sound import RAMP_SECONDS
from .stage import MAX_MESSAGES_AT_ONCE, Stage

_CHUNK_SECONDS = 0.004


class LivePlayer:
    """Renders on the loop: a chunk this short takes less time than a trip to a thread."""

    def __init__(self, lead_seconds: float) -> None:
        if not 0 <= lead_seconds <= 10:
            raise ValueError(f"the lead must be from 0 to 10 seconds, not {lead_seconds}")
        self._lead_seconds = lead_seconds
        self._chunk_seconds = 0.0
        self._pacer: LivePacer | None = None

    @property
    def latency_seconds(self) -> float | None:
        if self._pacer is None or self._pacer.pending_seconds is None:
            return None
        return self._chunk_seconds + self._pacer.pending_seconds

    def counters(self) -> dict[str, float]:
        if self._pacer is None:
            return {}
        latency = self.latency_seconds or 0.0
        return {"latency_seconds": latency, "lost_seconds": self._pacer.lost_seconds}

    async def play(self, stage: Stage) -> None:
        """Play the inbox until it is finished."""
        clock, inbox = stage.node.clock, stage.inbox
        step, start = stage.chunk_frames(_CHUNK_SECONDS), 0
        self._chunk_seconds = step / stage.rate
        self._pacer = pacer = LivePacer(stage.rate, self._lead_seconds, clock.now())
        await stage.emit(np.zeros((round(self._lead_seconds * stage.rate), 2), np.float32))
        with fading_when_stopped(stage):
            while len(inbox) or not inbox.finishing:
                # A chunk is made once its time has passed, so each message keeps its place in it.
                delay = pacer.delay_seconds(start + step, clock.now())
                await clock.sleep(max(0.0, delay))
                events, offset = [], 0
                for time, message in inbox.take(before=pacer.time_of(start + step)):
                    offset = min(step, max(offset, pacer.frame_at(time) - start))
                    events.append((offset, message))
                if delay > 0:
                    now = clock.now()
                    late_seconds = now - pacer.time_of(start + step)
                    pending_seconds = stage.output.pending_seconds
                    # What was played while this overslept still counts, if anything is playing.
                    pacer.observe(pending_seconds and pending_seconds + late_seconds, now)
                await stage.emit(stage.synthesizer.render(step, events))
                start += step

    async def play_from(self, stage: Stage, messages: AsyncIterable[Message]) -> None:
        """Play `messages` too, until they end."""
        listener = asyncio.create_task(_listen(stage, messages), name="wavepipe synth messages")
        try:
            await self.play(stage)
        finally:
            listener.cancel()
            await outlast(listener)
        if not listener.cancelled():
            listener.result()


async def _listen(stage: Stage, messages: AsyncIterable[Message]) -> None:
    clock = stage.node.clock
    try:
        async for message in messages:
            stage.inbox.put(message, clock.now())
            while len(stage.inbox) >= MAX_MESSAGES_AT_ONCE:
                await clock.sleep(_CHUNK_SECONDS)
    finally:
        stage.inbox.finishing = True


@contextmanager
def fading_when_stopped(stage: Stage) -> Iterator[None]:
    """Ends held notes with no click, for a graph that drains."""
    try:
        yield
    except asyncio.CancelledError:
        stage.synthesizer.fade_all()
        fade = stage.synthesizer.render_tail(math.ceil(RAMP_SECONDS * stage.rate))
        with suppress(SendError):
            stage.output.send_nowait(stage.chunk(fade))
        raise
