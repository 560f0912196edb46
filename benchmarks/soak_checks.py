"""What the soaks share: effects, a sink that notices a break after them, and the process's size."""

import asyncio
import ctypes
import math
import resource
from pathlib import Path

import numpy as np

import wavepipe as wp
from wavepipe import effects as fx

libc = ctypes.CDLL(None)


def resident_megabytes():
    """Without the freed memory that the allocator keeps, which would look like a leak."""
    libc.malloc_trim(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def effects():
    """Each keeps state, and has forgotten its start within `Repeats.SETTLE_SECONDS`."""
    return (
        fx.HighPass(80)
        | fx.Peak(400, gain_db=3, q=1)
        | fx.Delay(0.05, feedback=0.3, mix=0.3)
        | fx.Compressor(threshold_db=-30, ratio=3)
        | fx.Limiter(ceiling_db=-12)
        | fx.LoudnessMeter()
    )


class Repeats(wp.Node):
    """Checks `frames` of a sound that repeats itself, as it still does after settled effects.

    A lost or added sample puts it out of step with the period before. Silence is wrong too.
    """

    role = "sink"
    SETTLE_SECONDS, TOLERANCE = 3, 1e-5

    def __init__(self, period_frames, frames=math.inf):
        super().__init__()
        self.frames = self.checked = self.wrong = 0
        self.has_enough = asyncio.Event()
        self._period, self._wanted = period_frames, frames

    async def process(self, inputs, output):
        before = None
        async for _, _, item in inputs:
            if not isinstance(item, wp.AudioChunk) or self.has_enough.is_set():
                continue
            samples = item.samples / np.float32(item.format.sample_type.full_scale)
            joined = samples if before is None else np.concatenate([before, samples])
            before = joined[-self._period :]
            if self.frames >= self._period + self.SETTLE_SECONDS * item.rate:
                is_alike = np.abs(samples - joined[: item.frames]).max() <= self.TOLERANCE
                self.wrong += not (is_alike and before.max() > 0.01)
                self.checked += item.frames
            self.frames += item.frames
            if self.checked >= self._wanted:
                self.has_enough.set()

    def counters(self):
        return {"frames": self.frames, "wrong": self.wrong}


async def branch_off(handle, node, period_frames):
    """Connect new effects after `node`, check four periods, and take them off. Gives the faults."""
    check = Repeats(period_frames, 4 * period_frames)
    branch = effects() | check
    async with asyncio.timeout(60):
        await handle.connect(node, branch)
        await check.has_enough.wait()
        await handle.disconnect(node, branch)
    return check.wrong
