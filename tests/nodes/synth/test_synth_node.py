import asyncio
import threading

import mido
import numpy as np
import pytest

import wavepipe as wp
from support.synth import RATE, Level, bend, control, off, on, onsets, render
from wavepipe.testing import FakeClock, check_node

TUNE = [(0.01, on(60)), (0.02, on(36, channel=9)), (0.03, bend(999)), (0.05, off(60))]


async def each(items):
    for item in items:
        await asyncio.sleep(0)
        yield item


class Drone(Level):
    def render(self, frames):
        return np.ones(frames)


class Speaker(wp.Sink):
    """Plays on the graph's clock, `speed` times as fast, and notes when each onset is heard."""

    def __init__(self, speed=1.0):
        self.speed, self.busy_until, self.was_sounding = speed, None, False
        self.heard, self.underruns = [], 0

    @property
    def buffered_seconds(self):
        return max(0.0, (self.busy_until or 0) - self.clock.now())

    async def write(self, chunk):
        now = self.clock.now()
        self.underruns += self.busy_until is not None and now > self.busy_until
        start = max(now, self.busy_until or 0)
        self.heard += [
            start + at / RATE for at in onsets(chunk.samples) if at or not self.was_sounding
        ]
        self.was_sounding = chunk.samples[-1].any()
        self.busy_until = start + chunk.seconds / self.speed


async def latency_of_a_note(synth, speaker, clock):
    sent = clock.now()
    synth.note_on(60)
    await clock.advance(0.1013)
    synth.note_off(60)
    await clock.advance(0.05)
    return speaker.heard.pop() - sent


@pytest.mark.parametrize("midi", [lambda: TUNE, lambda: None, lambda: each([on(60), off(60)])])
async def test_it_keeps_the_rules_of_a_source(midi):
    await check_node(lambda: wp.SynthNode(midi()))


@pytest.mark.parametrize("frames", [7, 256, 100_000])
async def test_the_render_is_the_same_for_any_chunk_size(frames):
    assert np.array_equal(await render(TUNE, chunk_frames=frames), await render(each(TUNE)))


async def test_onsets_land_on_their_frames_and_the_stream_ends_with_the_sound():
    frames = [0, 2399, 2402, 4800, 9001]
    pairs = [pair for at in frames for pair in [(at / RATE, on(60)), ((at + 1) / RATE, off(60))]]
    samples = await render(each(pairs), patch=Level)
    assert onsets(samples) == frames
    assert len(samples) == 9002


async def test_a_thousand_messages_on_one_frame_are_all_played():
    pairs = [(0.01, control(7, value % 128)) for value in range(1000)] + [(0.01, on(60))]
    assert onsets(await render([*pairs, (0.02, off(60))], patch=Level)) == [480]


async def test_notes_and_the_pedal_left_down_are_released_at_the_end():
    samples = await render([(0, [0xC0, 16]), (0, control(64, 127)), (0, on(60)), (0.2, on(64))])
    assert 0.3 * RATE < len(samples) < 0.4 * RATE
    assert np.abs(samples[-10:]).max() < 1e-4


async def test_a_voice_that_never_ends_is_faded_out():
    samples = await render([(0, on(60))], patch=Drone, rate=8000, chunk_frames=8000)
    assert len(samples) == 30 * 8000 + 40
    assert samples[-1, 0] < samples[0, 0] / 30


@pytest.mark.parametrize(
    ("midi", "words"),
    [
        ([(1.0, on(60)), (0.5, off(60))], "0.5 s comes after 1 s"),
        ([on(60)], r"expected \(seconds, message\)"),
        ([(0, [0x90, 600, 1])], "expected one MIDI message"),
    ],
)
async def test_bad_events_are_named(midi, words):
    with pytest.raises(wp.ProcessingError, match=words):
        await render(midi)


def test_bad_arguments_are_refused_at_once():
    with pytest.raises(TypeError, match="a path or MIDI events, not bytes"):
        wp.SynthNode(b"MThd")
    with pytest.raises(ValueError, match="channel must be from 0 to 15, not 16"):
        wp.SynthNode().note_on(60, channel=16)


def test_messages_that_nothing_plays_are_bounded():
    synth = wp.SynthNode()
    with pytest.raises(wp.SendError, match="is the graph running"):
        for _ in range(70_000):
            synth.send(b"\xf8")


async def test_notes_played_by_hand_have_one_latency_which_is_reported():
    synth, speaker, clock = wp.SynthNode(patch=Level), Speaker(), FakeClock()
    async with (synth | speaker).start(clock=clock) as handle:
        await clock.advance(0.5)
        for _ in range(10):
            latency = await latency_of_a_note(synth, speaker, clock)
            assert latency == pytest.approx(0.025, abs=1 / RATE)
        assert synth.latency_seconds == pytest.approx(0.025)
        assert handle.stats().nodes["SynthNode"].counters["notes"] == 10
    assert speaker.underruns == 0


@pytest.mark.parametrize("stall_seconds", [0.1, 60])
async def test_latency_returns_to_its_level_after_a_stall(stall_seconds):
    synth, speaker, clock = wp.SynthNode(patch=Level), Speaker(), FakeClock()
    async with (synth | speaker).start(clock=clock):
        await clock.advance(0.6)
        clock.jump(stall_seconds)
        await clock.advance(8)
        assert await latency_of_a_note(synth, speaker, clock) == pytest.approx(0.025, abs=0.002)
    assert speaker.underruns == 1


@pytest.mark.parametrize("speed", [0.999, 1.001])
async def test_it_follows_a_device_whose_clock_drifts(speed):
    synth, speaker, clock = wp.SynthNode(patch=Level, chunk_frames=480), Speaker(speed), FakeClock()
    async with (synth | speaker).start(clock=clock):
        await clock.advance(60)
        assert await latency_of_a_note(synth, speaker, clock) == pytest.approx(0.025, abs=0.002)
    assert speaker.underruns == 0


async def test_with_no_device_it_keeps_to_the_clock_and_makes_up_for_a_stall():
    sink, clock = wp.AudioSink(), FakeClock()
    async with (wp.SynthNode() | sink).start(clock=clock):
        await clock.advance(1)
        clock.jump(0.5)
        await clock.advance(2)
    assert len(sink.samples) / RATE == pytest.approx(3.5 + 0.025, abs=0.005)


async def test_bare_messages_play_as_they_come_and_their_end_ends_the_stream():
    clock, sink = FakeClock(), wp.AudioSink()

    async def player():
        for _ in range(3):
            yield mido.Message("note_on", note=60)
            await clock.sleep(0.05)
            yield bytes(off(60))
            await clock.sleep(0.051)

    async with (wp.SynthNode(player(), patch=Level) | sink).start(clock=clock) as handle:
        await clock.advance(1)
        assert handle.done
    assert onsets(sink.samples) == [1200, 1200 + 4848, 1200 + 2 * 4848]


async def test_an_error_in_the_players_code_reaches_the_caller():
    async def player():
        yield on(60)
        raise KeyError("no such chord")

    with pytest.raises(wp.ProcessingError, match="no such chord"):
        await render(player())


async def test_stopping_closes_a_player_that_is_waiting():
    waiting, closed = asyncio.Event(), []

    async def player():
        try:
            yield on(60)
            waiting.set()
            await asyncio.Event().wait()
        finally:
            closed.append(True)

    async with (wp.SynthNode(player()) | wp.AudioSink()).start():
        await waiting.wait()
    assert closed


async def test_another_thread_can_play_and_finish_lets_the_notes_ring_out():
    synth, sink, clock = wp.SynthNode(), wp.AudioSink(), FakeClock()
    async with (synth | sink).start(clock=clock) as handle:
        thread = threading.Thread(target=synth.note_on, args=(60,))
        thread.start()
        thread.join()
        await clock.advance(0.1)
        synth.finish()
        await clock.advance(0.1)
        await handle.wait()
    assert np.abs(sink.samples).max() > 0.05
    assert np.abs(sink.samples[-100:]).max() < 1e-4


async def test_draining_fades_the_notes_that_are_held():
    synth, sink, clock = wp.SynthNode(patch=Drone), wp.AudioSink(), FakeClock()
    async with (synth | sink).start(clock=clock) as handle:
        synth.note_on(60)
        await clock.advance(0.1)
        await handle.stop(drain=True)
    assert 0 < sink.samples[-1, 0] < sink.samples.max() / 200
