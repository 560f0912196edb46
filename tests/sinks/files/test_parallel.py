"""MP3 and Opus on several cores, which must sound as they do from one."""

import asyncio
import io
from contextlib import redirect_stdout

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wavepipe as wp
from support.written_files import NAMES, ffmpeg_floats
from wavepipe.cli.commands import convert
from wavepipe.media.encoding import spliced

STRETCH_PACKETS = 98


@pytest.fixture(autouse=True, scope="module")
def many_seams():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spliced, "CORES", 3)
        patch.setattr(spliced, "_STRETCH_PACKETS", STRETCH_PACKETS)
        yield


@pytest.fixture
def handed_over(monkeypatch):
    """For each stretch that had a new encoder, the frame at which that took over, or `None`."""
    found, hand_over = [], spliced.SplicedEncoder._hand_over

    def watched(self, encoder, *rest):
        join, counts = self._join, []
        self._join = lambda ours, theirs: counts.append(len(ours)) or join(ours, theirs)
        packets, self._join = hand_over(self, encoder, *rest), join
        seam = self._stretches * STRETCH_PACKETS + max(counts, default=0)
        found.append(seam * encoder.packet_frames if self._leader is encoder else None)
        return packets

    monkeypatch.setattr(spliced.SplicedEncoder, "_hand_over", watched)
    return found


def plucks(frames, rate, channels=2):
    """Notes with sharp attacks over a little noise, so that windows and frame sizes vary."""
    rng, times = np.random.default_rng(1), np.arange(rate) / rate
    samples = rng.normal(0, 0.002, (frames + rate, channels))
    for start in rng.integers(0, max(1, frames), 6 * frames // rate):
        note = np.sin(2 * np.pi * rng.uniform(100, 2000) * times) * np.exp(-times * 6)
        samples[start : start + rate] += note[:, None] * rng.uniform(0, 0.2, channels)
    return samples[:frames].astype(np.float32)


async def written(folder, format, samples, rate, **options):
    path = folder / NAMES[format]
    await (wp.ArraySource(samples, rate) | wp.FileSink(path, **options)).run()
    return ffmpeg_floats(path, samples.shape[1])


def errors_db(found, samples):
    """For each 1,024 frames."""
    errors = (found - samples)[: len(samples) // 1024 * 1024].reshape(-1, 1024 * samples.shape[1])
    return 10 * np.log10(np.mean(errors**2, axis=1))


@pytest.mark.parametrize(
    ("format", "bitrate", "rate", "channels"),
    [
        ("mp3", None, 44_100, 2),
        ("mp3", 128_000, 44_100, 2),
        ("mp3", 320_000, 48_000, 2),
        ("mp3", None, 16_000, 1),
        ("mp3", 64_000, 22_050, 2),
        ("opus", None, 48_000, 2),
        ("opus", 64_000, 48_000, 1),
    ],
)
async def test_no_seam_shows(tmp_path, handed_over, format, bitrate, rate, channels):
    samples = plucks(rate * 30 + 77, rate, channels)
    plain = await written(tmp_path, format, samples, rate, bitrate=bitrate)
    assert not handed_over
    found = await written(tmp_path, format, samples, rate, bitrate=bitrate, parallel=True)
    assert len(seams := [frame // 1024 for frame in handed_over if frame]) >= 2
    assert found.shape == samples.shape
    excess_db = errors_db(found, samples) - errors_db(plain, samples)
    assert max(excess_db[seam - 6 : seam + 4].max() for seam in seams) < 2
    # Later on, an encoder with another past may choose otherwise, for better as for worse.
    assert excess_db.mean() < 0.05


async def test_encoders_that_never_agree_leave_it_all_to_the_first(
    tmp_path, handed_over, monkeypatch
):
    monkeypatch.setattr("wavepipe.media.mp3.encoder.join_frames", lambda *_, **__: None)
    samples = plucks(400_000, 44_100)
    found = await written(tmp_path, "mp3", samples, 44_100, parallel=True)
    assert handed_over == [None, None]
    assert np.array_equal(found, await written(tmp_path, "mp3", samples, 44_100))


@settings(max_examples=20)
@given(
    st.sampled_from([("mp3", 1152), ("opus", 960)]),
    st.integers(0, 4),
    st.sampled_from([-1, 0, 1, 500, 3000, 30_000]),
    st.sampled_from([0.013, 3, 60]),
)
def test_the_length_is_exact_and_chunks_change_nothing(codec, stretches, extra, chunk_seconds):
    format, packet_frames = codec
    samples = plucks(max(1, stretches * STRETCH_PACKETS * packet_frames + extra), 48_000, 1)

    def through(seconds):
        chunks = wp.AudioChunk(samples, 48_000).split(round(48_000 * seconds))
        sink = wp.FileSink(file := io.BytesIO(), format=format, parallel=True)
        asyncio.run((wp.IterableSource(chunks) | sink).run())
        return wp.read(file.getvalue())[0]

    found = through(chunk_seconds)
    assert found.shape == samples.shape
    assert np.array_equal(found, through(0.5))


@pytest.mark.parametrize("is_piped", [False, True])
def test_convert_does_it_unless_someone_may_be_listening(tmp_path, handed_over, is_piped):
    wp.write(source := tmp_path / "in.wav", plucks(300_000, 44_100), 44_100)
    output = "-" if is_piped else str(tmp_path / "out.mp3")
    with open(tmp_path / "piped", "w") as piped, redirect_stdout(piped):
        convert.command.main([str(source), "-o", output, "--format", "mp3"], standalone_mode=False)
    assert bool(handed_over) != is_piped
