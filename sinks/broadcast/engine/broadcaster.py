"""Moves audio from a node's input to its listeners, in real time."""

import asyncio
from contextlib import AsyncExitStack
from typing import Protocol

from wavepipe.pipeline import Inputs, Node
from wavepipe.pipeline.concurrency.tasks import finish, race
from wavepipe.pipeline.concurrency.waiting import Signal

from .audience import Audience, Limits
from .encoders import StreamSettings
from .programme import Programme
from .schedule import Batch, Schedule

# How long connections get to take the end of the stream: when it is complete, and when stopped.
_PARTING_SECONDS = 2.0
_STOPPING_SECONDS = 0.2
# From this many listeners on, system calls are most of the work, so ticks are made longer.
_CROWD = 250


class Follower(Protocol):
    """Takes a broadcast's samples, to encode in a way of its own."""

    past_seconds: float
    """How much of what has gone out it needs on starting."""
    is_present: bool
    """Whether it waits for audio, as a listener does."""

    async def follow(self, programme: Programme) -> None:
        """Called after each tick."""

    async def end(self, *, is_complete: bool) -> None:
        """Called when the input has ended, and again when the sink is cleaned up."""


class Broadcaster:
    """Each tick takes what is due, encodes it in one trip to the thread, and fans it out."""

    def __init__(
        self,
        node: Node,
        schedule: Schedule,
        limits: Limits,
        settings: StreamSettings,
    ) -> None:
        self._hurried, self._is_hurried = Signal(), False
        self.schedule = schedule
        self.audience = Audience(limits, schedule.lead_seconds, self.hurry)
        self.programme: Programme | None = None
        self.followers: list[Follower] = []
        self._node = node
        self._settings = settings
        self._ticked = Signal()
        self._finished = False

    async def run(self, inputs: Inputs) -> None:
        if inputs.latency_seconds is not None:
            self.schedule.fit(inputs.latency_seconds)
        await race(self._read(inputs), self._tick(inputs))
        clock = self._node.clock
        await self.audience.close(_PARTING_SECONDS)
        for follower in reversed(self.followers):
            await follower.end(is_complete=True)
        await clock.sleep(self.schedule.buffered_seconds(clock.now()))

    async def close(self, *, whole: bool) -> None:
        """End every stream; if `whole`, with the last frames that the encoders hold."""
        async with AsyncExitStack() as ending:
            for follower in self.followers:
                ending.push_async_callback(follower.end, is_complete=False)
            ending.push_async_callback(self.audience.close, _STOPPING_SECONDS)
            if whole and not self._finished:
                await self._send(Batch(last=True))

    async def _read(self, inputs: Inputs) -> None:
        schedule, clock = self.schedule, self._node.clock
        async for _, _, item in inputs:
            had_format = schedule.format is not None
            schedule.add(item)
            if not had_format and schedule.format is not None:
                self.hurry()
            while not schedule.has_room(clock.now()):
                await self._ticked.wait_up_to(1.5 * schedule.tick_seconds, clock)
        await asyncio.Future()

    def hurry(self) -> None:
        """Tick now."""
        self._is_hurried = True
        self._hurried.notify()

    async def _tick(self, inputs: Inputs) -> None:
        clock, usual_seconds = self._node.clock, self.schedule.tick_seconds
        # The burst is what lets listeners ride out a longer tick.
        crowd_seconds = min(2 * usual_seconds, self.audience.limits.burst_seconds / 4)
        began = clock.now()
        while not self._finished:
            is_crowded = len(self.audience) >= _CROWD and inputs.latency_seconds is None
            self.schedule.tick_seconds = max(usual_seconds, crowd_seconds * is_crowded)
            # The time that the last fan-out took is part of the tick.
            rest_seconds = max(0.0, self.schedule.tick_seconds - (clock.now() - began))
            if not self._is_hurried:
                await self._hurried.wait_up_to(rest_seconds, clock)
            self._is_hurried, began = False, clock.now()
            is_heard = self.audience.is_present or any(each.is_present for each in self.followers)
            batch = self.schedule.take(
                began, has_listeners=is_heard, held_back=inputs.only.held_back
            )
            self._ticked.notify()
            # Stopping halfway would leave a hole before the last frames.
            await finish(self._send(batch))

    async def _send(self, batch: Batch) -> None:
        self._finished = batch.last
        if (format := self.schedule.format) is None:
            return
        if self.programme is None:
            burst_seconds = self.audience.limits.burst_seconds
            past_seconds = max((each.past_seconds for each in self.followers), default=0.0)
            self.programme = Programme(format, self._settings, burst_seconds, past_seconds)
        # Nobody may join a stream that is too late to be started.
        self.audience.ended = batch.last
        wanted = self.audience.wanted()
        blocks = await self._node.run_in_thread(self.programme.render, batch, wanted)
        await self.audience.deliver(blocks)
        for follower in self.followers:
            await follower.follow(self.programme)
