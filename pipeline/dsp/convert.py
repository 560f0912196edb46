"""Gain, depth and int/float conversion in one pass, and how arrays reach the C kernels."""

import math

import numpy as np

from ..audio.format import Samples, SampleType
from . import _kernels

# The values of `wp_storage` in kernels.h.
STORAGE = {
    SampleType.I16: 0,
    SampleType.I24: 1,
    SampleType.I32: 1,
    SampleType.F32: 2,
    SampleType.F64: 3,
}


def as_buffer(samples: Samples, sample_type: SampleType) -> Samples:
    """`samples` in one aligned block, copied only if they are not in one."""
    if samples.dtype != sample_type.dtype:
        raise ValueError(f"{sample_type.name} needs {sample_type.dtype}, not {samples.dtype}")
    flags = samples.flags
    return samples if flags.c_contiguous and flags.aligned else np.array(samples, order="C")


def db_to_linear(gain_db: float) -> float:
    """The factor that a gain in decibels stands for."""
    return math.pow(10.0, gain_db / 20.0)


def linear_to_db(gain: float) -> float:
    """A factor in decibels. Zero gives `-inf`."""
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
    """Convert an array to another sample type, and apply a gain, in one pass.

    Integers round, with ties to even, and saturate. NaN becomes 0.

    Args:
        samples: The array, which is left as it is.
        source: Its sample type.
        target: The sample type to give.
        gain_db: The gain to apply.
        bits: How many of an integer target's bits to use. By default, all are.
        dither_from: Turns on TPDF dither. It is the index of the first sample in its stream, so
            that the noise does not depend on chunking. A sample that fits exactly gets none.

    Returns:
        The new array, and the number of samples that were clipped.

    Raises:
        ValueError: The array's dtype is not that of `source`.
    """
    bits = bits or target.bits
    full_scale = 1.0 if target.is_float else 2.0 ** (bits - 1)
    result = np.empty(samples.shape, target.dtype)
    clips = _kernels.convert(
        as_buffer(samples, source),
        result,
        STORAGE[source],
        STORAGE[target],
        source.bits,
        (db_to_linear(gain_db) if gain_db else 1.0) * full_scale / source.full_scale,
        bits,
        target.bits - bits,
        dither_from is not None,
        (dither_from or 0) & 0xFFFF_FFFF,
    )
    return result, clips


def pack_samples(samples: Samples, sample_type: SampleType, width: int, shift: int = 0) -> bytes:
    """Integer samples as `width` little-endian bytes each, after moving down by `shift` bits."""
    return _kernels.pack(as_buffer(samples, sample_type), STORAGE[sample_type], shift, width)
