"""Gain, depth and int/float conversion in one pass."""

import math

import numpy as np

from ..format import Samples, SampleType


def db_to_linear(gain_db: float) -> float:
    return float(10.0 ** (gain_db / 20.0))


def linear_to_db(gain: float) -> float:
    return 20.0 * math.log10(gain) if gain > 0 else -math.inf


def convert_samples(
    samples: Samples,
    source: SampleType,
    target: SampleType,
    gain_db: float = 0.0,
    *,
    bits: int | None = None,
    dither_from: int | None = None,
) -> tuple[Samples, int]:
    """`samples` as `target` with the gain applied, and the number of samples clipped.

    Integers round to `bits` (ties to even) and saturate; NaN becomes 0. `dither_from` turns on
    TPDF dither and is the index of the first sample in its stream, so that the noise does not
    depend on chunking. A sample that fits exactly gets no noise.
    """
    bits = bits or target.bits
    full_scale = 1.0 if target.is_float else float(1 << (bits - 1))
    with np.errstate(all="ignore"):
        values = samples.astype(np.float64) * (
            db_to_linear(gain_db) * full_scale / source.full_scale
        )
        if target.is_float:
            return values.astype(target.dtype), 0
        values[np.isnan(values)] = 0
        clips = int(np.count_nonzero(np.abs(values) > full_scale))
        if dither_from is not None:
            x = (np.arange(values.size, dtype=np.uint64) + dither_from % 2**32).astype(np.uint32)
            x ^= x >> 16
            x *= np.uint32(0x7FEB352D)
            x ^= x >> 15
            x *= np.uint32(0x846CA68B)
            x ^= x >> 16
            noise = ((x >> 16).astype(np.float64) - (x & 0xFFFF)) / 65536
            values += np.where(values == np.rint(values), 0, noise.reshape(values.shape))
        result = np.clip(np.rint(values), -full_scale, full_scale - 1).astype(target.dtype)
    return result << (target.bits - bits), clips
