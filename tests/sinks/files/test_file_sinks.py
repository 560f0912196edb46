import asyncio
import contextlib
import errno
import io
import os
import select
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import wavepipe as wp
from support.decoding import assert_valid_flac, ffmpeg_samples, metaflac
from support.platforms import needs_fifo, needs_links
from wavepipe.media.encoding.file_writer import FileWriter
from wavepipe.media.encoding.format import Settings
from wavepipe.media.flac._coder import find_headers
from wavepipe.media.flac.encoder import FlacEncoder
from wavepipe.media.flac.file import FlacFile
from wavepipe.media.wav import writer as wav_writer
from wavepipe.sinks.files.track_names import track_path
from wavepipe.testing import RampSource, check_node, ramp

BOTH = pytest.mark.parametrize(
    ("sink_type", "name"), [(wp.FlacFileSink, "out.flac"), (wp.WavFileSink, "out.wav")]
)


def hard_audio(bits, channels, frames=20_000):
    """A tone, silence, full-scale noise and the two extremes, left-justified."""
    top = 2 ** (bits - 1)
    rng = np.random.default_rng(bits)
    values = np.sin(np.arange(frames)[:, None] * (0.01 + 0.001 * np.arange(channels))) * (top - 1)
    values[4096:8192] = 0
    values[9000:14000] = rng.integers(-top, top, (5000, channels))
    values[15000:15100:2], values[15001:15100:2] = -top, top - 1
    kind = wp.SampleType.for_bits(bits)
    samples = values.astype(np.int64).astype(kind.dtype) << (kind.bits - bits)
    return wp.AudioChunk.adopt(samples, wp.AudioFormat(kind, 44_100, channels, bits))


def track(title, frames=3000, rate=48_000, **tags):
    return [
        wp.TrackBoundary(wp.TrackMetadata(title=title, **tags)),
        wp.AudioChunk(ramp(frames), rate),
    ]


@BOTH
@pytest.mark.parametrize(
    ("bits", "channels"),
    [(4, 1), (8, 1), (12, 2), (15, 2), (16, 2), (16, 8), (20, 3), (24, 6), (31, 2), (32, 2)],
)
async def test_every_depth_is_written_exactly(tmp_path, sink_type, name, bits, channels):
    audio, path = hard_audio(bits, channels, 20_001), tmp_path / name
    await (wp.IterableSource(audio.split(777)) | sink_type(path)).run()
    expected = audio.convert(wp.SampleType.I32).samples
    if name.endswith("flac"):
        assert_valid_flac(path)
        assert metaflac(path, "--show-bps", "--show-total-samples") == [str(bits), "20001"]
    # The MD5 that flac checked is of these samples; older ffmpeg cannot read 32-bit stereo.
    if bits < 31 or name.endswith("wav"):
        assert np.array_equal(ffmpeg_samples(path, channels, "int32"), expected)


@pytest.mark.parametrize("frames", [1, 15, 4096, 4097, 1_500_000])
async def test_flac_of_any_length_is_valid(tmp_path, frames):
    await (RampSource(frames) | wp.FlacFileSink(tmp_path / "a.flac")).run()
    assert_valid_flac(tmp_path / "a.flac")
    assert np.array_equal(ffmpeg_samples(tmp_path / "a.flac", 2), ramp(frames))


@pytest.mark.parametrize("rate", [1000, 35_467, 352_800, 768_000])
async def test_unusual_rates_survive_encoding(tmp_path, rate):
    source = RampSource(200_000, rate=rate, chunk_frames=1000)
    options = wp.EncoderOptions(block_frames=200, compression_level=0)
    await (source | wp.FlacFileSink(tmp_path / "a.flac", options=options)).run()
    assert_valid_flac(tmp_path / "a.flac")
    assert metaflac(tmp_path / "a.flac", "--show-sample-rate") == [str(rate)]


@given(st.integers(0, 2**33))
def test_a_frame_of_any_number_decodes_to_the_same_samples(number):
    import av

    encoder = FlacEncoder(wp.AudioFormat(wp.SampleType.I16, 35_467))
    (frame,) = encoder.encode(ramp(4096))
    encoder._next_number = number
    moved = encoder.encode(ramp(4096))[0].data
    decoder = av.CodecContext.create("flac", "r")
    decoder.extradata = encoder.stream_info().to_bytes()
    decoder.options = {"err_detect": "crccheck+explode"}
    assert np.array_equal(
        decoder.decode(av.Packet(moved))[0].to_ndarray().ravel(), ramp(4096).ravel()
    )
    assert find_headers(moved, 0, 1, 0) == [(0, number % 2**31, 4096, (35_467, 2, 16))]
    # After the first frame's header of 8 bytes, only the checksum differs.
    assert moved[:-2].endswith(frame.data[8:-2])


async def test_a_higher_level_makes_a_smaller_file(tmp_path):
    sinks = [
        wp.FlacFileSink(
            tmp_path / f"{level}.flac", options=wp.EncoderOptions(compression_level=level)
        )
        for level in (0, 8)
    ]
    await (wp.ToneSource(3000, seconds=1) | sinks).run()
    assert (tmp_path / "8.flac").stat().st_size < (tmp_path / "0.flac").stat().st_size


async def test_tags_and_cover_are_kept_and_can_be_overridden(tmp_path):
    cover = wp.Cover(b"\x89PNG not really", "image/png")
    stream = track("Ünï=\n曲", artist="old", cover=cover, tags={"genre": "dub", "bad=é": "x"})
    await (
        wp.IterableSource(stream) | wp.FlacFileSink(tmp_path / "a.flac", tags={"Artist": "new"})
    ).run()
    tags = metaflac(tmp_path / "a.flac", "--export-tags-to=-")
    assert tags == ["TITLE=Ünï=", "曲", "ARTIST=new", "GENRE=dub", "BAD__=x"]
    metaflac(tmp_path / "a.flac", f"--export-picture-to={tmp_path / 'cover'}")
    assert (tmp_path / "cover").read_bytes() == cover.data


@pytest.mark.parametrize(("db", "kept"), [(0, ["REPLAYGAIN_TRACK_GAIN=-3 dB"]), (-6, [])])
async def test_replay_gain_tags_are_kept_only_while_they_are_true(tmp_path, db, kept):
    source = wp.IterableSource(track("a", tags={"replaygain_track_gain": "-3 dB"}))
    await (source | wp.GainNode(db) | wp.FlacFileSink(tmp_path / "a.flac")).run()
    assert metaflac(tmp_path / "a.flac", "--export-tags-to=-") == ["TITLE=a", *kept]


async def test_wav_keeps_floats_and_tags(tmp_path):
    samples = np.array([[0.1, 1.5]], np.float32)
    await (
        wp.ArraySource(samples, 8000) | wp.WavFileSink(tmp_path / "a.wav", tags={"title": "é"})
    ).run()
    with soundfile.SoundFile(tmp_path / "a.wav") as file:
        assert (file.subtype, file.title) == ("FLOAT", "é")
        assert np.array_equal(file.read(dtype="float32"), samples)


async def test_an_unusual_layout_is_recorded_in_flac(tmp_path):
    chunk = wp.AudioChunk(ramp(100, 3), 48_000, layout=("FL", "FR", "LFE"))
    await (wp.IterableSource([chunk]) | wp.FlacFileSink(tmp_path / "a.flac")).run()
    tags = metaflac(tmp_path / "a.flac", "--export-tags-to=-")
    assert tags == ["WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x000B"]


@BOTH
async def test_a_change_of_format_is_fitted_to_the_first(tmp_path, sink_type, name):
    later = wp.AudioChunk(np.full(24_000, 0.25), 24_000)
    await (wp.IterableSource([*track("a"), later]) | sink_type(tmp_path / name)).run()
    samples = ffmpeg_samples(tmp_path / name, 2)
    assert len(samples) == 3000 + 48_000
    assert np.array_equal(samples[:3000], ramp(3000))
    assert np.abs(samples[10_000:40_000] - 8192).max() <= 1


@BOTH
async def test_pending_gain_is_applied_and_clips_are_counted(tmp_path, sink_type, name):
    source = wp.ArraySource(np.array([1000, 20_000, -20_000], np.int16), 8000)
    sink = sink_type(tmp_path / name, dither=False)
    await (source | wp.GainNode(6) | sink).run()
    assert ffmpeg_samples(tmp_path / name, 1).ravel().tolist() == [1995, 32_767, -32_768]
    assert sink.counters()["clips"] == 2


async def test_one_file_a_track_with_names_that_stay_in_the_folder(tmp_path):
    stream = [*track("../up/{number}"), *track("same", 5000, 44_100), *track("same"), *track("CON")]
    sink = wp.FlacFileSink(tmp_path / "new" / "{title}.flac", per_track=True)
    await (wp.IterableSource(stream) | sink).run()
    names = ["_up_{number}.flac", "same.flac", "same (2).flac", "_CON.flac"]
    assert sink.paths == [tmp_path / "new" / name for name in names]
    assert metaflac(sink.paths[1], "--show-sample-rate", "--show-total-samples") == [
        "44100",
        "5000",
    ]
    for path in sink.paths:
        assert_valid_flac(path)


@given(st.text(st.characters(), max_size=300))
def test_no_tag_can_leave_the_folder_or_overflow_a_name(text):
    metadata = wp.TrackMetadata(title=text, artist=text, album=text)
    path = track_path("out/{artist}/{album} {artist} {title}.flac", 1, metadata)
    assert len(path.parts) == 3
    assert ".." not in path.parts
    assert len(os.fsencode(path.name)) <= 255


def test_a_bad_template_lists_the_fields():
    with pytest.raises(ValueError, match=r"\{number\}, \{title\}"):
        wp.FlacFileSink("{track}.flac", per_track=True)


async def fail_after_audio():
    yield wp.AudioChunk(ramp(10_000), 48_000)
    raise OSError("gone")


@BOTH
async def test_an_existing_file_is_replaced_only_when_finished(tmp_path, sink_type, name):
    path = tmp_path / name
    path.write_bytes(b"precious")
    path.chmod(0o600)
    mode = path.stat().st_mode
    sink = sink_type(path)
    with pytest.raises(wp.AudioIOError, match="gone"):
        await (wp.IterableSource(fail_after_audio()) | sink).run()
    assert path.read_bytes() == b"precious"
    assert sink.paths == [path.with_stem("out.partial")]
    assert np.array_equal(ffmpeg_samples(sink.paths[0], 2), ramp(10_000))

    await (RampSource(500) | sink_type(path)).run()
    assert np.array_equal(ffmpeg_samples(path, 2), ramp(500))
    assert path.stat().st_mode == mode
    assert sorted(tmp_path.iterdir()) == sorted([path, *sink.paths])


@BOTH
@needs_links
async def test_a_link_is_written_through(tmp_path, sink_type, name):
    (tmp_path / "real").write_bytes(b"old")
    (tmp_path / name).symlink_to("real")
    await (RampSource(500) | sink_type(tmp_path / name)).run()
    assert (tmp_path / name).is_symlink()
    assert len(ffmpeg_samples(tmp_path / "real", 2)) == 500


@BOTH
async def test_a_stopped_graph_leaves_a_valid_file(tmp_path, sink_type, name):
    sink = sink_type(tmp_path / name)
    async with (RampSource() | sink).start():
        while sink.counters()["frames"] < 100_000:
            await asyncio.sleep(0.001)
    assert np.array_equal(ffmpeg_samples(tmp_path / name, 2), ramp(sink.counters()["frames"]))
    if name.endswith("flac"):
        assert_valid_flac(tmp_path / name)


@BOTH
async def test_a_file_is_readable_before_it_is_closed(tmp_path, sink_type, name):
    async def stall():
        yield wp.AudioChunk(ramp(8192), 48_000)
        await asyncio.Event().wait()

    sink = sink_type(tmp_path / name)
    async with (wp.IterableSource(stall()) | sink).start():
        while not sink.counters()["frames"]:
            await asyncio.sleep(0.001)
        assert np.array_equal(ffmpeg_samples(tmp_path / name, 2), ramp(8192))


@BOTH
async def test_a_failure_before_any_audio_leaves_no_file(tmp_path, sink_type, name):
    with pytest.raises(wp.FormatError):
        await (wp.IterableSource([np.zeros(5)]) | sink_type(tmp_path / name)).run()
    assert not list(tmp_path.iterdir())


@BOTH
async def test_an_unwritable_path_is_named_before_any_audio(tmp_path, sink_type, name):
    with pytest.raises(wp.AudioIOError, match=f"cannot write .*nowhere.{name}: No such file"):
        async with (RampSource() | sink_type(tmp_path / "nowhere" / name)).start():
            pytest.fail("the graph started")


@BOTH
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
async def test_a_full_disk_is_named(sink_type, name):
    with pytest.raises(wp.AudioIOError, match="No space left"):
        await (RampSource() | sink_type("/dev/full")).run()


def test_a_disk_that_fills_midway_leaves_the_whole_frames_and_claims_no_more(tmp_path):
    class Filling(io.FileIO):
        def write(self, data):
            if self.tell() >= 60_000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: 60_000 - self.tell()])

    noise = np.random.default_rng(0).integers(-30_000, 30_000, (20_480, 2), np.int16)
    with Filling(tmp_path / "a.flac", "w") as file:
        writer = FileWriter(file, FlacFile(wp.AudioFormat(wp.SampleType.I16, 48_000), Settings()))
        writer.write(noise[:8192], more_waiting=True)
        writer.write(noise[8192:], more_waiting=True)
        with pytest.raises(OSError, match="No space"):
            writer.finish()
    # Three frames of 16 kB fit after the header.
    facts = metaflac(tmp_path / "a.flac", "--show-total-samples", "--show-md5sum")
    assert facts == ["12288", "0" * 32]
    assert np.array_equal(ffmpeg_samples(tmp_path / "a.flac", 2), noise[:12_288])


async def test_flac_refuses_nine_channels_and_names_the_way_out(tmp_path):
    with pytest.raises(wp.FormatError, match="at most 8 channels, not 9; use WAV"):
        await (RampSource(10, channels=9) | wp.FlacFileSink(tmp_path / "a.flac")).run()


def test_wav_becomes_rf64_past_the_riff_limit(monkeypatch):
    monkeypatch.setattr(wav_writer, "RIFF_LIMIT", 300_000)
    file = io.BytesIO()
    writer = wav_writer.WavWriter(file, wp.AudioFormat(wp.SampleType.I16, 48_000))
    writer.write(ramp(50_000))
    assert file.getvalue()[:8] == b"RIFF" + struct.pack("<I", len(file.getvalue()) - 8)
    writer.write(ramp(50_000, start=50_000))
    assert file.getvalue()[:4] == b"RF64"
    samples, _ = soundfile.read(io.BytesIO(file.getvalue()), dtype="int16")
    assert np.array_equal(samples, ramp(100_000))


@BOTH
async def test_file_sinks_keep_the_stream_rules(tmp_path, sink_type, name):
    await check_node(lambda: sink_type(tmp_path / name))


@BOTH
async def test_a_source_does_not_find_the_output_in_its_folder(sink_type, name, tmp_path):
    soundfile.write(tmp_path / "a.wav", ramp(100_000), 48_000)
    await (wp.PlaylistSource([tmp_path], strict=True) | sink_type(tmp_path / name)).run()
    assert np.array_equal(ffmpeg_samples(tmp_path / name, 2), ramp(100_000))


@BOTH
async def test_channels_are_put_in_the_order_that_files_have(sink_type, name, tmp_path):
    chunk = wp.AudioChunk(ramp(5000, 3), 8000, layout=("FL", "FC", "FR"))
    await (wp.IterableSource([chunk]) | sink_type(tmp_path / name)).run()
    assert np.array_equal(ffmpeg_samples(tmp_path / name, 3), ramp(5000, 3)[:, [0, 2, 1]])


async def test_tags_match_in_any_case_and_none_removes_one(tmp_path):
    metadata = wp.TrackMetadata(title="a", tags={"TITLE": "b", "Genre": "c", "Date": "d"})
    sink = wp.FlacFileSink(tmp_path / "out.flac", tags={"GENRE": "e", "date": None})
    await (wp.ArraySource(ramp(10), 8000, metadata=metadata) | sink).run()
    assert metaflac(tmp_path / "out.flac", "--export-tags-to=-") == ["TITLE=a", "GENRE=e"]
    with pytest.raises(TypeError, match="'artist' must be text, not list"):
        wp.FlacFileSink(tmp_path / "out.flac", tags={"artist": ["a", "b"]})


@needs_fifo
@BOTH
async def test_a_pipe_that_nobody_reads_does_not_hold_up_a_stop(sink_type, name, tmp_path):
    os.mkfifo(tmp_path / name)
    noise = np.random.default_rng(0).uniform(-1, 1, (480_000, 2))
    with open(os.open(tmp_path / name, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        source = wp.ArraySource(noise, 48_000, chunk_frames=48_000)
        handle = (source | sink_type(tmp_path / name)).start()
        await asyncio.to_thread(select.select, [reader], [], [], 10)
        # It is an error only if the stall is met while the file is being closed.
        with contextlib.suppress(wp.AudioIOError):
            await handle.stop()
        assert handle.done
        assert 0 < len(reader.read()) < noise.size


@BOTH
@pytest.mark.parametrize(("options", "rate"), [({}, 8000), ({"rate": 16_000}, 16_000)])
async def test_a_stream_with_no_audio_keeps_its_format(sink_type, name, tmp_path, options, rate):
    class Empty(wp.Source):
        async def generate(self):
            yield wp.AudioChunk.silence(0, wp.AudioFormat(wp.SampleType.I24, 8000, 3))

    await (Empty() | wp.GainNode(-6) | sink_type(tmp_path / name, **options)).run()
    info = soundfile.info(tmp_path / name)
    assert (info.samplerate, info.channels, info.subtype) == (rate, 3, "PCM_24")
