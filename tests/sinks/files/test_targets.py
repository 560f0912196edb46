"""`FileSink` in every format, with file objects, pipes, stops, kills and a full disk."""

import asyncio
import errno
import gc
import gzip
import io
import os
import select
import shutil
import tempfile
from contextlib import suppress

import numpy as np
import pytest

import wavepipe as wp
from support.http_mock import until
from support.leaks import no_leaks
from support.platforms import not_on_windows
from support.written_files import (
    GAPLESS,
    NAMES,
    error_db,
    ffmpeg_floats,
    output_of,
    read,
    sweep,
    write,
)
from wavepipe.media.encoding.format import Settings
from wavepipe.media.ogg.vorbis import VORBIS
from wavepipe.testing import RampSource, ramp


class OnlyWrites:
    def __init__(self):
        self.data = b""

    def write(self, data):
        self.data += data


async def stalling(samples):
    yield wp.AudioChunk(samples, 48_000)
    await asyncio.Event().wait()


@pytest.mark.parametrize("format", ["mp3", "m4a", "wav"])
async def test_a_file_object_gets_the_same_bytes_from_where_it_stands(tmp_path, format):
    expected = (await write(tmp_path, format, sweep(9000))).read_bytes()
    for file in (io.BytesIO(), tempfile.TemporaryFile(), tempfile.SpooledTemporaryFile()):  # noqa: SIM115
        with file:
            file.write(b"before")
            sink = wp.FileSink(file, format=format)
            await (wp.ArraySource(sweep(9000), 48_000) | sink).run()
            file.write(b"after")
            file.seek(0)
            assert file.read() == b"before" + expected + b"after"
            assert (sink.paths, sink.is_finished) == ([], True)


@pytest.mark.parametrize("format", NAMES)
async def test_what_goes_to_a_pipe_can_be_read_from_one(format):
    samples, pipe = sweep(100_000), OnlyWrites()
    sink = wp.FileSink(pipe, format=format, tags={"title": "T"})
    await (wp.ArraySource(samples, 48_000) | sink).run()
    data = output_of("ffmpeg", "-i", "-", "-f", "f32le", "-", input=pipe.data)
    ours, track = await read(io.BytesIO(pipe.data))
    assert track.title == "T"
    # These three cannot go back to say how much is padding.
    slack = 2048 if format in ("mp3", "m4a", "aac") else 0
    for found in (ours, np.frombuffer(data, np.float32).reshape(-1, 2)):
        assert 0 <= len(found) - len(samples) <= slack
    start = 1024 if format == "aac" else 0
    assert error_db(ours[start : start + len(samples)], samples) < -27


@pytest.mark.parametrize(
    "opener",
    [
        lambda path: open(path, "ab"),  # noqa: SIM115
        pytest.param(
            lambda path: open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), "wb"),  # noqa: SIM115
            marks=not_on_windows("it does not tell a descriptor's flags"),
        ),
        lambda path: gzip.open(path, "wb"),  # noqa: SIM115
    ],
)
async def test_a_file_that_only_seems_to_seek_is_written_as_a_pipe(tmp_path, opener):
    with opener(tmp_path / "a") as file:
        await (RampSource(9000) | wp.FileSink(file, format="wav")).run()
    data = (tmp_path / "a").read_bytes()
    data = data if data.startswith(b"RIFF") else gzip.decompress(data)
    assert np.array_equal((await read(io.BytesIO(data)))[0] * 32_768, ramp(9000))


async def test_an_open_files_name_gives_the_format(tmp_path):
    with open(tmp_path / "a.opus", "wb") as file:
        await (RampSource(9000) | wp.FileSink(file)).run()
    assert b"OpusHead" in (tmp_path / "a.opus").read_bytes()


async def test_a_file_that_is_closed_or_for_text_is_refused():
    with pytest.raises(TypeError, match="open for text"):
        wp.FileSink(io.StringIO(), format="wav")
    with pytest.raises(TypeError, match="a path or a binary file, not int"):
        wp.FileSink(1, format="wav")
    (file := io.BytesIO()).close()
    with pytest.raises(wp.AudioIOError, match=r"cannot write the BytesIO: .*closed"):
        await (RampSource(10) | wp.FileSink(file, format="wav")).run()


@pytest.mark.parametrize("buffering", [0, -1])
@not_on_windows("a wait on a pipe cannot be cut short there")
async def test_an_open_pipe_that_nobody_reads_does_not_hold_up_a_stop(buffering):
    reading, writing = os.pipe()
    with no_leaks(), open(reading, "rb"), open(writing, "wb", buffering) as file:
        sink = wp.FileSink(file, format="wav")
        handle = (RampSource() | sink).start()
        await until(lambda: not select.select([], [writing], [], 0)[1])
        with suppress(wp.AudioIOError):
            await handle.stop()
        assert (handle.done, sink.is_finished) == (True, False)


@pytest.mark.parametrize("format", GAPLESS)
async def test_a_kill_leaves_nearly_all_and_a_stop_all_and_neither_replaces(tmp_path, format):
    path, samples = tmp_path / NAMES[format], sweep(200_000)
    samples += np.random.default_rng(0).normal(0, 0.005, samples.shape)
    path.write_bytes(b"precious")
    sink, partial = wp.FileSink(path, format=format), path.with_stem("out.partial")
    async with (wp.IterableSource(stalling(samples)) | sink).start():
        await until(lambda: sink.counters()["frames"])
        # Nothing is buffered in the process, so this is what a kill would leave.
        killed = shutil.copy(partial, path.with_stem("killed"))
    assert (path.read_bytes(), sink.unfinished_paths) == (b"precious", [partial])
    assert len((await read(partial))[0]) == len(samples)
    found = (await read(killed))[0]
    assert len(samples) - 54_000 < len(found) <= len(samples)
    assert error_db(found, samples[: len(found)]) < -20
    assert len(ffmpeg_floats(killed)) >= len(found)


class Filling(io.BytesIO):
    def __init__(self, room):
        super().__init__()
        self.room = room

    def write(self, data):
        if self.tell() >= self.room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return super().write(data[: self.room - self.tell()])


@pytest.mark.parametrize("format", GAPLESS)
@pytest.mark.parametrize("missing", ["a third", "a byte"])
async def test_a_full_disk_leaves_a_valid_file(tmp_path, format, missing):
    samples = sweep(200_000)
    path = await write(tmp_path, format, samples)
    size = path.stat().st_size
    file = Filling(size - (size // 3 if missing == "a third" else 1))
    with pytest.raises(wp.AudioIOError, match="No space left"):
        await (wp.ArraySource(samples, 48_000) | wp.FileSink(file, format=format)).run()
    path.write_bytes(file.getvalue())
    found = (await read(path))[0][: len(samples)]
    assert len(found) > len(samples) // 4
    assert error_db(found, samples[: len(found)]) < -27
    assert len(ffmpeg_floats(path)) >= len(found)
    if format in ("opus", "vorbis"):
        output_of("opusinfo" if format == "opus" else "ogginfo", path)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_vorbis_encoder_that_was_never_finished_is_collected_in_silence(capfd):
    encoder = VORBIS.open_file(wp.AudioFormat(wp.SampleType.F32, 48_000), Settings())
    encoder.encode(np.ones((10_000, 2), np.float32))
    encoder.cycle = encoder
    del encoder
    gc.collect()
    assert capfd.readouterr().err == ""


async def test_aiff_refuses_to_pass_its_limit_and_keeps_what_it_had(tmp_path, monkeypatch):
    monkeypatch.setattr("wavepipe.media.wav.aiff.FORM_LIMIT", 1_000_000)
    with pytest.raises(wp.FormatError, match="use WAV or FLAC"):
        await (RampSource() | wp.FileSink(tmp_path / "a.aiff")).run()
    found = (await read(tmp_path / "a.aiff"))[0]
    assert len(found)
    assert np.array_equal(found * 32_768, ramp(len(found)))
