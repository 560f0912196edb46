import asyncio
import itertools
from contextlib import asynccontextmanager

import numpy as np
import pytest

import wavepipe as wp
from support.audio_files import collect, tracks
from wavepipe.nodes.sources import LiveSource
from wavepipe.testing import FakeClock, RampSource, check_stream, ramp

RATE = 48_000


class Radio(wp.Source):
    """Sends one negative value in real time, while it is `on`."""

    live = True

    def __init__(self, value, on=True):
        self.value, self.on = value, on

    async def generate(self):
        yield wp.TrackBoundary(wp.TrackMetadata(title=str(self.value)))
        while True:
            if self.on:
                yield wp.AudioChunk(np.full((RATE // 10, 2), self.value, np.int16), RATE)
            await self.clock.sleep(0.1)


@asynccontextmanager
async def running(*inputs):
    node, sink, clock = wp.FallbackNode(), wp.AudioSink(), FakeClock()
    async with (list(inputs) | node | sink).start(clock=clock) as handle:
        yield node, sink, clock, handle
    check_stream(sink.segments, complete=False)


def runs(sink):
    """What was heard in turn: a radio's value, 0 for silence, or 1 for the ramp."""
    return [key for key, _ in itertools.groupby(min(1, c.samples[0, 0]) for c in sink.chunks)]


async def test_it_falls_back_and_returns_and_the_stand_in_loses_nothing():
    radio = Radio(-1)
    async with running(radio, RampSource()) as (node, sink, clock, _):
        for on, active in [(True, 0), (False, 1), (True, 0), (False, 1)]:
            radio.on = on
            await clock.advance(3)
            assert node.active == active
    assert runs(sink) == [-1, 1, -1, 1]
    assert [track.title for track in tracks(sink)] == ["-1", None, "-1", None]
    stand_in = np.concatenate([chunk.samples for chunk in sink.chunks if chunk.samples[0, 0] > 0])
    np.testing.assert_array_equal(stand_in, ramp(len(stand_in)))


async def test_with_no_live_input_it_sends_silence_in_real_time():
    radio = Radio(-1, on=False)
    async with running(radio) as (node, sink, clock, _):
        await clock.advance(11)
        assert node.active is None
        assert sum(chunk.seconds for chunk in sink.chunks) == pytest.approx(10.5, abs=0.11)
        radio.on = True
        await clock.advance(0.2)
    assert runs(sink) == [0, -1]


async def test_a_gap_shorter_than_the_timeout_is_waited_out():
    radio = Radio(-1)
    async with running(radio, RampSource()) as (_, sink, clock, _):
        for radio.on in 3 * (True, False):
            await clock.advance(0.8)
    assert runs(sink) == [-1]


async def test_audio_that_came_in_a_burst_counts_for_as_long_as_it_lasts():
    async def bursts():
        while True:
            yield wp.AudioChunk(np.full((3 * RATE, 2), -1, np.int16), RATE)
            await source.clock.sleep(2.6)

    source = wp.IterableSource(bursts())
    async with running(source, RampSource()) as (_, sink, clock, _):
        await clock.advance(12)
    assert runs(sink) == [-1]


async def test_a_radio_that_stands_by_is_kept_fresh():
    first, second = Radio(-1), Radio(-2)
    async with running(first, second) as (_, sink, clock, _):
        await clock.advance(1)
        second.value = -3
        await clock.advance(6)
        first.on = False
        await clock.advance(3)
    assert runs(sink) == [-1, -3]


async def test_inputs_that_end_play_in_turn_and_end_the_stream():
    sink = await collect([RampSource(5000), RampSource(3000)] | wp.FallbackNode())
    np.testing.assert_array_equal(sink.samples, np.concatenate([ramp(5000), ramp(3000)]))


async def test_an_optional_input_may_fail(tmp_path):
    broken = wp.Branch(wp.FileSource(tmp_path / "gone"), optional=True)
    sink = await collect([broken, RampSource(3000)] | wp.FallbackNode())
    np.testing.assert_array_equal(sink.samples, ramp(3000))


async def test_a_draining_stop_ends_the_stream():
    async with running(Radio(-1, on=False), Radio(-2, on=False)) as (_, sink, clock, handle):
        await clock.advance(2)
        await asyncio.wait_for(handle.stop(drain=True), 20)
    assert isinstance(sink.markers[-1], wp.EndOfStream)


async def test_an_input_that_joins_with_a_priority_plays_until_it_leaves():
    async with running(Radio(-1), RampSource()) as (node, sink, clock, handle):
        await clock.advance(1)
        dj = Radio(-2) | wp.GainNode(0)
        node.input(dj).priority = 1
        await handle.connect(dj, node)
        await clock.advance(1)
        assert node.active == 2
        await handle.disconnect(dj, node)
        await clock.advance(1)
        assert node.active == 0
    assert runs(sink) == [-1, -2, -1]


async def test_an_input_that_has_left_is_never_played():
    radio, late = Radio(-1), RampSource()
    async with running(radio) as (node, sink, clock, handle):
        await handle.connect(late, node)
        await clock.advance(1)
        await handle.disconnect(late, node)
        radio.on = False
        await clock.advance(3)
    assert runs(sink) == [-1, 0]


@pytest.mark.parametrize("idle_inputs", [1, 2])
async def test_behind_idle_inputs_it_begins_with_the_music_and_in_its_format(idle_inputs):
    async def slow_to_open():
        await music.clock.sleep(0.2)
        yield wp.AudioChunk(ramp(3 * RATE), RATE)

    music = wp.IterableSource(slow_to_open())
    djs = [LiveSource("hackme") for _ in range(idle_inputs)]
    async with running(*djs, music) as (_, sink, clock, _):
        await clock.advance(1)
    assert sink.chunks[0].rate == RATE
    np.testing.assert_array_equal(sink.samples[:RATE], ramp(RATE))


async def test_behind_an_idle_input_one_that_never_begins_gives_way_to_silence():
    async with running(LiveSource("hackme"), Radio(-1, on=False)) as (node, sink, clock, _):
        await clock.advance(2)
        assert node.active is None
    assert runs(sink) == [0]
