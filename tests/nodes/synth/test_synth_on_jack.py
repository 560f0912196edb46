"""Live play on a real JACK server. The lead is long, so that a busy machine is not late."""

import asyncio
import time
from contextlib import ExitStack

import numpy as np
import pytest

import wavepipe as wp
from support.jack import jack_server
from support.synth import SEQUENCER, SINE, Level, assert_heard, measure_latencies, onsets
from wavepipe.devices import (
    Config,
    ConfigError,
    DuplexDevice,
    FatalStreamError,
    MidiConfig,
    RunOptions,
    run,
)

LEAD = 0.2


@pytest.fixture
def jack():
    with jack_server() as server:
        yield server


def keyboard(name="seq:out"):
    return DuplexDevice(Config(in_ports=(), midi=MidiConfig(in_devices=[name])))


def probe(**config):
    config = Config(in_ports=["wavepipe:out_1"], out_ports=(), **config)
    return run(config, RunOptions(application_name="probe"))


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.01)


async def test_the_latency_is_constant_and_as_reported_even_after_a_stall_or_a_pause(jack):
    with jack.client(*SEQUENCER, port="seq:out"):
        device = keyboard()
        synth, sink = wp.SynthNode(device, patch=Level, lead_seconds=LEAD), wp.DeviceSink(device)
        async with (synth | wp.GainNode(-3) | sink).start():
            assert await measure_latencies("wavepipe:out_1", 3) == [synth.latency_frames] * 3
            assert synth.latency_frames == 39 * 256
            time.sleep(0.6)
            sink.pause()
            await asyncio.sleep(0.3)
            sink.resume()
            assert await measure_latencies("wavepipe:out_1", 2) == [39 * 256] * 2
            beyond = 256 + device.stream.stream_info.output_latency_frames
            assert synth.latency_seconds == (39 * 256 + beyond) / 48_000


async def test_the_latency_follows_a_change_of_period(jack):
    with jack.client(*SEQUENCER, port="seq:out"):
        device = keyboard()
        synth = wp.SynthNode(device, patch=Level, lead_seconds=LEAD)
        async with (synth | wp.DeviceSink(device)).start():
            await device.stream.change_buffer_size(1024)
            await until(lambda: synth.latency_frames == 11 * 1024)
            assert await measure_latencies("wavepipe:out_1", 2) == [11 * 1024] * 2


async def test_notes_from_python_take_the_devices_rate_and_the_reported_latency():
    with jack_server(rate=44_100):
        synth, sink = wp.SynthNode(patch=SINE, lead_seconds=LEAD), wp.DeviceSink()
        async with (synth | sink).start(), probe() as listener:
            await until(lambda: synth.latency_frames)
            recorder = listener.recorder()
            await listener.wait_for_frame(listener.frame + 4096)
            before = listener.frame
            synth.note_on(69)
            after = listener.frame
            first, samples = await recorder.read(44_100)
    onset = onsets(samples)[0]
    assert before - 512 <= first + onset - synth.latency_frames <= after + 512
    assert_heard(samples[onset:], [69], 44_100)


async def test_events_5_ms_apart_keep_their_frames(jack):
    with jack.client("jack_midiseq", "seq", 480, 0, 60, 240, port="seq:out"):
        device, recording = keyboard(), wp.AudioSink()
        synth = wp.SynthNode(device, patch=Level)
        async with (synth | recording).start():
            await until(lambda: synth.counters()["notes"] > 200)
    assert set(np.diff(onsets(recording.samples))) == {480}


async def test_a_keyboard_that_goes_away_leaves_no_note_stuck_and_plays_on_its_return(jack):
    with ExitStack() as plugged:
        long_note = ("jack_midiseq", "seq", 48_000, 0, 60, 47_999)
        plugged.enter_context(jack.client(*long_note, port="seq:out"))
        device = keyboard()
        synth = wp.SynthNode(device, patch=Level)
        async with (synth | wp.DeviceSink(device)).start():
            synth.send([0xB0, 64, 127])
            await until(lambda: synth.counters()["voices"])
            plugged.close()
            await until(lambda: not synth.counters()["voices"])
            with jack.client(*long_note, port="seq:out"):
                await until(lambda: synth.counters()["voices"])


async def test_behind_a_node_that_holds_audio_it_still_sounds(jack):
    synth = wp.SynthNode(patch=SINE)
    async with (synth | wp.ResamplingNode(32_000) | wp.DeviceSink()).start(), probe() as listener:
        recorder = listener.recorder()
        synth.note_on(69)
        while not (await recorder.read(4800))[1].any():
            pass
        assert synth.latency_frames is None
        assert synth.latency_seconds > 0


async def test_a_rate_that_is_not_the_devices_is_refused(jack):
    with pytest.raises(ConfigError, match="runs at 48000 Hz, not 44100"):
        await (wp.SynthNode(rate=44_100) | wp.DeviceSink()).run()


async def test_the_servers_death_is_an_error(jack):
    async with (wp.SynthNode(keyboard("virtual:in")) | wp.AudioSink()).start() as handle:
        jack.kill()
        with pytest.raises(FatalStreamError, match="JACK server"):
            await handle.wait()
