"""Many listeners on real sockets, with the broadcast on a fake clock."""

import asyncio
import gc
import socket
import tracemalloc
import zlib
from contextlib import AsyncExitStack, ExitStack, suppress

import numpy as np
import pytest

import wavepipe as wp
from support.leaks import no_leaks
from support.listening import decode, eventually, noise, request
from wavepipe.testing import FakeClock

RATE, SECONDS = 22_050, 36
SAMPLES = noise(SECONDS * RATE)


class Steady:
    """Reads all, and keeps only a checksum. It is polled, which is far cheaper than a task."""

    buffer = memoryview(bytearray(1 << 18))

    def __init__(self, sock):
        self.sock, self.size, self.checksum, self.has_head = sock, 0, 0, False
        sock.sendall(b"GET /stream.flac HTTP/1.0\r\n\r\n")
        sock.setblocking(False)

    def read(self):
        with suppress(BlockingIOError):
            while data := self.buffer[: self.sock.recv_into(self.buffer)]:
                if not self.has_head:
                    data, self.has_head = bytes(data).split(b"\r\n\r\n", 1)[1], True
                self.size += len(data)
                self.checksum = zlib.crc32(data, self.checksum)
        return self.size


def traced_bytes():
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


async def test_among_200_the_stalled_and_the_restless_cost_the_rest_nothing(tmp_path):
    clock, steady, memory = FakeClock(), [], {}
    sink = wp.BroadcastSink(framing="close", max_per_address=500, backlog_seconds=3)
    reference = tmp_path / "reference.flac"

    async def record(subscription):
        with reference.open("wb", buffering=0) as file:
            async for data in subscription:
                file.write(data)

    async def visit(port):
        async with request(port) as response:
            assert await response.reader.readexactly(4) == b"fLaC"

    with no_leaks():
        async with AsyncExitStack() as stack, asyncio.TaskGroup() as tasks:
            port = (await stack.enter_async_context(wp.StationServer(sink, port=0))).port
            tasks.create_task(record(sink.subscribe_flac()))
            for _ in range(160):
                sock = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
                steady.append(Steady(sock))
                await asyncio.sleep(0)
            await eventually(lambda: sink.listeners == len(steady) + 1)
            for _ in range(20):
                await stack.enter_async_context(request(port, stalled=True))
            await stack.enter_async_context(
                (wp.ArraySource(SAMPLES, RATE) | sink).start(clock=clock)
            )
            stack.callback(tracemalloc.stop)
            tracemalloc.start()
            for second in range(2, SECONDS + 1, 2):
                await clock.advance(2)
                await eventually(lambda: min(e.read() for e in steady) == reference.stat().st_size)
                if second < SECONDS:
                    await asyncio.gather(*(visit(port) for _ in range(20)))
                if second in (4, 8, 18, SECONDS - 2):
                    memory[second] = traced_bytes()
    assert sink.counters()["dropped_listeners"] == 20
    data = reference.read_bytes()
    assert np.array_equal(decode(data), SAMPLES)
    assert {(each.size, each.checksum) for each in steady} == {(len(data), zlib.crc32(data))}
    # Each listener is sent 3 MB. The stalled ones must share what is held for them.
    assert max(memory.values()) - memory[4] < 2_000_000, memory
    assert memory[SECONDS - 2] - memory[18] < 300_000, memory


async def test_a_listener_who_lags_within_the_backlog_loses_nothing():
    clock, sink = FakeClock(), wp.BroadcastSink(framing="close", backlog_seconds=30)
    async with (
        wp.StationServer(sink, port=0) as server,
        request(server.port, stalled=True) as response,
        (wp.ArraySource(SAMPLES[: 16 * RATE], RATE) | sink).start(clock=clock),
    ):
        await clock.advance(12)
        assert sink.counters()["backlog_seconds"] > 2
        caught_up = await response.reader.readexactly(12 * RATE * 4)
        rest, _ = await asyncio.gather(response.reader.read(), clock.advance(5))
    assert np.array_equal(decode(caught_up + rest), SAMPLES[: 16 * RATE])


async def test_a_crowd_gets_the_same_audio_in_half_as_many_writes():
    async def blocks_for_one_of(count):
        clock, sink = FakeClock(), wp.BroadcastSink()
        crowd = [sink.subscribe_wav() for _ in range(count)]
        async with (wp.ArraySource(SAMPLES[: 8 * RATE], RATE) | sink).start(clock=clock):
            await clock.advance(9)
        return [data async for data in crowd[-1]]

    few, many = await blocks_for_one_of(1), await blocks_for_one_of(600)
    assert b"".join(few) == b"".join(many)
    assert len(many) == pytest.approx(len(few) / 2, abs=1)


async def test_a_rush_of_joiners_is_queued_and_let_in_a_few_at_each_turn_of_the_loop():
    sink, counts = wp.BroadcastSink(), [0]
    async with wp.StationServer(sink, port=0) as server, asyncio.timeout(20):
        with ExitStack() as stack:
            # The loop gets no turn here, so all of them must fit in the kernel's queue.
            for _ in range(100):
                sock = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 5))
                sock.sendall(b"GET /stream.flac HTTP/1.0\r\n\r\n")
            while sink.listeners < 100:
                await asyncio.sleep(0)
                counts.append(sink.listeners)
    assert np.diff(counts).max() <= 10


async def test_a_slow_fan_out_does_not_stretch_the_tick(monkeypatch):
    clock, sink, times = FakeClock(), wp.BroadcastSink(), []

    async def slow_delivery(blocks):
        times.append(clock.now())
        await clock.sleep(0.125)

    monkeypatch.setattr(sink._audience, "deliver", slow_delivery)
    async with (wp.ArraySource(SAMPLES[: 3 * RATE], RATE) | sink).start(clock=clock):
        await clock.advance(4)
    assert np.diff(times) == pytest.approx([0.25] * 10)
