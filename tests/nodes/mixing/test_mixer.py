import asyncio

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wavepipe as wp
from wavepipe.testing import FakeClock, RampSource, check_node, check_stream, ramp

RATE = 48_000
F32 = wp.SampleType.F32


def steady(value, frames=RATE, channels=2, **options):
    return wp.ArraySource(np.full((frames, channels), value, np.float32), RATE, **options)


async def mixed(sources, mixer=None):
    sink = wp.AudioSink()
    await (sources | (mixer or wp.MixerNode()) | sink).run()
    check_stream(sink.segments)
    return sink


def timed_markers(sink, kind):
    return [(round(at * RATE), item) for _, at, item in sink.segments if isinstance(item, kind)]


def titled(title):
    return wp.TrackBoundary(wp.TrackMetadata(title=title))


@given(st.lists(st.tuples(st.integers(0, 6000), st.integers(30, 5000)), min_size=1, max_size=5))
def test_the_mix_is_the_sum_however_the_inputs_are_cut(shapes):
    sources = [RampSource(frames, chunk_frames=size) for frames, size in shapes]
    expected = np.zeros((max(frames for frames, _ in shapes), 2), np.float32)
    for frames, _ in shapes:
        expected[:frames] += ramp(frames, 2, F32)
    assert np.array_equal(asyncio.run(mixed(sources)).samples.ravel(), expected.ravel())


async def test_one_input_keeps_the_rules_of_a_processor():
    await check_node(wp.MixerNode)


async def test_other_rates_and_channels_are_adapted_to_the_highest_rate():
    low = wp.ToneSource(500, seconds=1, rate=22_050, channels=1)
    sink = await mixed([low, wp.ToneSource(3000, seconds=1, rate=44_100)])
    assert sink.format == wp.AudioFormat(F32, 44_100, 2)
    times = np.arange(44_100)[:, None] / 44_100
    expected = 10 ** (-12 / 20) * (np.sin(2 * np.pi * 500 * times) + np.sin(6000 * np.pi * times))
    assert sink.samples.shape == (44_100, 2)
    assert np.abs(sink.samples - expected)[500:-500].max() < 1e-4


async def test_a_given_format_is_kept():
    sink = await mixed([steady(0.5)], wp.MixerNode(rate=8000, channels=1))
    assert sink.format == wp.AudioFormat(F32, 8000, 1)
    assert len(sink.samples) == 8000


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ({"gain_db": -20}, {}, [0.175, 0.175]),
        ({"pan": -1}, {"pan": 1}, [0.5, 0.125]),
        ({"pan": 0.5}, {"mute": True}, [0.5 * 0.5**0.5, 0.5]),
        ({}, {"solo": True}, [0.125, 0.125]),
        ({"solo": True, "mute": True}, {}, [0, 0]),
    ],
)
async def test_settings_made_beforehand_hold_from_the_first_sample(first, second, expected):
    mixer, sources = wp.MixerNode(), [steady(0.5, channels=1), steady(0.125)]
    for source, values in zip(sources, (first, second), strict=True):
        for name, value in values.items():
            setattr(mixer.strip(source), name, value)
    assert np.allclose((await mixed(sources, mixer)).samples, expected, atol=1e-7)


async def test_any_node_of_a_chain_names_its_strip():
    mixer, source, gain = wp.MixerNode(), steady(0.5), wp.GainNode(0)
    mixer.strip(source).mute = True
    chain = source | gain
    assert mixer.strip(chain) is mixer.strip(gain) is mixer.strip(source)
    assert (await mixed([chain, steady(0.25)], mixer)).samples.max() == 0.25
    assert mixer.strip(source).meter.levels[0].peak_db == pytest.approx(-6.02, abs=0.01)
    assert mixer.meter.levels[0].peak_db == pytest.approx(-12.04, abs=0.01)


async def test_a_strip_that_the_wiring_has_left_with_no_input_is_refused():
    mixer, source, gain = wp.MixerNode(), steady(0.5), wp.GainNode(0)
    mixer.strip(source).mute = True
    mixer.strip(gain).pan = 1
    with pytest.raises(wp.GraphError, match=r"strip of ArraySource.* would do nothing"):
        await mixed([source | gain], mixer)

    mixer, source = wp.MixerNode(), steady(0.5)
    mixer.strip(source).mute = True
    with pytest.raises(wp.GraphError, match=r"strip of ArraySource.* would do nothing"):
        await (source | [wp.AudioSink(), wp.GainNode(0) | mixer | wp.AudioSink()]).run()


async def test_such_a_strip_on_an_input_that_joins_is_a_warning_and_the_mix_goes_on(caplog):
    mixer, source, gain = wp.MixerNode(keep_open=True), steady(0.5, 100), wp.GainNode(0)
    mixer.strip(source).mute = True
    mixer.strip(gain).pan = 1
    clock = FakeClock()
    async with (mixer | wp.AudioSink()).start(clock=clock) as handle:
        await clock.advance(0.1)
        await handle.connect(source | gain, mixer)
        await clock.advance(0.2)
        assert not handle.done
    assert caplog.text.count("would do nothing") == 1


def test_bad_settings_are_refused():
    mixer, fork = wp.MixerNode(), steady(0)
    strip = mixer.strip(steady(0))
    for name, value in [("pan", 2), ("pan", np.nan), ("gain_db", np.nan), ("gain_db", np.inf)]:
        with pytest.raises(ValueError, match=name):
            setattr(strip, name, value)
    with pytest.raises(AttributeError):
        strip.volume = 1
    fork | [wp.GainNode(0), wp.GainNode(0)] | mixer
    with pytest.raises(wp.GraphError, match="after the fork"):
        mixer.strip(fork)


async def test_a_mute_is_a_ramp_of_ten_milliseconds():
    mixer, source, sink = wp.MixerNode(), steady(1, 5 * RATE, chunk_frames=100), wp.AudioSink()
    clock = FakeClock()
    async with (source | mixer | wp.TimerNode(0) | sink).start(clock=clock):
        await clock.advance(0.5)
        mixer.strip(source).mute = True
        await clock.advance(2)
    left = sink.samples[:, 0]
    assert (left[0], left[-1]) == (1, 0)
    assert np.abs(np.diff(left)).max() == pytest.approx(1 / 480, rel=1e-3)


async def test_titles_come_from_the_oldest_input_and_errors_from_all():
    def audio(frames):
        return wp.AudioChunk(np.zeros(frames, np.float32), RATE)

    now_playing, error = wp.StreamMetadata("title", "x"), wp.Error("skipped")
    first = [titled("a1"), audio(100), titled("a2"), audio(33), now_playing, audio(67)]
    second = [titled("b1"), audio(50), error, titled("b2"), audio(250), titled("b3"), audio(1)]
    sink = await mixed([wp.IterableSource(first), wp.IterableSource(second)])
    titles = [(at, item.metadata.title) for at, item in timed_markers(sink, wp.TrackBoundary)]
    assert titles == [(0, "a1"), (100, "a2"), (200, "b2"), (300, "b3")]
    assert timed_markers(sink, wp.StreamMetadata) == [(133, now_playing)]
    assert timed_markers(sink, wp.Error) == [(50, error)]


async def test_an_input_can_be_kept_from_giving_titles():
    mixer = wp.MixerNode()
    voice, music = (steady(0, metadata=wp.TrackMetadata(title=each)) for each in ("voice", "music"))
    mixer.strip(voice).titles = False
    sink = await mixed([voice, music], mixer)
    assert [item.metadata.title for _, item in timed_markers(sink, wp.TrackBoundary)] == ["music"]


class Hoard(wp.Processor):
    """Sends nothing until it holds `frames`, as a look-ahead effect does."""

    def __init__(self, frames):
        self._frames, self._held = frames, []

    def transform(self, chunk):
        self._held.append(chunk)
        return self.finish() if sum(each.frames for each in self._held) >= self._frames else None

    def finish(self):
        held, self._held = self._held, []
        return held


@settings(max_examples=20)
@given(st.lists(st.integers(0, 8000), min_size=2, max_size=4), st.integers(1, 4))
def test_a_graph_that_fans_out_and_in_again_is_exact(delays, capacity):
    branches = [wp.Branch(Hoard(frames), capacity=capacity) for frames in delays]
    sink = asyncio.run(mixed(RampSource(10_000, rate=1000, chunk_frames=100) | branches))
    assert np.array_equal(sink.samples, len(delays) * ramp(10_000, 2, F32))


async def test_two_mixers_that_wait_for_each_others_source_both_finish():
    mixers, sinks = [wp.MixerNode(), wp.MixerNode()], [wp.AudioSink(), wp.AudioSink()]
    for index in (0, 1):
        RampSource(6 * RATE) | [Hoard(4 * RATE) | mixers[index], mixers[1 - index]]
        mixers[index] | sinks[index]
    await mixers[0].run()
    for sink in sinks:
        assert np.array_equal(sink.samples, 2 * ramp(6 * RATE, 2, F32))


async def test_a_branch_that_lags_past_the_limit_is_silenced_instead_of_deadlocking(caplog):
    mixer, sink, hoard = wp.MixerNode(), wp.AudioSink(), Hoard(10**9)
    graph = RampSource(50_000, rate=1000) | [hoard, wp.GainNode(0)] | mixer | sink
    async with graph.start(clock=FakeClock(auto_advance=True)) as handle:
        await handle.wait()
    assert np.array_equal(sink.samples[:10_000], ramp(10_000, 2, F32))
    assert mixer.strip(hoard).silent_frames >= 10_000
    assert handle.stats().nodes["MixerNode"].counters["peak_held_seconds"] < 30.1
    assert "Hoard has stalled" in caplog.text


def broken():
    yield np.full((100, 2), 0.25, np.float32)
    raise OSError("unplugged")


async def test_an_optional_input_may_fail():
    sink = await mixed([steady(0.5), wp.Branch(wp.IterableSource(broken(), RATE), optional=True)])
    assert np.array_equal(sink.samples[:, 0], np.r_[np.full(100, 0.75), np.full(RATE - 100, 0.5)])


async def test_any_other_failure_ends_the_graph_with_no_end_of_stream():
    sink = wp.AudioSink()
    with pytest.raises(wp.AudioIOError, match="unplugged"):
        await ([steady(0.5), wp.IterableSource(broken(), RATE)] | wp.MixerNode() | sink).run()
    assert wp.EndOfStream() not in sink.markers
