"""Takes one node through setup, processing and cleanup."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from time import perf_counter
from typing import Any

from ..audio.markers import EndOfStream
from ..concurrency import activity
from ..concurrency.waiting import outlast
from ..definitions import hint_for
from ..errors import AudioError, ChildFinishedError, ReceiveError, as_audio_error
from ..node import Node, StopReason
from .stats import NodeState, NodeStats

GRACE_SECONDS = 1.0
_INTERRUPTIONS = (asyncio.CancelledError, KeyboardInterrupt, SystemExit)


class NodeRun:
    """The task behind a node. The node's code runs in inner tasks, so cleanup is never skipped."""

    def __init__(
        self,
        node: Node,
        on_failure: Callable[["NodeRun", AudioError], None],
        on_processed: Callable[["NodeRun"], None],
    ) -> None:
        self.node = node
        self.is_sink = not node._wiring.edges_out
        self._is_source = not node._wiring.edges_in and node.role != "joiner"
        self.state: NodeState = "starting"
        self.reason: StopReason | None = None
        self.may_set_up = asyncio.Event()
        self.settled = asyncio.Event()
        """Set when setup has succeeded, or never will."""
        self.may_process = asyncio.Event()
        self._on_failure = on_failure
        self._on_processed = on_processed
        self._cancelled = False
        self._ends_stream = False
        self._timer: asyncio.TimerHandle | None = None
        self.began: float | None = None
        """When processing began, by the graph's clock."""
        self.activity = activity.Activity()
        self._began: float | None = None
        self._early_seconds = 0.0
        self._error: Exception | None = None
        self._ended: float | None = None
        self._cleaning: asyncio.Task[None] | None = None
        node._wiring.fail = self._fail_from_outside
        self._work = self._spawn(self._set_up_and_process())
        self.task = self._spawn(self._supervise())

    @property
    def is_caller(self) -> bool:
        """Whether the node's own code is running now, and so cannot wait for the node to end."""
        return asyncio.current_task() in (self._work, self._cleaning)

    def cancel(self, reason: StopReason, *, end_stream: bool = False) -> None:
        """Interrupt setup or processing. The first reason stands."""
        if self._work.done() or self._cancelled:
            return
        self._cancelled, self._ends_stream = True, end_stream
        # When every task is cancelled at once, a child may be the first to notice.
        self.reason = self.reason or (StopReason.CANCELLED if self.task.cancelling() else reason)
        self._interrupt()

    def wind_down(self) -> None:
        """After a peer's failure, let the node finish its queued input, for a bounded time."""
        if self._ended is not None or self.reason is not None:
            return
        self.reason = StopReason.PEER_FAILED
        if self.state == "starting" or not self.node._wiring.inputs.channels:
            self.cancel(self.reason)
        else:
            self._after_grace(lambda: self.cancel(StopReason.PEER_FAILED))

    def _fail_from_outside(self, error: Exception) -> None:
        if self._error is None:
            self._error = error
            self.cancel(StopReason.FAILED)

    def _interrupt(self) -> None:
        self._work.cancel()
        # Again and again, in case the node's code swallows it.
        self._after_grace(self._interrupt)

    def _after_grace(self, action: Callable[[], None]) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(GRACE_SECONDS, action)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        return asyncio.create_task(work, name=f"wavepipe {self.node.name}")

    async def _set_up_and_process(self) -> None:
        node = self.node
        activity.current.set(self.activity)
        await self.may_set_up.wait()
        await node.setup()
        self.settled.set()
        await self.may_process.wait()
        if not self._cancelled:
            self.state, self._began, self.began = "running", perf_counter(), node.clock.now()
            self._early_seconds = self._worked_seconds()
            work = node.process(node._wiring.inputs, node._wiring.output)
            awaits_are_work = not self._is_source and node.role != "joiner"
            if isinstance(work, Coroutine):
                await self.activity.measure(work, self._is_own_wait if awaits_are_work else None)
            else:
                await work

    def _is_own_wait(self) -> bool:
        wiring = self.node._wiring
        return not (
            self.node.keeps_time
            or wiring.inputs._changed.waiters
            or wiring.output._room.is_awaited
            or wiring.worker.is_busy
        )

    async def _supervise(self) -> None:
        # Cancelling this task, as `asyncio.run` does on its way out, only stops the work.
        with suppress(asyncio.CancelledError):
            await asyncio.wait([self._work])
        self.cancel(StopReason.CANCELLED)
        with suppress(asyncio.CancelledError):
            await outlast(self._work)
        if self._timer is not None:
            self._timer.cancel()
        self._ended, self.state, self.node._wiring.ended = perf_counter(), "cleaning", True
        reason = self.reason = self._conclude()
        self._close_output(reason)
        self._on_processed(self)
        self.settled.set()
        self._cleaning = self._spawn(self._clean_up(reason))
        with suppress(asyncio.CancelledError):
            await outlast(self._cleaning)
        self.state = "failed" if self.reason is StopReason.FAILED else "finished"

    def _conclude(self) -> StopReason:
        error = asyncio.CancelledError() if self._work.cancelled() else self._work.exception()
        if self._error is not None:
            self._fail(self._error)
            return StopReason.FAILED
        if error is None:
            return self.reason or StopReason.COMPLETED
        if isinstance(error, ChildFinishedError) and not self.is_sink:
            return self.reason or StopReason.CHILD_FINISHED
        if isinstance(error, ReceiveError) and (self.reason or self._was_cut_off()):
            return self.reason or StopReason.CANCELLED
        if isinstance(error, _INTERRUPTIONS):
            if self.reason is None and not self.task.cancelling():
                # Nobody stopped it: it awaited something that was cancelled. The stream is cut.
                self._fail(RuntimeError("its task was cancelled from outside the graph"))
                return StopReason.FAILED
            return self.reason or StopReason.CANCELLED
        self._fail(error)
        return StopReason.FAILED

    def _was_cut_off(self) -> bool:
        return any(each.closed and not each.complete for each in self.node._wiring.inputs.channels)

    def _close_output(self, reason: StopReason) -> None:
        output = self.node._wiring.output
        whole = reason is StopReason.COMPLETED or (
            reason is StopReason.CANCELLED and self._ends_stream
        )
        if whole and output._children and not output._ended:
            output.send_nowait(EndOfStream())
        output._close()

    def _fail(self, error: BaseException) -> None:
        self.reason = StopReason.FAILED
        self._on_failure(self, as_audio_error(error, self.node.name, hint_for(self.node, error)))

    async def _clean_up(self, reason: StopReason) -> None:
        try:
            await self.node._wiring.worker.idle()
            await self.node.cleanup(reason)
        except (*_INTERRUPTIONS, GeneratorExit):
            raise
        except BaseException as error:
            self._fail(error)
        finally:
            try:
                await self.node._wiring.helpers.close()
            finally:
                await self.node._wiring.worker.close()

    def _worked_seconds(self) -> float:
        spent = self.activity
        return spent.loop_seconds + spent.thread_seconds + spent.awaited_seconds

    def stats(self) -> NodeStats:
        node, wiring = self.node, self.node._wiring
        elapsed = 0.0 if self._began is None else (self._ended or perf_counter()) - self._began
        busy = min(elapsed, max(0.0, self._worked_seconds() - self._early_seconds))
        if self._is_source:
            blocked = min(elapsed - busy, wiring.output._room.waited_seconds)
            starved = elapsed - busy - blocked
        else:
            waited = wiring.inputs._changed.waited_seconds - self.activity.lent_seconds
            starved = min(elapsed - busy, waited)
            blocked = elapsed - busy - starved
        counters = dict(node.counters())
        return NodeStats(
            node.name, self.state, wiring.output.frames, busy, starved, blocked, counters
        )
