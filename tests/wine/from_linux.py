"""The Windows commands from end to end, checked by Linux programs. `run.py` runs these."""

import json
import re
import signal
import socket
import struct
import subprocess
import urllib.parse
import uuid
from contextlib import contextmanager

import numpy as np
import pytest

from support.audio_files import encode, noise, write_wav
from support.decoding import assert_valid_flac, ffmpeg_samples, metaflac
from support.jack import end, wait_until
from support.pipewire import pipewire_server
from support.programs import WAVEPIPE, require, run_wavepipe
from support.ramps import breaks, counts
from wavepipe.devices import Config
from wavepipe.testing import ramp
from wine import machine

PIPES = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
# Wine has no realtime threads, so only long blocks and buffers outlast a busy machine's delays.
ROOMY = ["--config", "roomy.toml"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PULSE_LATENCY_MSEC", "300")
    Config(buffer_frames=8192, max_buffer_frames=8192).save("roomy.toml")


@pytest.fixture(scope="module")
def pipewire():
    with pipewire_server(sinks=("speakers", "headphones")) as server:
        # Wine's streams ask for short blocks, and PipeWire 0.3.65 may drop frames from a recording
        # when its own are short or change.
        fix = [require("pw-metadata", "pipewire-bin"), "-n", "settings", "0", "clock.force-quantum"]
        subprocess.run([*fix, "4096"], check=True, **PIPES)
        yield server


@contextmanager
def started(*arguments):
    # The launcher, wavepipe.exe, would keep Ctrl-C from Python, since there is no console here.
    command = ["wine", machine.PYTHON, "-m", "wavepipe", *map(str, arguments)]
    with subprocess.Popen(command, text=True, **PIPES) as process:
        try:
            yield process
        finally:
            end(process)


def output_of(*arguments):
    command = ["wine", machine.WAVEPIPE, *map(str, arguments)]
    result = subprocess.run(command, text=True, timeout=100, check=False, **PIPES)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_a_flac_has_the_same_md5_as_on_linux(tmp_path):
    encode(tmp_path / "Björk 音.flac", samples := noise(3))
    assert run_wavepipe("convert", "Björk 音.flac", "-o", "linux.flac").returncode == 0
    output_of("convert", "Bj*.flac", "-o", "windows.flac")
    assert_valid_flac("windows.flac")
    assert metaflac("windows.flac", "--show-md5sum") == metaflac("linux.flac", "--show-md5sum")
    assert np.array_equal(ffmpeg_samples("windows.flac", 2), samples)


def test_resampling_differs_from_linux_only_in_the_last_bits(tmp_path):
    write_wav(tmp_path / "a.wav", noise(1) // 2)
    convert = ["convert", "a.wav", "--rate", 48_000, "--bits", 24, "-o"]
    assert run_wavepipe(*convert, "linux.flac").returncode == 0
    output_of(*convert, "windows.flac")
    here, there = (ffmpeg_samples(name, 2, "float64") for name in ("linux.flac", "windows.flac"))
    assert abs(here - there).max() < 1e-6


def test_a_ramp_played_through_wasapi_arrives_with_no_break(pipewire, tmp_path):
    write_wav(tmp_path / "ramp.wav", samples := ramp(3 * 48_000), 48_000)
    with pipewire.parec("speakers.monitor", tmp_path / "heard") as heard:
        output_of("play", "ramp.wav", "--backend", "wasapi", *ROOMY)
    assert np.array_equal([counts(side) for side in heard().T], samples.T)


def test_a_ramp_is_recorded_through_wasapi_with_no_break(pipewire, tmp_path):
    write_wav(tmp_path / "ramp.wav", ramp(20 * 48_000), 48_000)
    with subprocess.Popen([WAVEPIPE, "play", "ramp.wav", "--loop", *ROOMY]) as player:
        try:
            wait_until(pipewire.streams, "the ramp")
            output_of("record", "-o", "take.flac", "--seconds", 2, *ROOMY)
        finally:
            end(player)
    take = ffmpeg_samples("take.flac", 2, "float64")[:, 0]
    assert (len(take), breaks(take)) == (96_000, 0)
    assert len(counts(take)) > 72_000


def test_playback_follows_a_new_default(pipewire, tmp_path):
    def sinks_in_use():
        names = dict(
            line.split("\t")[:2] for line in pipewire.pactl("list", "short", "sinks").splitlines()
        )
        streams = json.loads(pipewire.pactl("--format=json", "list", "sink-inputs") or "[]")
        return [names.get(str(each["sink"])) for each in streams]

    def registry(*arguments):
        return subprocess.check_output(["wine", "reg", *arguments], text=True)

    write_wav(tmp_path / "ramp.wav", ramp(48_000), 48_000)
    driver = r"HKCU\Software\Wine\Drivers\winepulse.drv"
    with started("play", "ramp.wav", "--loop") as player:
        wait_until(lambda: sinks_in_use() == ["speakers"], "playback", 60)
        known = registry("query", rf"{driver}\devices\0,headphones")
        guid = uuid.UUID(bytes_le=bytes.fromhex(re.search(r"REG_BINARY\s+(\w+)", known)[1]))
        name = f"{{0.0.0.00000000}}.{{{str(guid).upper()}}}"
        registry("add", driver, "/v", "DefaultOutput", "/d", name, "/f")
        try:
            wait_until(lambda: sinks_in_use() == ["headphones"], "the new default", 60)
        finally:
            registry("delete", driver, "/v", "DefaultOutput", "/f")
        assert player.poll() is None


def test_serve_outlives_resets_streams_exact_samples_and_ends_at_ctrl_c(tmp_path):
    write_wav(tmp_path / "song.wav", song := noise(5))
    with started("serve", "song.wav", "--loop", "--port", 0, "--token", "a$$b") as server:
        url = next(word for line in server.stdout for word in line.split() if ".flac" in word)
        parts = urllib.parse.urlsplit(url)
        assert urllib.parse.parse_qs(parts.query) == {"token": ["a$$b"]}
        for _ in range(50):
            with socket.create_connection((parts.hostname, parts.port)) as client:
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        listen = [require("ffmpeg"), "-v", "error", "-i", url, "-t", "2", "heard.wav"]
        subprocess.run(listen, check=True, timeout=60, **PIPES)
        server.send_signal(signal.SIGINT)
        assert (server.wait(30), server.stderr.read()) == (0, "")
    heard = ffmpeg_samples("heard.wav", 2)
    assert len(heard) == 2 * 44_100
    assert heard.tobytes() in 2 * song.tobytes()
