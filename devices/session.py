"""A stream's life on the event loop: opening, watching the device, and closing."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from wavepipe.pipeline.waiting import outlast
from wavepipe.pipeline.worker import Worker

from .config import Config, RunOptions
from .connection import Connection
from .errors import DeviceError, FallbackNotice, FatalStreamError, PortNotice, XrunError
from .handler_thread import HandlerThread
from .handlers import AnyErrorHandler, AnyProcessHandler, NativeHandler
from .link import Link
from .midi import MidiPorts
from .plan import Plan
from .reporting import Reporter, logger

_TICK_SECONDS = 0.05
_TICKS_BETWEEN_SEARCHES = 10
_FIRST_BLOCK_SECONDS = 10.0


class Session:
    link: Link
    midi: MidiPorts

    def __init__(
        self,
        options: RunOptions,
        handler: AnyProcessHandler | None,
        error_handler: AnyErrorHandler | None,
    ) -> None:
        self._options, self._handler = options, handler
        self._is_python = handler is not None and not isinstance(handler, NativeHandler)
        self.connection = Connection(options, has_python_handler=self._is_python)
        self._reporter = Reporter(error_handler)
        self._worker = Worker()
        self._thread: HandlerThread | None = None
        self.absent: frozenset[str] = frozenset()
        self._changing = asyncio.Lock()
        self._closing = asyncio.Event()
        self.task: asyncio.Task[None] | None = None

    async def open(self, config: Config, needs: str) -> None:
        engine = self.connection.engine
        try:
            notes = await self._worker.submit(self.connection.open, config, needs)
            changes = engine.changes
            info, self.absent = await self._worker.submit(self.connection.refresh)
            self.link = Link(engine, info)
            self.link.events.extend(map(FallbackNotice, notes))
            self.midi = MidiPorts(self.link)
            if isinstance(self._handler, NativeHandler):
                self._handler.init(info)
                engine.handler_data = self._handler.user_data_address
                engine.handler = self._handler.address
            elif self._is_python:
                self._thread = HandlerThread(self._handler, self.link, self.midi, self._options)
                await asyncio.wrap_future(self._thread.started)
        except BaseException:
            await outlast(asyncio.ensure_future(self._release()))
            raise
        self.task = asyncio.create_task(self._live(changes), name="wavepipe stream")

    async def close(self) -> None:
        self._closing.set()
        if self.task is not None:
            await outlast(self.task)

    async def change(
        self, make_plan: Callable[[], Plan], *, resize: bool = False, release: bool = False
    ) -> None:
        """Once the plan is known to be valid, the change is carried through even if cancelled."""

        async def apply(plan: Plan) -> None:
            if release:
                await self.midi.release()
            await self._worker.submit(self.connection.change, plan, resize=resize)
            await self._refresh()

        async with self._changing:
            if self._closing.is_set():
                self.link.check()
                raise DeviceError("the stream is closed")
            applying = asyncio.ensure_future(apply(await self._worker.submit(make_plan)))
            await outlast(applying)
            applying.result()

    async def _live(self, changes: int) -> None:
        link = self.link
        try:
            await self._watch(changes)
        except FatalStreamError as error:
            link.error = error
        finally:
            self._closing.set()
            link.wake()
            await outlast(asyncio.ensure_future(self._wind_down()))

    async def _watch(self, changes: int) -> None:
        link, engine, driver = self.link, self.link.engine, self.connection.driver
        frame, xruns, ticks, stalled_ticks = engine.frame, engine.xruns, 0, 0
        while True:
            self._deliver()
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_SECONDS):
                    await self._closing.wait()
            if self._closing.is_set():
                return
            # Ticks, not seconds: a machine that was suspended has not lost its device.
            ticks, stalled_ticks = ticks + 1, stalled_ticks + 1 if engine.frame == frame else 0
            frame = engine.frame
            patience = driver.stall_seconds if frame else _FIRST_BLOCK_SECONDS
            patience += link.info.buffer_frames / link.info.sample_rate
            if engine.lost or stalled_ticks * _TICK_SECONDS > patience:
                raise self._loss("went away" if engine.lost else "stopped responding")
            if new := engine.xruns - xruns:
                xruns += new
                link.events.append(XrunError(f"{link.info.backend} reported {new} xruns", frame))
            searches = self.connection.polls_midi or self.absent
            if engine.changes != changes or (searches and not ticks % _TICKS_BETWEEN_SEARCHES):
                changes = engine.changes
                async with self._changing:
                    await self._refresh()

    def _loss(self, how: str) -> FatalStreamError:
        info = self.link.info
        what = "the JACK server" if info.backend == "jack" else f"the device {info.device!r}"
        return FatalStreamError(f"{what} {how}")

    async def _refresh(self) -> None:
        link = self.link
        info, absent = await self._worker.submit(self.connection.refresh)
        if absent - self.absent:
            # A server that is shutting down takes its ports away first.
            await asyncio.sleep(2 * _TICK_SECONDS)
            if link.engine.lost:
                raise self._loss("went away")
        in_use = {*info.in_ports, *info.out_ports, *info.midi_in_devices, *info.midi_out_devices}
        for port in sorted((absent ^ self.absent) & in_use):
            link.events.append(PortNotice(port, port not in absent, link.engine.frame))
        self.absent = absent
        if info != link.info:
            link.info = info
            if isinstance(self._handler, NativeHandler):
                try:
                    self._handler.stream_changed(info)
                except Exception:
                    logger.exception("stream_changed raised")

    def _deliver(self) -> None:
        for poll in list(self.link.pollers):
            poll()
        while self.link.events:
            self._reporter.report(self.link.events.popleft())

    async def _wind_down(self) -> None:
        link = self.link
        async with self._changing:
            try:
                link.engine.handler = 0
                if self._thread is not None:
                    await self._worker.submit(self._thread.stop)
                    self._thread = None
                    await link.wait_briefly(link.info.handler_latency_frames)
                await self.midi.release()
            finally:
                link.closed = True
                link.wake()
                await self._release()
        self._deliver()
        link.pollers.clear()
        if link.error is not None:
            self._reporter.report(link.error)

    async def _release(self) -> None:
        try:
            if self._thread is not None:
                await self._worker.submit(self._thread.stop)
            # Shielded, because cancelling a job that has not begun would skip it.
            await outlast(self._worker.submit(self.connection.close))
        finally:
            await self._worker.close()
