"""`read`, `write` and `info`."""

import asyncio
import io
import multiprocessing
import os
import signal
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest
import soundfile
import soxr

import wavepipe as wp
from support.audio_files import RATE, Trickle, encode, noise, sine, write_wav
from support.http_mock import http_server
from support.platforms import needs_fifo, needs_fork
from support.programs import ROOT

MUSIC = noise(2)
FLOATS = (MUSIC / 32_768).astype(np.float32)


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    return encode(tmp_path_factory.mktemp("songs") / "a.flac", MUSIC, "-metadata", "title=Noise")


async def test_every_kind_of_input_reads_alike(song):
    data = song.read_bytes()
    async with http_server({"/": data}) as server:
        for file in (song, str(song), data, io.BytesIO(data), Trickle(data), server.url()):
            samples, rate = await asyncio.to_thread(wp.read, file)
            np.testing.assert_array_equal(samples, FLOATS, strict=True)
            assert rate == RATE
            assert samples.flags.writeable


def test_the_rate_and_the_channels_are_those_of_a_bare_loop(song):
    samples, rate = wp.read(song, rate=16_000, channels=1, start_seconds=0.5, end_seconds=1.5)
    expected = soxr.resample(FLOATS[RATE // 2 :][:RATE].mean(axis=1), RATE, 16_000)
    assert (samples.shape, rate) == ((16_000, 1), 16_000)
    np.testing.assert_allclose(samples[:, 0], expected, atol=1e-5)


@pytest.mark.parametrize("suffix", ["mp3", "m4a", "opus", "ogg"])
def test_a_stretch_of_a_lossy_file_lines_up_with_the_whole(tmp_path, suffix):
    path = encode(tmp_path / f"a.{suffix}", sine(6, 437))
    whole, rate = wp.read(path)
    part, _ = wp.read(path, start_seconds=3.5, end_seconds=4.5)
    # One frame's slip would be 0.03.
    np.testing.assert_allclose(part, whole[rate * 7 // 2 :][:rate], atol=0.01)


def test_a_file_with_no_audio_still_has_its_format(tmp_path, song):
    wp.write(path := tmp_path / "a.wav", np.zeros((0, 3)), 8000)
    samples, rate = wp.read(path)
    assert (samples.shape, rate, wp.info(path).channels) == ((0, 3), 8000, 3)
    samples, rate = wp.read(song, start_seconds=99)
    assert (samples.shape, rate) == ((0, 2), RATE)


def test_a_url_and_a_file_give_the_same_stretch_in_another_format(song):
    options = {"rate": 22_050, "channels": 1, "start_seconds": 0.3333, "end_seconds": 1.005}

    async def fetch():
        async with http_server({"/": song.read_bytes()}) as server:
            return await asyncio.to_thread(wp.read, server.url(), **options)

    np.testing.assert_array_equal(asyncio.run(fetch())[0], wp.read(song, **options)[0])


@needs_fifo
def test_ctrl_c_ends_a_read_of_a_pipe_that_has_stalled(song, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    script = "import sys, wavepipe as wp; wp.read(sys.argv[1])"
    command = [sys.executable, "-c", script, pipe]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as program, pipe.open("wb", 0) as writer:
        writer.write(song.read_bytes()[:100_000])
        program.send_signal(signal.SIGINT)
        assert program.wait(30) == -signal.SIGINT


def test_damage_is_an_error_unless_it_is_allowed(tmp_path, caplog):
    data = write_wav(tmp_path / "a.wav", MUSIC).read_bytes()[: -MUSIC.nbytes // 2]
    with pytest.raises(wp.FormatError, match="cut short"):
        wp.read(data)
    np.testing.assert_array_equal(wp.read(data, strict=False)[0], FLOATS[:RATE])
    assert "cut short" in caplog.text


def test_what_cannot_be_read_names_its_cause(song):
    for call in (wp.read, wp.info):
        with pytest.raises(wp.AudioIOError, match=r"gone\.wav: No such file"):
            call("gone.wav")
        with pytest.raises(wp.FormatError):
            call(b"this is no audio")
        with pytest.raises(wp.AudioError, match="the disk is gone"):
            call(Mock(spec=["read"], read=Mock(side_effect=OSError("the disk is gone"))))
        with pytest.raises(TypeError, match="not list"):
            call([song])
    with pytest.raises(wp.ProcessingError, match="larger than 1000 bytes"):
        wp.read(song, max_bytes=1000)


async def test_a_radio_needs_an_end():
    mp3 = encode("-", sine(6), "-f", "mp3", "-write_xing", "0")

    async def handler(exchange):
        await exchange.begin(headers={"Content-Type": "audio/mpeg", "icy-name": "Endless"})
        await exchange.send(mp3)
        await exchange.stall()

    async with http_server(handler) as server:
        with pytest.raises(wp.FormatError, match="give end_seconds"):
            await asyncio.to_thread(wp.read, server.url())
        assert len((await asyncio.to_thread(wp.read, server.url(), end_seconds=1))[0]) == RATE
        assert (await asyncio.to_thread(wp.info, server.url())).duration_seconds is None


def test_info_reads_only_the_head_and_leaves_a_file_object_where_it_stood(tmp_path):
    class Counted(io.BytesIO):
        count = 0

        def read(self, size=-1):
            self.count += len(data := super().read(size))
            return data

        read1 = read

    data = encode(tmp_path / "a.flac", noise(30), "-metadata", "title=Long").read_bytes()
    found = wp.info(file := Counted(data))
    assert (found.rate, found.channels, found.duration_seconds) == (RATE, 2, 30)
    assert (found.metadata.title, file.tell()) == ("Long", 0)
    assert 0 < file.count < len(data) / 4


def test_write_takes_the_options_of_a_file_sink(tmp_path):
    wp.write(tmp_path / "a.flac", FLOATS, RATE, bits=16, dither=False, tags={"title": "Clip"})
    with soundfile.SoundFile(tmp_path / "a.flac") as file:
        np.testing.assert_array_equal(file.read(dtype="int16"), MUSIC)
        assert (file.title, file.subtype) == ("Clip", "PCM_16")
    wp.write(file := io.BytesIO(), MUSIC[:, 0], RATE, format="mp3")
    assert wp.read(file.getvalue())[0].shape == (len(MUSIC), 1)


def test_write_tells_of_an_array_that_is_likely_a_mistake(tmp_path, caplog):
    wp.write(tmp_path / "a.flac", [0.5, 3.0, -2.0], RATE)
    assert "2 samples were clipped" in caplog.text
    wp.write(tmp_path / "a.wav", FLOATS[:100].T, RATE)
    assert "transpose it" in caplog.text
    with pytest.raises(wp.FormatError, match="transpose them"):
        wp.write(tmp_path / "a.wav", FLOATS.T, RATE)
    with pytest.raises(TypeError, match="the samples come first"):
        wp.write(tmp_path / "a.wav", RATE, FLOATS)
    with pytest.raises(TypeError, match="such as 128000, not '128k'"):
        wp.write(tmp_path / "a.mp3", FLOATS, RATE, bitrate="128k")


def load(path):
    frames = sum(chunk.frames for chunk in wp.FileSource(path))
    wp.write(file := io.BytesIO(), *wp.read(path, rate=16_000), format="flac")
    return frames, wp.info(file.getvalue()).duration_seconds


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@needs_fork
async def test_workers_that_are_forked_beside_a_loop_and_a_running_graph_can_load(song):
    expected, chunks = load(song), iter(wp.SilenceSource() | wp.ResamplingNode(8000))
    next(chunks)
    context, results = multiprocessing.get_context("fork"), []
    answers = context.SimpleQueue()
    workers = [context.Process(target=lambda: answers.put(load(song))) for _ in range(3)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join(30)
        worker.kill()
        assert worker.exitcode == 0
        results.append(answers.get())
    assert next(chunks).rate == 8000
    chunks.close()
    assert results == 3 * [expected] == 3 * [(len(MUSIC), 2)]


def test_reading_a_file_imports_neither_devices_nor_the_network(song):
    script = "import sys, wavepipe as wp; wp.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, song], text=True).split()
    assert "wavepipe.scripts" in loaded
    assert {"wavepipe.devices", "aiohttp"} & {*loaded} == set()


def test_the_data_loader_example_batches_a_folder_and_skips_a_bad_clip(tmp_path):
    for number, suffix in enumerate(["wav", "flac", "mp3"] * 3):
        wp.write(tmp_path / f"{number}.{suffix}", sine(1 + number % 2 * 2), RATE)
    (tmp_path / "0 bad.wav").write_text("no audio")
    command = [sys.executable, ROOT / "examples/data_loader.py", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    shapes = [line.partition(" RMS")[0] for line in done.stdout.splitlines()]
    assert shapes == ["(7, 32000)", "(2, 32000)"]
    assert "0 bad.wav" in done.stderr


@pytest.mark.parametrize(
    ("name", "options", "cut"),
    [
        ("opus.webm", "-c:a libopus", ""),
        ("vorbis.webm", "-c:a libvorbis", ""),
        ("a.wma", "", ""),
        ("a.ac3", "", ""),
        ("a.flv", "-c:a libmp3lame", ""),
        ("a.ogg", "", ""),
        ("a.ogg", "", "-ss 1 -i {}"),
        ("a.ogg", "", "-i {} -output_ts_offset 100"),
    ],
)
def test_a_start_is_exact_where_the_timestamps_are_not(tmp_path, name, options, cut):
    path = encode(tmp_path / name, noise(4), *options.split())
    if cut:
        arguments, path = [part.format(path) for part in cut.split()], tmp_path / "cut.ogg"
        subprocess.run(["ffmpeg", "-v", "error", *arguments, "-c", "copy", path], check=True)
    whole, rate = wp.read(path)
    rest = whole[round(2.5 * rate) :]
    np.testing.assert_allclose(wp.read(path, start_seconds=2.5)[0], rest, atol=1e-4)
    (wp.FileSource(path, start_seconds=2.5) | (sink := wp.AudioSink())).run_sync()
    np.testing.assert_allclose(sink.samples, rest, atol=1e-4)
