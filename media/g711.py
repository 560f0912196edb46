"""The two telephone codecs of ITU-T G.711, as tables between a byte and a 16-bit sample."""

from functools import cache

import numpy as np

from wavepipe.pipeline.audio.format import Samples

LAWS = ("mulaw", "alaw")
# A code is a sign, three bits of segment and four of step. These bits are sent inverted.
_MULAW_MASK, _ALAW_MASK = 0xFF, 0x55
# With this added, each segment of the mu-law begins at a power of two.
_MULAW_BIAS = 0x84


def decode(data: bytes, law: str) -> Samples:
    samples: Samples = _samples(law).take(np.frombuffer(data, np.uint8))
    return samples


def encode(samples: Samples, law: str) -> bytes:
    return _codes(law).take(samples.view(np.uint16)).tobytes()


@cache
def _samples(law: str) -> Samples:
    """The middle of each code's step."""
    code = np.arange(256) ^ (_MULAW_MASK if law == "mulaw" else _ALAW_MASK)
    has_sign, segment, step = code >= 0x80, code >> 4 & 7, code & 15
    if law == "mulaw":
        size = ((step << 3) + _MULAW_BIAS << segment) - _MULAW_BIAS
        return np.asarray(np.where(has_sign, -size, size), np.int16)
    size = np.where(segment, (step << 3) + 0x84 << segment, (step << 4) + 8)
    return np.asarray(np.where(has_sign, size, -size), np.int16)


@cache
def _codes(law: str) -> Samples:
    """Indexed by the sample's bits, taken as unsigned."""
    sample = np.arange(1 << 16).astype(np.int16).astype(int)
    if law == "mulaw":
        size = np.minimum((np.abs(sample >> 2) << 2) + _MULAW_BIAS, 0x7FFF)
        segment = np.frexp(size)[1] - 8
        code = (sample < 0) << 7 | segment << 4 | size >> segment + 3 & 15
        return np.asarray(code ^ _MULAW_MASK, np.uint8)
    size = np.where(sample < 0, ~sample, sample)
    segment = np.maximum(0, np.frexp(size)[1] - 8)
    code = (sample >= 0) << 7 | segment << 4 | size >> np.maximum(1, segment) + 3 & 15
    return np.asarray(code ^ _ALAW_MASK, np.uint8)
