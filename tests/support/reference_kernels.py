"""The kernels in plain numpy: the definition that the C must match bit for bit."""

import numpy as np


def triangular(start, count):
    x = (np.arange(count, dtype=np.uint64) + start % 2**32).astype(np.uint32)
    x ^= x >> 16
    x *= np.uint32(0x7FEB352D)
    x ^= x >> 15
    x *= np.uint32(0x846CA68B)
    x ^= x >> 16
    return ((x >> 16).astype(np.float64) - (x & 0xFFFF)) / 65_536


@np.errstate(all="ignore")
def convert_samples(samples, source, target, gain_db=0.0, *, bits=None, dither_from=None):
    bits = bits or target.bits
    full = 1.0 if target.is_float else 2.0 ** (bits - 1)
    values = samples.astype(np.float64) * (10.0 ** (gain_db / 20) * full / source.full_scale)
    if target.is_float:
        return values.astype(target.dtype), 0
    values[np.isnan(values)] = 0
    clips = np.count_nonzero(np.abs(values) > full)
    if dither_from is not None:
        noise = triangular(dither_from, values.size).reshape(values.shape)
        values += np.where(values == np.rint(values), 0, noise)
    rounded = np.clip(np.rint(values), -full, full - 1).astype(target.dtype)
    return rounded << (target.bits - bits), clips


def mix_into(target, source, gains_from, gains_to):
    step = (gains_to - gains_from) / np.float32(max(1, len(source)))
    target += source * (gains_from + step * np.arange(len(source), dtype=np.float32)[:, None])


def measure(samples, sample_type):
    channels, full = samples.shape[1], sample_type.full_scale
    values = np.abs(samples.astype(np.result_type(samples.dtype, np.float32)))
    values[np.isnan(values)] = 0
    # The order of the sum decides its last bit: eight tiles of 64 lanes at a time, then the rest.
    rows = max(1, 64 // channels)
    whole = len(values) // (8 * rows) * 8
    padding = np.zeros((rows - len(values) % rows, channels), values.dtype)
    tiles = np.vstack([values, padding]).reshape(-1, rows, channels) ** 2
    eights = np.cumsum(tiles[:whole].reshape(-1, 8, rows, channels), axis=1)[:, -1]
    lanes = np.cumsum(np.vstack([eights, tiles[whole:]]), axis=0, dtype=np.float64)[-1]
    clips = (values >= (1 if sample_type.is_float else full - 1)).sum(axis=0)
    return values.max(axis=0, initial=0) / full, np.cumsum(lanes, axis=0)[-1] / full**2, clips
