import asyncio
import itertools

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import wavepipe as wp
from support import ear as rig
from support.audio_files import RATE, collect, noise, sine, tracks, write_wav
from support.leaks import no_leaks, open_descriptors
from wavepipe.nodes.editing import concat
from wavepipe.testing import FakeClock, check_stream

A, B = noise(1, seed=1), noise(2, seed=2)


def clip(samples, rate=RATE, title=None, **options):
    return wp.ArraySource(samples, rate, metadata=wp.TrackMetadata(title=title), **options)


async def test_inputs_join_bit_for_bit_each_with_its_markers():
    sink = await collect([clip(B, title="b"), clip(A[:0]), clip(A, title="a")] | wp.ConcatNode())
    check_stream(sink.segments)
    np.testing.assert_array_equal(sink.samples, np.concatenate([B, A]))
    starts = [at for _, at, item in sink.segments if isinstance(item, wp.TrackBoundary)]
    assert ([track.title for track in tracks(sink)], starts) == (["b", None, "a"], [0, 2, 2])


async def test_a_silence_takes_the_format_of_what_it_is_joined_to():
    parts = [wp.SilenceSource(0.3333), clip(A[:, 0]), wp.SilenceSource(0.5)]
    sink = await collect(parts | wp.ConcatNode())
    assert {chunk.format for chunk in sink.chunks} == {wp.AudioFormat(wp.SampleType.I16, RATE, 1)}
    np.testing.assert_array_equal(sink.samples[:, 0], np.pad(A[:, 0], (14_699, 22_050)))
    alone = await collect([wp.SilenceSource(1), wp.SilenceSource(1)] | wp.ConcatNode(rate=8000))
    assert alone.samples.shape == (16_000, 2)


@pytest.mark.parametrize("crossfade", [0, 0.25])
async def test_other_formats_are_fitted_to_the_first_with_no_click(crossfade, caplog):
    def tone(rate):
        return np.sin(2 * np.pi * 200 * np.arange(rate) / rate) / 4

    parts = [
        clip(np.c_[tone(RATE), tone(RATE)]),
        clip(tone(48_000), 48_000),
        clip(tone(8000), 8000),
    ]
    sink = await collect(parts | wp.ConcatNode(crossfade_seconds=crossfade))
    assert {(chunk.rate, chunk.channels) for chunk in sink.chunks} == {(RATE, 2)}
    assert len(sink.samples) == (3 - 2 * crossfade) * RATE
    steepest = 2 * np.pi * 200 / RATE / 4 * np.sqrt(2)
    assert np.abs(np.diff(sink.samples[:-100], axis=0)).max() < 1.05 * steepest
    assert not caplog.records


async def test_a_loss_of_quality_is_warned_of_unless_the_format_was_chosen(caplog):
    def parts():
        return [clip(A[:, 0], 8000), clip(sine(1))]

    sink = await collect(parts() | wp.ConcatNode(rate=RATE, channels=2))
    assert (sink.format.rate, sink.format.channels, caplog.text) == (RATE, 2, "")
    await collect(parts() | wp.ConcatNode())
    assert "input 2 was cut down from 44100 Hz" in caplog.text


@given(st.lists(st.integers(0, 90), min_size=1, max_size=4), st.integers(0, 30), st.integers(1, 50))
def test_a_crossfade_overlaps_at_most_half_of_either_input(lengths, fade, size):
    clips = [np.random.default_rng(n).uniform(-1, 1, each) for n, each in enumerate(lengths)]
    expected = clips[0]
    for old, new in itertools.pairwise(clips):
        frames = min(fade, len(old) // 2, len(new) // 2)
        angles, cut = (np.arange(frames) + 0.5) / max(1, frames) * np.pi / 2, len(expected) - frames
        mixed = expected[cut:] * np.cos(angles) + new[:frames] * np.sin(angles)
        expected = np.concatenate([expected[:cut], mixed, new[frames:]])
    parts = [clip(each, 1000, chunk_frames=size) for each in clips]
    sink = asyncio.run(collect(parts | wp.ConcatNode(crossfade_seconds=fade / 1000)))
    np.testing.assert_allclose(sink.samples.ravel(), expected, atol=1e-12)


def cuts_of_one_source(samples):
    cuts = [wp.TrimNode(start_seconds=at, end_seconds=at + 3) for at in (6, 0, 2)]
    return clip(samples) | cuts


@pytest.mark.parametrize("latency", [None, 0.1])
async def test_cuts_of_one_source_join_in_any_order(latency):
    music, sink = noise(9), wp.AudioSink()
    await (cuts_of_one_source(music) | wp.ConcatNode() | sink).run(latency_seconds=latency)
    expected = np.concatenate([music[at * RATE :][: 3 * RATE] for at in (6, 0, 2)])
    np.testing.assert_array_equal(sink.samples, expected)


async def test_what_has_to_wait_in_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(concat, "_MAX_WAITING_SAMPLES", RATE)
    with pytest.raises(wp.ProcessingError, match="give each input a source of its own"):
        await collect(cuts_of_one_source(noise(9)) | wp.ConcatNode())


async def test_inputs_with_no_audio_still_give_their_format(tmp_path):
    parts = [
        clip(A[:0, 0], 8000) | wp.FadeNode(out_seconds=1),
        clip(A) | wp.TrimNode(end_seconds=0),
    ]
    await (parts | wp.ConcatNode() | wp.FileSink(tmp_path / "a.wav")).run()
    found = soundfile.info(tmp_path / "a.wav")
    assert (found.frames, found.samplerate, found.channels) == (0, 8000, 1)


async def test_a_damaged_input_fails_the_whole_unless_it_is_optional(tmp_path):
    path = write_wav(tmp_path / "cut.wav", B)
    path.write_bytes(path.read_bytes()[: -A.nbytes])
    (tmp_path / "a.wav").write_text("an earlier take")
    with no_leaks(), pytest.raises(wp.FormatError, match="cut short"):
        await (
            [wp.FileSource(path), clip(A)] | wp.ConcatNode() | wp.FileSink(tmp_path / "a.wav")
        ).run()
    assert (tmp_path / "a.wav").read_text() == "an earlier take"
    sink = await collect([wp.Branch(wp.FileSource(path), optional=True), clip(A)] | wp.ConcatNode())
    np.testing.assert_array_equal(sink.samples, np.concatenate([B[:RATE], A]))


@pytest.mark.parametrize("latency", [None, 0.2])
@pytest.mark.parametrize("crossfade", [0, 0.5])
async def test_the_input_that_plays_pauses_seeks_and_skips(tmp_path, latency, crossfade):
    clock, ear = FakeClock(), rig.Ear()
    one, two, three = (wp.FileSource(rig.write_album(tmp_path, n, [6])[0]) for n in range(3))
    graph = [one, two, three] | wp.ConcatNode(crossfade_seconds=crossfade) | ear
    async with graph.start(clock=clock, latency_seconds=latency) as handle:
        await clock.advance(1)
        one.pause()
        await clock.advance(1)
        assert (one.position_seconds, two.position_seconds) == (pytest.approx(1), 0)
        one.resume()
        assert one.seek(5)
        await clock.advance(2 - crossfade)
        assert two.position_seconds == pytest.approx(1)
        two.skip()
        await clock.advance(7)
        await handle.wait()
    fade = round(crossfade * rig.RATE)
    expected = [np.r_[:2000, 10_000 : 12_000 - fade], np.r_[fade:2000], np.r_[:12_000]]
    for lane in range(3):
        np.testing.assert_array_equal(ear.sequence(lane) - rig.TRACK_STEP, expected[lane])
    assert ear.last_sound(2) == pytest.approx(10 - crossfade)


async def test_a_draining_stop_begins_no_further_input():
    clock, ear = FakeClock(), rig.Ear()
    async with ([rig.Counter(0), rig.Counter(1)] | wp.ConcatNode() | ear).start(clock=clock) as run:
        await clock.advance(1)
        await asyncio.gather(run.stop(drain=True), clock.advance(9))
    assert len(ear.sequence(0)) > 3 * rig.RATE
    assert not len(ear.sequence(1))


async def test_an_input_can_be_added_and_a_paused_one_taken_away():
    clock, ear, first, joiner = FakeClock(), rig.Ear(), rig.Counter(0), wp.ConcatNode()
    async with (first | joiner | ear).start(clock=clock) as handle:
        await handle.connect(rig.Counter(1, seconds=1), joiner)
        await clock.advance(1)
        first.pause()
        await handle.disconnect(first, joiner)
        await clock.advance(2)
        await handle.wait()
    assert (len(ear.sequence(0)), len(ear.sequence(1))) == (rig.RATE, rig.RATE)


async def test_files_are_opened_only_as_their_turn_nears(tmp_path):
    samples = noise(30)  # more than is decoded ahead, so a file that has begun stays open
    path = write_wav(tmp_path / "a.wav", samples)
    before, most, frames = open_descriptors(), 0, 0
    parts = [wp.FileSource(path, chunk_seconds=0.5) | wp.GainNode(0) for _ in range(30)]
    async for chunk in parts | wp.ConcatNode():
        most, frames = max(most, open_descriptors() - before), frames + chunk.frames
    assert frames == 30 * len(samples)
    assert most <= concat._OPEN_INPUTS + 2


@pytest.mark.parametrize("empties", [0, 12])
async def test_files_that_were_put_off_join_bit_for_bit(tmp_path, empties):
    path = write_wav(tmp_path / "a.wav", B)
    parts = [wp.FileSource(path, end_seconds=0) for _ in range(empties)]
    parts += [
        wp.FileSource(path, start_seconds=n / 10, end_seconds=(n + 1) / 10) for n in range(20)
    ]
    np.testing.assert_array_equal((await collect(parts | wp.ConcatNode())).samples, B)


async def test_a_file_that_is_put_off_is_checked_at_the_start_and_holds_up_no_end(tmp_path):
    path = write_wav(tmp_path / "a.wav", A)
    parts = [wp.FileSource(each) for each in [path] * 12 + [tmp_path / "gone.wav"]]
    with pytest.raises(wp.AudioIOError, match=r"gone\.wav"):
        await (parts | wp.ConcatNode() | (sink := wp.AudioSink())).run()
    assert not sink.segments
    parts = [wp.FileSource(path) | wp.GainNode(0) for _ in range(12)]
    sink = await collect(parts | wp.ConcatNode() | wp.TrimNode(end_seconds=1))
    np.testing.assert_array_equal(sink.samples, A)
