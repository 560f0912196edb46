"""Whose time it was, and who holds the graph back.

These measure real time, so each fault is made many times larger than any noise.
"""

import asyncio
import os
import time

import pytest

import wavepipe as wp
from support.ear import RATE, Counter, Ear, lane_audio
from support.http_mock import until
from support.platforms import not_on_windows
from support.probes import Feed
from wavepipe.testing import RampSource


def slow(seconds, threaded=False):
    def hold(samples):
        time.sleep(seconds)
        return samples

    return wp.MapNode(hold, threaded=threaded).named("slow")


class Sleeper(wp.Sink):
    def __init__(self, factor):
        self.factor = factor

    async def write(self, chunk):
        await self.clock.sleep(self.factor * chunk.seconds)


async def stats_after(graph, seconds=0.6):
    async with graph.start() as handle:
        await asyncio.sleep(seconds)
        return handle.stats()


async def stats_once_named(graph):
    """A delay of the machine's own hides a bottleneck for a while."""
    async with graph.start() as handle, asyncio.timeout(30):
        while True:
            await asyncio.sleep(0.6)
            if (stats := handle.stats()).bottleneck:
                return stats


async def test_a_source_that_waits_for_its_iterable_is_not_busy():
    async def nothing():
        await asyncio.Event().wait()
        yield

    stats = await stats_after(wp.IterableSource(nothing()) | wp.AudioSink(), 0.3)
    source = stats.nodes["IterableSource"]
    assert source.busy_seconds < source.input_wait_seconds / 10
    assert stats.bottleneck is None


@not_on_windows("a wait on a pipe cannot be cut short there")
async def test_a_decoder_that_waits_for_its_bytes_is_not_busy(tmp_path):
    await (RampSource(48_000) | wp.WavFileSink(path := tmp_path / "a.wav")).run()
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe, open(writing, "wb", buffering=0) as feed:
        feeding = asyncio.create_task(asyncio.to_thread(feed.write, path.read_bytes()[:-4000]))
        stats = await stats_after(wp.FileSource(pipe) | wp.AudioSink())
        await feeding
    source = stats.nodes["FileSource"]
    assert source.busy_seconds < source.input_wait_seconds / 2
    assert stats.bottleneck is None


@pytest.mark.parametrize("threaded", [False, True])
async def test_a_slow_node_is_charged_and_named_and_its_neighbours_are_not(threaded):
    graph = RampSource() | wp.ResamplingNode(48_000) | slow(0.02, threaded) | Sleeper(0.001)
    stats = await stats_once_named(graph)
    others = sum(node.busy_seconds for name, node in stats.nodes.items() if name != "slow")
    assert others < stats.nodes["slow"].busy_seconds / 2
    assert stats.bottleneck == "slow"
    assert str(stats).endswith("The bottleneck is slow.")


async def test_a_whole_count_is_printed_whole():
    sink = wp.AudioSink()
    sink.counters = lambda: {"frames": 4_905_301, "seconds": 1 / 3}
    async with (RampSource(10) | sink).start() as handle:
        await handle.wait()
    assert "frames 4905301, seconds 0.333333" in str(handle.stats())


async def test_a_slow_node_behind_a_dropping_edge_is_named_and_not_the_timer():
    branch = wp.Branch(slow(0.2, threaded=True) | wp.AudioSink(), overflow="drop_oldest")
    stats = await stats_once_named(RampSource() | wp.TimerNode(0) | branch)
    assert stats.bottleneck == "slow"


async def test_a_sink_that_waits_too_long_for_something_of_its_own_is_named():
    assert (await stats_once_named(RampSource() | Sleeper(4))).bottleneck == "Sleeper"


async def test_a_sink_that_blocks_on_its_thread_in_real_time_is_not_named():
    class Blocking(wp.Sink):
        due = None

        async def write(self, chunk):
            self.due = (self.due or time.monotonic()) + chunk.seconds
            await self.run_in_thread(time.sleep, max(0, self.due - time.monotonic()))

    assert (await stats_after(RampSource() | Blocking(), 1)).bottleneck is None


@pytest.mark.parametrize("drains", [False, True])
async def test_a_source_that_starves_the_listener_is_named_unless_it_means_to(drains):
    async def trickle():
        while True:
            yield wp.AudioChunk(lane_audio(0, 20), RATE)
            if drains:
                yield wp.Drain()
            await asyncio.sleep(0.1)

    look = stats_after if drains else stats_once_named
    stats = await look(wp.IterableSource(trickle()) | Ear())
    assert stats.bottleneck == (None if drains else "IterableSource")


@pytest.mark.parametrize("state", ["playing", "paused", "ending"])
async def test_a_graph_that_keeps_time_has_no_bottleneck(state):
    source = Counter(0, seconds=1.5 if state == "ending" else None)
    if state == "paused":
        source.pause()
    stats = await stats_after(source | wp.GainNode(0) | Ear(), 0.4)
    assert stats.bottleneck is None
    ear = stats.nodes["Ear"]
    assert ear.busy_seconds < (ear.input_wait_seconds + ear.output_wait_seconds) / 2


async def test_no_call_begins_on_a_nodes_thread_after_it_is_stopped():
    calls, feed = [], Feed()

    def hold(samples):
        calls.append(None)
        time.sleep(0.3)
        return samples

    feed.put(*[wp.AudioChunk.silence(10, wp.AudioFormat(wp.SampleType.F32, 8000))] * 13)
    async with (feed | wp.MapNode(hold, threaded=True) | wp.AudioSink()).start():
        await until(lambda: calls)
        begun = len(calls)
    assert len(calls) == begun
