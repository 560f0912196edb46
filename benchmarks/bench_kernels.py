"""The C kernels beside plain numpy, and beside a memory copy of the larger of their two arrays."""

import functools
import timeit

import numpy as np
from measure import finish, report

from wavepipe import SampleType
from wavepipe.pipeline import dsp

I16, I24, F32 = SampleType.I16, SampleType.I24, SampleType.F32
# One second of stereo: about what a thread is handed at once.
SHAPE = (48_000, 2)

rng = np.random.default_rng(0)
floats = rng.uniform(-1, 1, SHAPE).astype(np.float32)
shorts, _ = dsp.convert_samples(floats, F32, I16)
longs, _ = dsp.convert_samples(floats, F32, I24)
total = np.zeros_like(floats)
ramp = np.linspace(0, 1, SHAPE[0], dtype=np.float32)[:, None]


def round_to_i16(values):
    clips = np.count_nonzero(np.abs(values) > 32_768)
    return np.clip(np.rint(np.nan_to_num(values)), -32_768, 32_767).astype(np.int16), clips


def numpy_dither():
    noise = rng.random(SHAPE, np.float32) - rng.random(SHAPE, np.float32)
    return round_to_i16(longs.astype(np.float32) / 256 + noise)


def numpy_meter():
    # A channel at a time, which numpy does far faster than along an axis.
    columns = [np.abs(column) for column in floats.T]
    return [(each.max(), np.dot(each, each), np.count_nonzero(each >= 1)) for each in columns]


# Name: ours, numpy's, and whether it only converts.
KERNELS = {
    "16 to 24 bits": (
        lambda: dsp.convert_samples(shorts, I16, I24),
        lambda: shorts.astype(np.int32) << 8,
        True,
    ),
    "16 bits to float": (
        lambda: dsp.convert_samples(shorts, I16, F32),
        lambda: shorts.astype(np.float32) * np.float32(2**-15),
        True,
    ),
    "float to 16 bits": (
        lambda: dsp.convert_samples(floats, F32, I16),
        lambda: round_to_i16(floats * np.float32(32_768)),
        True,
    ),
    "gain on 16 bits": (
        lambda: dsp.convert_samples(shorts, I16, I16, -3),
        lambda: round_to_i16(shorts * np.float32(0.708)),
        False,
    ),
    "dither 24 to 16 bits": (
        lambda: dsp.convert_samples(longs, I24, I16, dither_from=0),
        numpy_dither,
        False,
    ),
    "mix with a ramp": (
        lambda: dsp.mix_into(total, floats, 0, 1),
        lambda: np.add(total, floats * ramp, out=total),
        False,
    ),
    "meter": (lambda: dsp.measure(floats, F32), numpy_meter, False),
}


# Some processors copy ten times more slowly at some alignments, so the peer gets its best.
room = np.empty(floats.size + 1024, np.float32)
COPIES = [
    functools.partial(np.copyto, room[start:][: floats.size], floats.ravel())
    for start in range(0, 1024, 260)
]


def best_microseconds(*functions):
    rounds = [[timeit.timeit(each, number=20) / 20 for each in functions] for _ in range(25)]
    return np.min(rounds, axis=0) * 1e6


for name, (ours, peer, only_converts) in KERNELS.items():
    us, numpy_us, *copies_us = best_microseconds(ours, peer, *COPIES)
    copy_us = min(copies_us)
    figures = f"{us:.1f} µs, numpy {numpy_us:.1f} µs, {numpy_us / us:.2f} times as fast"
    report(f"kernel, {name}", figures, "at least 2", numpy_us / us >= 2)
    if only_converts:
        figures = f"{us:.1f} µs, copy {copy_us:.1f} µs, ratio {us / copy_us:.1f}"
        report(f"kernel, {name}", figures, "at most 2", us / copy_us <= 2)
finish()
