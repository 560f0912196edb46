"""The FLAC coder: against flac and ffmpeg, on every path, and with any number of threads."""

import io
import subprocess
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import wavepipe as wp
from support.audio_files import collect, noise
from support.c_builds import ARM_OBJDUMP, Builds, digests, loops_with, on_linux
from support.programs import ROOT, corpus_files, require
from wavepipe.media.flac import _coder, encoder
from wavepipe.media.flac.encoder import FlacEncoder
from wavepipe.media.flac.header import stream_header
from wavepipe.pipeline import Worker

BUILDS = Builds(ROOT / "media" / "flac" / "coder", Path(__file__).with_name("coder_check.c"))
VECTOR_LOOPS = {"split", "mid_side", "roughness", "used_bits", "widen", "taper", "correlate"}
VECTOR_LOOPS |= {"subtract", "subtract_narrow", "sum_parts"}


def signal(kind, frames, bits, rng):
    top = 2 ** (bits - 1)
    times = np.arange(frames)
    made = {
        "noise": lambda: rng.integers(-top, top, frames),
        "silence": lambda: 0 * times,
        "constant": lambda: 0 * times - top,
        "extremes": lambda: np.where(times % 2, top, -top),
        "spikes": lambda: rng.integers(-top, top, frames) * (rng.random(frames) < 0.01),
        "tone": lambda: top * np.sin(times * rng.random() ** 3),
        "walk": lambda: np.cumsum(rng.normal(0, top / 200, frames)),
        "coarse": lambda: (top * np.sin(times / 9)).astype(np.int64) >> bits // 2 << bits // 2,
    }[kind]()
    return np.clip(made, -top, top - 1).astype(np.int64)


KINDS = ("noise", "silence", "constant", "extremes", "spikes", "tone", "walk", "coarse")


def flac_file(samples, format, **options):
    coder = FlacEncoder(format, wp.EncoderOptions(**options))
    frames = b"".join(packet.data for packet in coder.encode(samples) + coder.finish())
    return stream_header(coder.stream_info()) + frames


def read_by_av(data):
    with av.open(io.BytesIO(data), format="flac") as container:
        frames = [frame.to_ndarray().reshape(frame.samples, -1) for frame in container.decode()]
    return np.concatenate(frames)


def assert_decoders_agree(data, samples, format, block_frames=4096):
    """`flac -t` compares what it decodes with the MD5 of the samples that went in."""
    subprocess.run([require("flac"), "-t", "-s", "-w", "-"], input=data, check=True)
    ours = [chunk.samples for chunk in wp.FileSource(io.BytesIO(data), chunk_seconds=1)]
    np.testing.assert_array_equal(np.concatenate(ours), samples)
    # ffmpeg 5.1 decodes neither 32 bits nor the largest block, from any encoder. av's is newer.
    if format.bits == 32 or block_frames == 65_535:
        spare_bits = 8 * samples.itemsize - format.sample_type.bits
        np.testing.assert_array_equal(read_by_av(data) >> spare_bits, samples)
    else:
        command = [require("ffmpeg"), "-v", "error", "-f", "flac", "-i", "-", "-f", "s32le", "-"]
        decoded = subprocess.run(command, input=data, check=True, capture_output=True)
        wanted = samples.astype(np.int32) << (32 - format.sample_type.bits)
        assert (decoded.stdout == wanted.tobytes(), decoded.stderr) == (True, b"")


def check_signal(bits, kinds, block_frames, level, seed):
    rng = np.random.default_rng(seed)
    frames = block_frames * 2 + int(rng.integers(block_frames))
    kind = wp.SampleType.for_bits(bits)
    format = wp.AudioFormat(kind, 44_100, wp.AudioChunk(np.zeros((1, len(kinds))), 1).layout, bits)
    channels = [signal(each, frames, bits, rng) for each in kinds]
    samples = (np.stack(channels, axis=1) << (kind.bits - bits)).astype(kind.dtype)
    data = flac_file(samples, format, block_frames=block_frames, compression_level=level)
    assert_decoders_agree(data, samples, format, block_frames)


@pytest.mark.parametrize("bits", range(4, 33))
def test_every_depth_is_exact(bits):
    kinds = [KINDS, ("noise", "extremes"), ("tone", "walk")][bits % 3]
    check_signal(bits, kinds, 1024, bits % 13, bits)


@settings(max_examples=40)
@given(
    st.sampled_from([8, 16, 24, 31, 32]),
    st.lists(st.sampled_from(KINDS), min_size=1, max_size=8),
    st.integers(16, 5000),
    st.integers(0, 12),
    st.integers(0, 1000),
)
@example(8, ["constant"], 256, 5, 0)
@example(16, ["tone", "tone"], 65_535, 5, 0)
@example(24, ["spikes", "noise"], 32_768, 9, 0)
@example(32, ["extremes", "spikes"], 4096, 12, 0)
@example(32, ["constant", "constant"], 4096, 5, 0)
@example(32, ["walk", "spikes"], 256, 9, 0)
def test_any_signal_block_and_level_is_exact(bits, kinds, block_frames, level, seed):
    check_signal(bits, kinds, block_frames, level, seed)


@pytest.mark.parametrize("path", corpus_files("flac/subset/*.flac"))
async def test_a_public_test_file_is_exact_and_as_small_as_by_ffmpeg(path):
    sink = await collect(wp.FileSource(path))
    data = flac_file(sink.samples, sink.format)
    assert_decoders_agree(data, sink.samples, sink.format)
    again = [require("ffmpeg"), "-v", "error", "-f", "flac", "-i", "-", "-f", "flac", "-"]
    theirs = subprocess.run(again, input=data, check=True, capture_output=True).stdout
    assert len(data) <= 1.01 * len(theirs)


async def test_the_bytes_are_the_same_on_every_path_and_with_any_number_of_threads(monkeypatch):
    samples = (noise(12).cumsum(axis=0) // 300).astype(np.int16)
    format, found = wp.AudioFormat(wp.SampleType.I16, 44_100), set()
    try:
        for path, cores in [(1, 1), (0, 1), (0, 2), (0, 7)]:
            _coder.use_path(path)
            monkeypatch.setattr(encoder, "CORES", cores)
            async with Worker() as worker:
                worker._share_threads()
                found.add(await worker.submit(flac_file, samples, format))
    finally:
        _coder.use_path(0)
    assert len(found) == 1


@pytest.mark.parametrize(
    "wrong", [{0: 0}, {1: 3}, {1: 17}, {2: 9}, {3: 0}, {4: 0}, {5: 13}, {6: -1}]
)
def test_arguments_out_of_range_are_refused(wrong):
    arguments = dict(enumerate([16, 16, 2, 44_100, 4096, 5, 0])) | wrong
    with pytest.raises(ValueError, match="cannot hold"):
        _coder.encode(noise(0.1), 0, *arguments.values())


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    return BUILDS.native(tmp_path_factory.mktemp("coder"))


@on_linux
def test_it_is_clean_under_address_and_undefined_behaviour_sanitizers(native, tmp_path):
    checked = digests(BUILDS.sanitized(tmp_path))
    assert checked == digests(native)
    assert len(set(checked.values())) == 1


@on_linux
def test_the_avx2_loops_are_vectorised(native):
    assert loops_with("ymm", require("objdump", "binutils"), native, "avx2") >= VECTOR_LOOPS


@on_linux
def test_neon_is_vectorised_and_gives_the_same_bytes(native, tmp_path):
    qemu, program = BUILDS.arm(tmp_path)
    assert digests(qemu, program) == dict.fromkeys(["neon", "scalar"], digests(native)["scalar"])
    assert loops_with(r"v\d+\.(4s|2d|16b)", ARM_OBJDUMP, program, "neon") >= VECTOR_LOOPS


@on_linux
def test_it_compiles_for_windows_and_as_plain_c11(tmp_path):
    BUILDS.assert_portable(tmp_path)
