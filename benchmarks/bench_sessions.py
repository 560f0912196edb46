"""Many telephone calls in one process, each with resampling on the way in and on the way out.

In, 20 ms packets of 8 kHz mu-law arrive in real time, and become 16 kHz floats. Out, replies of
24 kHz PCM are written at once in pieces of 0.1 s, and leave as 20 ms packets of 8 kHz mu-law.
Every call speaks in both directions all the time, which is about twice the load of real ones.
"""

import asyncio
import gc
import sys
import threading
import time
from contextlib import AsyncExitStack
from pathlib import Path

import numpy as np
from measure import finish, report

import wavepipe as wp

SESSIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 200
SECONDS = 10
PACKET = np.random.default_rng(0).bytes(160)
PIECE = (8000 * np.sin(np.arange(2400) / 9)).astype("<i2").tobytes()
REPLY_PIECES = 40
PHASES = 4


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096


class Model(wp.Sink):
    frames = 0

    async def write(self, chunk):
        self.frames += chunk.frames


class Call:
    def __init__(self):
        self.caller, self.model = wp.PushSource(8000, encoding="mulaw"), Model()
        self.voice, self.line = wp.PushSource(24_000), wp.PacketSink(self.send, encoding="mulaw")

    async def send(self, packet):
        assert len(packet) == 160

    async def open(self, stack, latency_seconds):
        for graph in (self.caller | wp.ResamplingNode(16_000) | self.model, self.voice | self.line):
            await stack.enter_async_context(graph.start(latency_seconds=latency_seconds))

    async def reply(self, delay_seconds):
        await asyncio.sleep(delay_seconds)
        while True:
            for _ in range(REPLY_PIECES):
                await self.voice.write(bytes(bytearray(PIECE)))  # a copy, as from a socket
            await self.voice.end_utterance()
            await self.voice.wait_until_heard()


async def network(calls):
    """The callers' packets, spread over each 20 ms."""
    began = time.monotonic()
    for tick in range(10**9):
        for call in calls[tick % PHASES :: PHASES]:
            await call.caller.write(PACKET)
        await asyncio.sleep(began + (tick + 1) * 0.02 / PHASES - time.monotonic())


def total(calls, counter):
    return sum(call.line.counters()[counter] for call in calls)


def heard_frames(calls):
    return sum(call.model.frames for call in calls)


async def measure(count, seconds, latency_seconds):
    gc.collect()
    memory, calls = resident_bytes(), [Call() for _ in range(count)]
    async with AsyncExitStack() as stack:
        for call in calls:
            await call.open(stack, latency_seconds)
        work = [call.reply(index / count) for index, call in enumerate(calls)]
        tasks = [asyncio.create_task(each) for each in (network(calls), *work)]
        await asyncio.sleep(1.5)
        packets, late = total(calls, "packets"), total(calls, "late_packets")
        frames, cpu, began = heard_frames(calls), time.process_time(), time.monotonic()
        await asyncio.sleep(seconds)
        cpu, elapsed = time.process_time() - cpu, time.monotonic() - began
        packets, late = total(calls, "packets") - packets, total(calls, "late_packets") - late
        frames = heard_frames(calls) - frames
        memory, threads = (resident_bytes() - memory) / count, threading.active_count()
        for task in tasks:
            task.cancel()
    assert all(call.model.frames for call in calls)
    # By the audio that really passed each way, so that falling behind does not look cheap.
    cores = cpu / min(elapsed, packets * 0.02 / count, frames / 16_000 / count)
    return packets, late, cores, memory, threads


def main():
    *_, few_threads = asyncio.run(measure(2, 0.2, None))
    packets, late, cores, memory, threads = asyncio.run(measure(SESSIONS, SECONDS, None))
    name = f"{SESSIONS} sessions"
    report(name, f"{late} of {packets} packets late", "none", not late)
    report(name, f"{cores:.2f} of a core", "under 1", cores < 1)
    report(name, f"{memory / 1e6:.2f} MB a session", "under 1 MB", memory < 1e6)
    figures = f"{threads} threads, and {few_threads} with 2 sessions"
    report(name, figures, "no more", threads <= few_threads)
    packets, late, cores, *_ = asyncio.run(measure(SESSIONS // 2, SECONDS, 0.1))
    figures = f"{late} of {packets} packets late, {cores:.2f} of a core"
    report(f"{SESSIONS // 2} sessions at a latency of 100 ms", figures)
    finish()


if __name__ == "__main__":
    main()
