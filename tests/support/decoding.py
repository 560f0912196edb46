"""Reading our output with other people's programs."""

import subprocess

import numpy as np

from .programs import require


def ffmpeg_samples(path, channels, dtype="int16"):
    codec = {"int16": "s16le", "int32": "s32le", "float32": "f32le", "float64": "f64le"}[dtype]
    command = [require("ffmpeg"), "-v", "error", "-i", str(path), "-vn", "-f", codec, "-"]
    data = subprocess.run(command, check=True, capture_output=True).stdout
    return np.frombuffer(data, dtype).reshape(-1, channels)


def metaflac(path, *options):
    command = [require("metaflac", "flac"), "--no-utf8-convert", *options, str(path)]
    return subprocess.run(command, check=True, capture_output=True).stdout.decode().splitlines()


def assert_valid_flac(path):
    """`flac -t` checks every frame's checksum and number, the length, and the MD5."""
    command = [require("flac"), "-t", "-s", "--warnings-as-errors", str(path)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert metaflac(path, "--show-md5sum") != ["0" * 32]
