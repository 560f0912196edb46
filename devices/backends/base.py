"""What a backend must do. Every method may block: a stream calls them on its own thread."""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from .._core import Engine
from ..model import AudioBackendInfo
from ..plan import Plan

COMMON_RATES = (8000, 11025, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 176400, 192000)
_REALTIME_PRIORITY = 5


@dataclass(frozen=True, slots=True, kw_only=True)
class DriverState:
    """The part of a stream's info that only the device knows."""

    buffer_frames: int
    fixed_buffer_size: bool = True
    input_latency_frames: int = 0
    output_latency_frames: int = 0
    round_trip_frames: int | None = None
    """`None` for the sum of the two latencies."""
    client_name: str | None = None
    absent_ports: frozenset[str] = frozenset()


class Driver(ABC):
    """An open device that calls an engine. It sets `engine.lost` if the device goes away."""

    can_change_ports = False
    can_change_buffer_size = False
    stall_seconds = 10.0
    """With no callback for this long, the device counts as lost."""

    def serves_midi(self, plan: Plan) -> bool:
        """Whether it carries the plan's MIDI itself, in its callback."""
        return False

    @abstractmethod
    def refresh(self) -> DriverState:
        """The state now. Called after opening, after a change, and when `engine.changes` moves."""

    def change(self, plan: Plan) -> None:
        """Go over to the plan's ports; or raise, and run on as before."""
        raise NotImplementedError

    def resize(self, plan: Plan) -> None:
        """Go over to the plan's buffer size; or raise, and run on as before."""
        raise NotImplementedError

    @abstractmethod
    def close(self) -> None:
        """After this, the engine is never called again."""


class Backend(ABC):
    name: str

    @abstractmethod
    def enumerate(self) -> AudioBackendInfo:
        """Never raises, prints or starts a server."""

    @abstractmethod
    def open(self, plan: Plan, engine: Engine) -> Driver:
        """Start calling `engine`, whose rate is set; or raise a `DeviceError`, leaving nothing."""

    def estimate_latency(self, plan: Plan) -> int:
        return plan.block_frames * (bool(plan.in_ports) + 2 * bool(plan.out_ports))


def stereo_layout(ports: Sequence[str], start: int = 0) -> tuple[int, ...]:
    """The first two of `ports`, if they begin at `start` in their device's list."""
    return tuple(range(start, start + min(2, len(ports))))


def channels_of(wanted: Sequence[str], ports: Sequence[str]) -> tuple[int, ...]:
    """Each wanted port's place in an interleaved frame; -1 if it has none."""
    return tuple(ports.index(name) if name in ports else -1 for name in wanted)


class DriverThread:
    """Runs one of the engine's C loops, which holds no GIL, until `stop`."""

    def __init__(self, engine: Engine, loop: Callable[[], None]) -> None:
        self._engine = engine
        engine.stopping = 0
        self._thread = threading.Thread(target=self._run, args=[loop], name="wavepipe device")
        self._thread.daemon = True
        self._thread.start()

    def _run(self, loop: Callable[[], None]) -> None:
        with suppress(OSError, AttributeError):  # most users are not allowed this
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_REALTIME_PRIORITY))
        loop()

    def stop(self) -> None:
        self._engine.stopping = 1
        self._thread.join()
