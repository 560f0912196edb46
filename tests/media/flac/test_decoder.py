"""The FLAC decoder, on every coding that RFC 9639 allows, and on some that it does not.

No encoder uses them all, so these frames are put together here, and `flac` vouches for them.
"""

import io
import random
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wavepipe as wp
from support.programs import require
from wavepipe.media.flac import _coder
from wavepipe.media.flac.header import StreamInfo, stream_header

FIXED = [[], [1], [2, -1], [3, -3, 1], [4, -6, 4, -1]]


def field(value, count):
    return format(value & (1 << count) - 1, f"0{count}b") if count else ""


def packed(bits):
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def crc(data, polynomial, count):
    value = int.from_bytes(data) << count
    while (excess := value.bit_length() - count - 1) >= 0:
        value ^= polynomial << excess
    return value.to_bytes(count // 8)


def residual(values, order, rng):
    """Section 9.2.7. `values` begins with `order` that are left out."""
    count = len(values)
    parts = rng.choice([n for n in range(5) if not count % (1 << n) and count >> n > order])
    is_wide = rng.random() < 0.5
    bits = field(is_wide, 2) + field(parts, 4)
    for start in range(0, count, count >> parts):
        part = values[max(start, order) : start + (count >> parts)]
        codes = [2 * value if value >= 0 else -2 * value - 1 for value in part]
        width, escape = max(codes).bit_length(), 31 if is_wide else 15
        parameter = min(30, max(0, width - rng.randrange(8)))
        if parameter >= escape or rng.random() < 0.2:
            bits += field(escape, 4 + is_wide) + field(width, 5)
            bits += "".join(field(value, width) for value in part)
        else:
            bits += field(parameter, 4 + is_wide)
            bits += "".join("0" * (c >> parameter) + "1" + field(c, parameter) for c in codes)
    return bits


def subframe(samples, depth, rng):
    """Section 9.2."""
    wasted = 0
    while any(samples) and wasted < depth - 1 and not any(each >> wasted & 1 for each in samples):
        wasted += 1
    samples, depth = [each >> wasted for each in samples], depth - wasted

    def begin(code, plain):
        opening = field(code, 7) + ("1" + field(1, wasted) if wasted else "0")
        return opening + "".join(field(each, depth) for each in samples[:plain])

    if len(set(samples)) == 1 and rng.random() < 0.5:
        return begin(0, 1)
    order, shift, precision = rng.randrange(min(33, len(samples))), 0, 0
    if order <= 4 and (not order or rng.random() < 0.7):
        weights = FIXED[order]
    else:
        precision = rng.randint(1, 15)
        shift = rng.randint(max(0, precision - 3), 15)
        weights = [rng.randrange(-1 << precision - 1, 1 << precision - 1) for _ in range(order)]
    errors = [0] * order + [
        samples[at] - (sum(w * samples[at - 1 - lag] for lag, w in enumerate(weights)) >> shift)
        for at in range(order, len(samples))
    ]
    if max(map(abs, errors)) >= 1 << 30 or rng.random() < 0.1:
        return begin(1, len(samples))
    if not precision:
        return begin(8 + order, order) + residual(errors, order, rng)
    predictor = field(precision - 1, 4) + field(shift, 5)
    predictor += "".join(field(each, precision) for each in weights)
    return begin(31 + order, order) + predictor + residual(errors, order, rng)


def frame(first_sample, count, channel_code, subframes):
    """Section 9.1, with a block size that varies, and the rate and depth of STREAMINFO."""
    header = packed(f"1111111111111001{7:04b}0000{channel_code:04b}0000")
    header += chr(first_sample).encode() + (count - 1).to_bytes(2)
    unchecked = header + crc(header, 0x107, 8) + packed(subframes)
    return unchecked + crc(unchecked, 0x18005, 16)


def coded(first_sample, channels, depth, rng):
    code, depths = len(channels) - 1, [depth] * len(channels)
    if len(channels) == 2:
        left, right = channels
        side = [one - other for one, other in zip(left, right, strict=True)]
        mid = [one + other >> 1 for one, other in zip(left, right, strict=True)]
        code, channels = rng.choice(
            [(1, channels), (8, [left, side]), (9, [side, right]), (10, [mid, side])]
        )
        depths = [depth + (each is side) for each in channels]
    subframes = "".join(subframe(*each, rng) for each in zip(channels, depths, strict=True))
    return frame(first_sample, len(channels[0]), code, subframes)


def channel(count, depth, rng):
    top, step = 1 << rng.choice([depth, rng.randint(1, depth)]) - 1, rng.choice([0, 0, 1, 3])
    pool = rng.choice([[0], [-top], [-top, top - 1], range(-top, top), range(-top, top)])
    return [rng.choice(pool) >> step << step for _ in range(count)]


def flac_file(frames, depth, channels):
    layout = wp.AudioChunk(np.zeros((1, channels)), 1).layout
    format = wp.AudioFormat(wp.SampleType.for_bits(depth), 8000, layout, depth)
    return stream_header(StreamInfo.of(format)) + b"".join(frames)


def decoded(data, **options):
    return list(wp.FileSource(io.BytesIO(data), **options))


@settings(max_examples=120)
@given(st.sampled_from([4, 8, 13, 16, 20, 24, 31, 32, 32]), st.integers(0, 1 << 32))
def test_every_coding_decodes_exactly(depth, seed):
    rng = random.Random(seed)
    frames, wanted, channels = [], [], rng.choice([1, 2, 2, 2, 3, 8])
    for count in rng.choices([16, 17, 48, 128], k=4):
        block = [channel(count, depth, rng) for _ in range(channels)]
        frames.append(coded(len(wanted), block, depth, rng))
        wanted += zip(*block, strict=True)
    data, wanted = flac_file(frames, depth, channels), np.array(wanted)

    chunks = decoded(data)
    samples = np.concatenate([chunk.samples for chunk in chunks])
    np.testing.assert_array_equal(samples, wanted << chunks[0].format.sample_type.bits - depth)
    if depth % 8 == 0:
        raw = ["--force-raw-format", "--endian=little", "--sign=signed"]
        theirs = subprocess.check_output([require("flac"), "-dsc", *raw, "-"], input=data)
        assert theirs == wanted.astype("<i4").view("u1").reshape(-1, 4)[:, : depth // 8].tobytes()


@pytest.mark.parametrize("channel_code", [1, 8, 9, 10])
def test_sums_that_an_old_ffmpeg_let_wrap_decode_as_in_ffmpeg(channel_code):
    left = ([32767] * 6 + [-32768, 5]) * 4
    right = [~each for each in left]
    side, mid = [2 * each + 1 for each in left], [-1] * 32
    pair = {1: (left, right), 8: (left, side), 9: (side, right), 10: (mid, side)}[channel_code]
    bits = ""
    for samples in pair:
        sums = [16383 * sum(samples[at - 6 : at]) for at in range(6, 32)]
        errors = np.array(samples[6:]) - (np.array(sums, np.int64).astype(np.int32) >> 15)
        bits += field(31 + 6, 7) + "0"
        bits += "".join(field(each, 16 + (samples is side)) for each in samples[:6])
        bits += field(14, 4) + field(15, 5) + field(16383, 15) * 6
        bits += residual([0] * 6 + errors.tolist(), 6, random.Random(0))
    data = flac_file([frame(32 * index, 32, channel_code, bits) for index in range(3)], 16, 2)

    wanted = np.array([left * 3, right * 3], "<i2").T
    np.testing.assert_array_equal(np.concatenate([each.samples for each in decoded(data)]), wanted)
    command = [require("ffmpeg"), "-v", "error", "-f", "flac", "-i", "-", "-f", "s16le", "-"]
    assert subprocess.check_output(command, input=data) == wanted.tobytes()


ZEROS = "00" + "0000" + "0000" + "1" * 16


@pytest.mark.parametrize(
    "bits",
    [
        pytest.param("1" + "001000" + "0" + ZEROS, id="a padding bit that is set"),
        pytest.param("0" + "000010" + "0" + ZEROS, id="a reserved kind"),
        pytest.param("0" + "001101" + "0" + "0" * 40 + ZEROS[:-5], id="a fixed order of 5"),
        pytest.param("0" + "001000" + "1" + "00000001" + ZEROS, id="every bit wasted"),
        pytest.param("0" + "001000" + "0" + "10" + ZEROS[2:], id="a reserved residual"),
        pytest.param("0" + "001000" + "0" + "00" + "0101" + "00001" * 32, id="too many partitions"),
        pytest.param("0" + "110000" + "0" + "0" * 200, id="an order above the block's size"),
        pytest.param(f"01000000{0:08b}1111{0:021b}" + ZEROS[:-1], id="a precision of 16"),
        pytest.param(f"01000000{0:08b}0000111110" + ZEROS[:-1], id="a shift below zero"),
        pytest.param("00010000" + ZEROS[:-1] + "0" * 256 + "1", id="a sample of 128 in 8 bits"),
    ],
)
def test_a_frame_that_is_not_valid_is_damage_though_its_checksum_is_right(bits):
    frames = [frame(16 * index, 16, 0, "00010000" + ZEROS) for index in range(3)]
    assert sum(chunk.frames for chunk in decoded(flac_file(frames, 8, 1))) == 48
    frames[1] = frame(16, 16, 0, bits)
    with pytest.raises(wp.FormatError, match=r"damaged at 0\.002 s"):
        decoded(flac_file(frames, 8, 1))
    assert sum(chunk.frames for chunk in decoded(flac_file(frames, 8, 1), strict=False)) == 32


@pytest.mark.parametrize("shape", [(16, 3, 2), (16, 17, 2), (33, 16, 2), (16, 16, 0), (16, 16, 9)])
def test_arguments_out_of_range_are_refused(shape):
    with pytest.raises(ValueError, match="cannot hold"):
        _coder.decode(b"", np.zeros(64, np.int16), *shape)
