"""Pauses, gaps and clocks that disagree."""

import asyncio
import threading
from contextlib import asynccontextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import wavepipe as wp
from support.listening import assert_unbroken_ramp, collect, decode, eventually, track
from support.probes import Feed
from wavepipe.sinks.broadcast.engine.programme import Programme
from wavepipe.sinks.broadcast.engine.schedule import Schedule
from wavepipe.sinks.broadcast.engine.stream_format import FormatChoice
from wavepipe.testing import FakeClock, RampSource, ramp

RATE = 48_000


@asynccontextmanager
async def on_air(**options):
    """A sink behind a source that the test feeds. Afterwards `data` is what a listener got."""
    air = SimpleNamespace(clock=FakeClock(), source=Feed(), sink=wp.BroadcastSink(**options))
    heard = asyncio.create_task(collect(air.sink.subscribe_flac()))
    async with (air.source | air.sink).start(clock=air.clock):
        yield air
    air.data = await heard
    air.samples = decode(air.data)
    air.sound = air.samples[air.samples[:, 0] != 0]


@pytest.mark.parametrize("lead_seconds", [0.1, 0.5, 3])
async def test_a_fast_source_is_held_to_the_lead(lead_seconds):
    async with on_air(lead_seconds=lead_seconds) as air:
        air.source.put(*track("long", ramp(20 * RATE)))
        await air.clock.advance(5)
        heard_seconds = air.source.output.seconds - air.source.output.pending_seconds
        assert heard_seconds == pytest.approx(5, abs=0.02)
    assert len(air.samples) / RATE == pytest.approx(5 + lead_seconds, abs=0.02)


async def test_an_encoder_that_is_held_up_does_not_hold_up_the_other_branches(monkeypatch):
    may_go_on, render = threading.Event(), Programme.render
    monkeypatch.setattr(Programme, "render", lambda *args: may_go_on.wait() and render(*args))
    radio, beside = wp.BroadcastSink(lead_seconds=0.1), wp.AudioSink()
    heard = asyncio.create_task(collect(radio.subscribe_flac()))
    async with (RampSource(2 * RATE) | [wp.Branch(radio, capacity=1), beside]).start() as handle:
        try:
            await eventually(lambda: sum(chunk.frames for chunk in beside.chunks) == 2 * RATE)
        finally:
            may_go_on.set()
        await handle.wait()
    samples = decode(await heard)
    assert np.array_equal(samples[samples[:, 0] != 0], ramp(2 * RATE))


async def test_a_pause_is_paced_silence_and_loses_no_sample():
    async with on_air() as air:
        air.source.put(*track("long", ramp(20 * RATE)))
        await air.clock.advance(1)
        air.source.output.control(wp.Control.PAUSE)
        await air.clock.advance(4)
        heard_seconds = air.source.output.seconds - air.source.output.pending_seconds
        assert heard_seconds == pytest.approx(1.5, abs=0.02)
        air.source.output.control(wp.Control.RESUME)
        await air.clock.advance(2)
    silent = np.flatnonzero(air.samples[:, 0] == 0)
    assert (silent[0], len(silent)) == (1.5 * RATE, 4 * RATE)
    assert_unbroken_ramp(air.sound, 3.4 * RATE)


async def test_a_skip_is_heard_within_the_lead_with_no_gap():
    async with on_air() as air:
        air.source.put(*track("skipped", np.full((3 * RATE, 2), -1, np.int16)))
        await air.clock.advance(1)
        air.source.output.control(wp.Control.FLUSH)
        air.source.put(*track("next", ramp(5 * RATE)))
        await air.clock.advance(2)
        assert air.sink.now_playing.title == "next"
    assert (air.samples[: round(1.5 * RATE)] == -1).all()
    assert np.array_equal(air.samples[round(1.5 * RATE) :], ramp(2 * RATE))


async def test_a_dead_upstream_gives_paced_silence_above_the_floor_and_then_goes_on():
    async with on_air() as air:
        air.source.put(*track("before", ramp(RATE)))
        await air.clock.advance(5)
        sent_bytes = air.sink.counters()["sent_bytes"]
        await air.clock.advance(10)
        assert air.sink.counters()["sent_bytes"] - sent_bytes >= 80_000
        air.source.put(*track("after", ramp(RATE, start=RATE)))
        await air.clock.advance(1)
    assert len(air.samples) / RATE == pytest.approx(16.25, abs=0.1)
    assert np.array_equal(air.sound, ramp(2 * RATE))


async def test_a_playlist_that_runs_empty_keeps_its_listeners_until_it_has_more(tmp_path):
    soundfile.write(tmp_path / "a.wav", ramp(RATE), RATE)
    clock, sink = FakeClock(), wp.BroadcastSink()
    playlist = wp.PlaylistSource(tmp_path / "a.wav", keep_open=True)
    heard = asyncio.create_task(collect(sink.subscribe_flac()))
    async with (playlist | sink).start(clock=clock):
        await clock.advance(10)
        playlist.add(tmp_path / "a.wav")
        await clock.advance(5)
    samples = decode(await heard)
    assert len(samples) / RATE == pytest.approx(15.25, abs=0.3)
    assert np.array_equal(samples[samples[:, 0] != 0], np.tile(ramp(RATE), (2, 1)))


async def test_a_resampled_track_ends_before_the_silence_and_not_after_it():
    async with on_air(rate=44_100, bits=24) as air:
        air.source.put(*track("short", np.full((RATE, 2), 1000, np.int16)))
        await air.clock.advance(4)
    assert np.flatnonzero(air.samples[:, 0])[-1] + 1 == 44_100 == len(air.sound)


async def test_a_source_that_has_never_played_gives_silence_too():
    async with on_air() as air:
        await air.clock.advance(6)
        assert air.sink.format == wp.AudioFormat(wp.SampleType.I16, 44_100, 2)
    assert len(air.samples) / 44_100 == pytest.approx(4.25, abs=0.3)
    assert not air.samples.any()


@pytest.mark.parametrize("stall_seconds", [1.5, 60])
async def test_a_stalled_loop_adds_no_silence_and_catches_up_within_a_bound(stall_seconds):
    async with on_air() as air:
        air.source.put(*track("long", ramp(30 * RATE)))
        await air.clock.advance(1)
        air.clock.jump(stall_seconds)
        await air.clock.advance(6)
    assert_unbroken_ramp(air.samples)
    assert len(air.samples) / RATE == pytest.approx(7.5 + min(stall_seconds, 10.5), abs=0.05)


async def test_a_live_source_is_on_time_again_after_a_stall():
    async with on_air(low_latency=True) as air:
        air.source.put(wp.AudioChunk(ramp(480), RATE))
        await air.clock.advance(0.01)
        air.clock.jump(5)
        air.source.put(*wp.AudioChunk(ramp(5 * RATE, start=480), RATE).split())
        for start in range(5 * RATE + 480, 5 * RATE + 20 * 480, 480):
            air.source.put(wp.AudioChunk(ramp(480, start=start), RATE))
            await air.clock.advance(0.01)
        assert air.source.output.pending_seconds < 0.03
    assert_unbroken_ramp(air.samples, 5 * RATE)


async def test_low_latency_passes_live_audio_on_within_20_ms_even_after_a_gap():
    async with on_air(low_latency=True) as air:
        wav = air.sink.subscribe_wav()
        for start in range(0, 60 * 480, 480):
            if start == 30 * 480:
                await air.clock.advance(3)
            piece = ramp(480, start=start)
            air.source.put(wp.AudioChunk(piece, RATE))
            await air.clock.advance(0.01)
            async with asyncio.timeout(5):
                while not (await anext(wav)).endswith(piece.tobytes()):
                    pass
            assert air.sink.buffered_seconds <= 0.0201


def new_schedule():
    return Schedule(FormatChoice(), lead_seconds=0.5, tick_seconds=0.25, burst_seconds=2)


@pytest.mark.parametrize("ppm", [-1000, 1000])
def test_a_live_source_on_its_own_clock_neither_piles_up_nor_leaves_gaps(ppm):
    schedule, chunk, sent = new_schedule(), wp.AudioChunk(ramp(RATE // 10), RATE), 0
    for tick in range(4 * 3600 * 4):
        now = tick / 4
        while sent / 10 <= now * (1 + ppm / 1e6):
            schedule.add(chunk)
            sent += 1
        assert not schedule.take(now, has_listeners=True).silent_frames
        assert schedule.buffered_seconds(now) < 0.3
    assert schedule.pacer.lost_seconds == 0


@given(st.lists(st.integers(1, 30_000) | st.floats(0, 3) | st.booleans(), max_size=40))
def test_no_order_of_audio_waits_and_pauses_loses_a_sample_or_outruns_the_lead(events):
    schedule, now, added, batches = new_schedule(), 0.0, 0, []
    for event in [1, *events, False, *[0.25] * 120]:
        if isinstance(event, bool):
            schedule.control(wp.Control.PAUSE if event else wp.Control.RESUME)
        elif isinstance(event, int):
            schedule.add(wp.AudioChunk(ramp(event, start=added), RATE))
            added += event
        else:
            now += event
            batches.append(schedule.take(now, has_listeners=True))
            assert schedule.pacer.ahead_seconds(now) <= 0.5 + 0.003
    released = np.concatenate([item.samples for batch in batches for item in batch.items])
    assert np.array_equal(released, ramp(added))
