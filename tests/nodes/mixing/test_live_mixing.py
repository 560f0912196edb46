import asyncio
import gc
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wavepipe as wp
from wavepipe.testing import FakeClock, RampSource, check_stream, ramp

RATE = 8000
GLIDE_FRAMES = 80
F32 = wp.SampleType.F32


class Microphone(wp.Source):
    """Gives `value` in real time, and nothing while `dead`."""

    live = True

    def __init__(self, value, seconds=0.02):
        self.dead = False
        self.sent_frames = 0
        self._chunk = wp.AudioChunk(np.full(round(seconds * RATE), value, np.float32), RATE)

    async def generate(self):
        while True:
            await self.clock.sleep(self._chunk.seconds)
            if not self.dead:
                self.sent_frames += self._chunk.frames
                yield self._chunk


class Player(wp.Source):
    def __init__(self, value):
        self.value = value

    async def process(self, inputs, output):
        self.output = output
        while True:
            await output.send(wp.AudioChunk(np.full(400, self.value, np.float32), RATE))


def steady(values):
    """`values`, less the ramps between them. A click fails."""
    steps = np.diff(values, append=values[-1])
    assert np.abs(steps).max() <= 4 / 79
    return values[steps == 0]


@pytest.fixture
def clock():
    return FakeClock()


async def test_a_stalled_live_input_is_counted_silence_and_the_rest_goes_on_in_real_time(clock):
    microphone, mixer, sink = Microphone(2), wp.MixerNode(), wp.AudioSink()
    async with ([RampSource(rate=RATE), microphone] | mixer | sink).start(clock=clock) as handle:
        await clock.advance(1)
        microphone.dead = True
        await clock.advance(3)
        assert len(sink.samples) / RATE == pytest.approx(4, abs=0.06)
        microphone.dead = False
        await clock.advance(1)
    extra = sink.samples - ramp(len(sink.samples), 2, F32)
    assert set(steady(extra[:, 0])) == {0, 2}
    assert extra[-1, 0] == 2
    counters = handle.stats().nodes["MixerNode"].counters
    assert counters["stalls"] == 1
    # The silence begins with the glide, and the fade after it begins at zero.
    silent = np.count_nonzero(extra[:, 0] == 0) + GLIDE_FRAMES - 1
    assert counters["silent_frames"] == mixer.strip(microphone).silent_frames == silent
    assert silent / RATE == pytest.approx(3, abs=0.06)


async def test_one_live_input_loses_nothing_when_another_stalls(clock):
    good, bad, sink = Microphone(1), Microphone(2), wp.AudioSink()
    bad.dead = True
    async with ([bad, good] | wp.MixerNode() | sink).start(clock=clock):
        await clock.advance(2)
    assert np.array_equal(sink.samples, np.ones((good.sent_frames, 2)))


async def test_a_slow_input_that_is_not_live_is_waited_for(clock):
    slow, mixer, sink = Microphone(2), wp.MixerNode(), wp.AudioSink()
    mixer.strip(slow).live, slow.dead = False, True
    async with ([Player(1), slow] | mixer | sink).start(clock=clock):
        await clock.advance(5)
        slow.dead = False
        await clock.advance(1)
    assert np.array_equal(sink.samples, np.full((slow.sent_frames, 2), 3))


async def test_radio_that_comes_in_bursts_is_not_taken_for_stalled(clock):
    radio, mixer = Microphone(1, seconds=1), wp.MixerNode()
    async with (radio | mixer | wp.AudioSink()).start(clock=clock):
        await clock.advance(10)
    assert mixer.strip(radio).silent_frames == 0


async def test_a_stall_of_the_whole_interpreter_is_not_blamed_on_an_input(clock):
    microphone, mixer = Microphone(1, seconds=0.05), wp.MixerNode()
    async with (microphone | mixer | wp.AudioSink()).start(clock=clock):
        await clock.advance(1.01)
        clock.jump(1)
        await clock.advance(1)
    assert mixer.strip(microphone).silent_frames == 0


async def test_a_paused_input_fades_out_keeps_its_audio_and_holds_up_nobody(clock):
    paused, sink = Player(2), wp.AudioSink()
    graph = [RampSource(rate=RATE), paused] | wp.MixerNode() | wp.TimerNode(0) | sink
    async with graph.start(clock=clock):
        await clock.advance(1)
        paused.output.control(wp.Control.PAUSE)
        await clock.advance(2)
        paused.output.control(wp.Control.RESUME)
        await clock.advance(2)
    extra = (sink.samples - ramp(len(sink.samples), 2, F32))[:, 0]
    assert np.count_nonzero(extra == 0) / RATE == pytest.approx(2, abs=0.1)
    assert np.abs(np.diff(extra)).max() < 2 / 79
    assert extra[-1] == 2


async def test_a_seek_on_one_input_leaves_the_others_whole(clock):
    player, sink = Player(2), wp.AudioSink()
    graph = (
        [RampSource(rate=RATE), player] | wp.MixerNode() | wp.Branch(wp.TimerNode(0), capacity=1)
    )
    async with (graph | sink).start(clock=clock):
        await clock.advance(1)
        player.value = 4
        player.output.control(wp.Control.FLUSH)
        await clock.advance(1)
    extra = (sink.samples - ramp(len(sink.samples), 2, F32))[:, 0]
    assert set(steady(extra)) <= {0, 2, 4}
    assert np.argmax(extra == 4) / RATE < 1.3
    assert extra[-1] == 4


async def test_an_open_mixer_with_no_input_gives_silence_in_real_time(clock):
    mixer, sink = wp.MixerNode(rate=RATE, keep_open=True), wp.AudioSink()
    async with (mixer | sink).start(clock=clock) as handle:
        await clock.advance(2)
        assert len(sink.samples) / RATE == pytest.approx(2, abs=0.06)
        await handle.stop(drain=True)
    assert not sink.samples.any()
    check_stream(sink.segments)


async def test_a_joining_input_is_not_waited_for(clock):
    late, mixer, sink = Microphone(2), wp.MixerNode(), wp.AudioSink()
    mixer.strip(late).live, late.dead = False, True
    async with (Player(1) | mixer | wp.TimerNode(0) | sink).start(clock=clock) as handle:
        await handle.connect(late, mixer)
        await clock.advance(3)
    assert len(sink.samples) / RATE == pytest.approx(3, abs=0.06)


@settings(max_examples=20)
@given(st.lists(st.sampled_from(["join", "leave", "tap", "untap", "wait"]), max_size=12))
def test_inputs_and_branches_come_and_go_and_the_rest_loses_nothing(steps):
    async def run():
        clock, mixer, sink = FakeClock(), wp.MixerNode(), wp.AudioSink()
        timer, players, taps, closed_taps = wp.TimerNode(0), [], [], []
        async with (RampSource(rate=RATE) | mixer | timer | sink).start(clock=clock) as handle:
            for step in steps:
                if step == "join":
                    players.append(Player(2))
                    await handle.connect(players[-1], mixer)
                elif step == "tap":
                    taps.append(wp.AudioSink())
                    await handle.connect(timer, taps[-1])
                elif step == "leave" and players:
                    await handle.disconnect(players.pop(0), mixer)
                elif step == "untap" and taps:
                    closed_taps.append(taps.pop())
                    await handle.disconnect(timer, closed_taps[-1])
                await clock.advance(0.1)
            await clock.advance(2.5)
            assert handle.stats().nodes["MixerNode"].counters["inputs"] == 1 + len(players)
        extra = sink.samples - ramp(len(sink.samples), 2, F32)
        between_levels = np.count_nonzero(extra[:, 0] % 2)
        assert between_levels <= GLIDE_FRAMES * steps.count("leave")
        assert extra[-1, 0] == 2 * len(players)
        for tap in closed_taps:
            check_stream(tap.segments)

    asyncio.run(run())


@pytest.mark.parametrize("disconnected", [True, False])
async def test_an_input_that_is_disconnected_does_not_click_but_an_end_is_exact(
    clock, disconnected
):
    mixer, sink = wp.MixerNode(rate=RATE, keep_open=True), wp.AudioSink()
    source = Player(2) if disconnected else wp.ArraySource(np.full(999, 2, np.float32), RATE)
    async with (mixer | wp.TimerNode(0) | sink).start(clock=clock) as handle:
        await handle.connect(source, mixer)
        await clock.advance(0.5)
        if disconnected:
            await handle.disconnect(source, mixer)
        await clock.advance(3)
    heard = np.trim_zeros(sink.samples[:, 0], "f")
    assert (heard[0], heard[-1]) == (2, 0)
    assert set(steady(heard) if disconnected else heard) == {0, 2}


async def test_an_input_that_has_ended_is_let_go(clock):
    mixer = wp.MixerNode(rate=RATE, keep_open=True)
    async with (mixer | wp.AudioSink()).start(clock=clock) as handle:
        jingle = RampSource(100, rate=RATE)
        await handle.connect(jingle, mixer)
        jingle = weakref.ref(jingle)
        await clock.advance(1)
        gc.collect()
        assert jingle() is None


async def test_draining_keeps_all_that_was_queued(clock):
    microphone, sink = Microphone(1), wp.AudioSink()
    graph = (
        microphone | wp.MixerNode(keep_open=True) | wp.Branch(timer := wp.TimerNode(0), capacity=1)
    )
    async with (graph | sink).start(clock=clock) as handle:
        timer.on_control(wp.Control.PAUSE)
        await clock.advance(0.3)
        stopping = asyncio.ensure_future(handle.stop(drain=True))
        await clock.settle()
        timer.on_control(wp.Control.RESUME)
        await clock.advance(1)
        await stopping
    assert np.array_equal(sink.samples, np.ones((microphone.sent_frames, 2)))
    check_stream(sink.segments)


@pytest.mark.parametrize("drain", [False, True])
async def test_a_paused_input_that_is_disconnected_or_drained_lets_the_mix_end(clock, drain):
    paused, mixer = Player(2), wp.MixerNode()
    async with (paused | mixer | wp.TimerNode(0) | wp.AudioSink()).start(clock=clock) as handle:
        await clock.advance(0.1)
        paused.output.control(wp.Control.PAUSE)
        ending = handle.stop(drain=True) if drain else handle.disconnect(paused, mixer)
        ending = asyncio.ensure_future(ending)
        await clock.advance(3)
        assert handle.done
        await ending
