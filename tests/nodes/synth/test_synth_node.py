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
    with pytest.raises(TypeError, match="or a DuplexDevice, not bytes"):
        wp.SynthNode(b"MThd")
    with pytest.raises(ValueError, match="channel must be from 0 to 15, not 16"):
        wp.SynthNode().note_on(60, channel=16)


def test_messages_that_nothing_plays_are_bounded():
    synth = wp.SynthNode()
    with pytest.raises(wp.SendError, match="is the graph running"):
        for _ in range(70_000):
            synth.send(b"\xf8")


async def test_notes_played_by_hand_keep_their_timing():
    synth, sink, clock = wp.SynthNode(patch=Level), wp.AudioSink(), FakeClock()
    async with (synth | sink).start(clock=clock) as handle:
        await clock.settle()
        for _ in range(10):
            synth.note_on(60)
            await clock.advance(0.0105)
            synth.note_off(60)
            await clock.advance(0.0105)
        assert (synth.latency_seconds, synth.latency_frames) == (0.005, None)
        assert handle.stats().nodes["SynthNode"].counters["notes"] == 10
    assert onsets(sink.samples) == list(range(0, 10_080, 1008))


@pytest.mark.parametrize(("stall_seconds", "made_up_seconds"), [(0.5, 0.5), (60, 0)])
async def test_a_stall_is_made_up_for_and_a_suspend_is_let_go(stall_seconds, made_up_seconds):
    sink, clock = wp.AudioSink(), FakeClock()
    async with (wp.SynthNode() | sink).start(clock=clock):
        await clock.advance(0.5)
        clock.jump(stall_seconds)
        await clock.advance(0.5)
    assert len(sink.samples) / RATE == pytest.approx(1 + made_up_seconds, abs=0.011)


async def test_it_can_be_played_along_with_a_sequence():
    synth, sink = wp.SynthNode([(0.1, off(60))], patch=Level), wp.AudioSink()
    synth.note_on(60)
    await (synth | sink).run()
    assert sink.samples.shape == (4800, 2)
    assert sink.samples.all()


async def test_bare_messages_play_as_they_come_and_their_end_ends_the_stream():
    clock, sink = FakeClock(), wp.AudioSink()

    async def player():
        for _ in range(3):
            yield mido.Message("note_on", note=60)
            await clock.sleep(0.05)
            yield wp.devices.MidiEvent(0, bytes(off(60)))
            await clock.sleep(0.051)

    async with (wp.SynthNode(player(), patch=Level) | sink).start(clock=clock) as handle:
        await clock.advance(1)
        assert handle.done
    assert onsets(sink.samples) == [0, 4848, 2 * 4848]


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


async def test_a_rate_that_is_a_whole_float_is_that_rate():
    notes = [(0, [0x90, 60, 100]), (0.1, [0x80, 60, 0])]
    assert np.array_equal(await render(notes, rate=44.1e3), await render(notes, rate=44_100))


@pytest.mark.parametrize("items", [[], [on(60)], [(0, on(60)), (0.01, on(64))]])
async def test_finish_ends_the_stream_while_the_player_is_waiting(items):
    waiting, closed = asyncio.Event(), []

    async def player():
        try:
            for item in items:
                yield item
            waiting.set()
            await asyncio.Event().wait()
        finally:
            closed.append(True)

    synth = wp.SynthNode(player())
    async with asyncio.timeout(10), (synth | wp.AudioSink()).start() as handle:
        await waiting.wait()
        await asyncio.to_thread(synth.finish)
        await handle.wait()
    assert closed
    assert synth.counters()["notes"] == len(items)


async def test_a_timeout_in_the_players_code_is_not_taken_for_its_end():
    async def player():
        yield 0, on(60)
        raise TimeoutError("no next bar")

    with pytest.raises(wp.AudioError, match="no next bar"):
        await render(player())


async def test_frames_worked_out_from_seconds_may_be_whole_floats():
    def looped(*loop):
        return wp.SamplerPatch(np.linspace(-1, 1, 4800), RATE, loop=loop)

    floats = await render(TUNE, patch=looped(0.01 * RATE, 0.02 * RATE), chunk_frames=0.01 * RATE)
    assert np.array_equal(floats, await render(TUNE, patch=looped(480, 960)))
    for make in (lambda: looped(0.5, 960), lambda: wp.SynthNode(chunk_frames=480.5)):
        with pytest.raises(ValueError, match="whole"):
            make()
