"""A FLAC encoder that gives whole frames."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavepipe.pipeline import AudioFormat, FormatError, SampleType
from wavepipe.pipeline.dsp.convert import pack_samples
from wavepipe.pipeline.format import Samples

from .blocks import BlockCoder
from .header import StreamInfo

MAX_RATE = (1 << 20) - 1


@dataclass(frozen=True, slots=True, kw_only=True)
class EncoderOptions:
    """How FLAC is encoded: `compression_level` from 0 (fast) to 12, and frames in a block."""

    compression_level: int = 5
    block_frames: int = 4096

    def __post_init__(self) -> None:
        if self.compression_level not in range(13):
            raise ValueError(f"compression_level must be 0 to 12, not {self.compression_level}")
        if self.block_frames not in range(16, 65_536):
            raise ValueError(f"block_frames must be 16 to 65535, not {self.block_frames}")


class FlacFrame(NamedTuple):
    data: bytes
    frames: int


def flac_format(source: AudioFormat, bits: int | None = None) -> AudioFormat:
    """`source` as FLAC holds it: at `bits`, or at its own depth, with floats as 24 bits."""
    if bits is None:
        bits = 24 if source.sample_type.is_float else max(4, source.bits)
    if not 4 <= bits <= 32:
        raise FormatError(f"FLAC holds 4 to 32 bits, not {bits}")
    if source.channels > 8:
        raise FormatError(f"FLAC holds at most 8 channels, not {source.channels}; use WAV")
    if source.rate > MAX_RATE:
        raise FormatError(f"FLAC holds rates up to {MAX_RATE} Hz, not {source.rate}; use WAV")
    return AudioFormat(SampleType.for_bits(bits), source.rate, source.layout, bits)


class FlacEncoder:
    """Takes samples in `format`, which `flac_format` gives, and returns each frame once whole.

    `encode` is `cut`, a coder and `count` in a row. To use several cores, call those yourself.
    """

    def __init__(self, format: AudioFormat, options: EncoderOptions | None = None) -> None:
        if format != flac_format(format):
            raise FormatError(f"FLAC cannot hold {format}")
        self.format = format
        self.options = options or EncoderOptions()
        self.total_frames = 0
        """Frames encoded so far, not counting those that wait for a block to fill."""
        self._coder = self.new_coder()
        self._held: Samples = np.zeros((0, format.channels), format.sample_type.dtype)
        self._next_number = 0
        self._md5 = hashlib.md5(usedforsecurity=False)
        self._min_bytes = self._max_bytes = 0

    @property
    def held_frames(self) -> int:
        return len(self._held)

    def encode(self, samples: Samples, *, last: bool = False) -> list[FlacFrame]:
        blocks, number = self.cut([samples], last=last)
        return self.count(blocks, self._coder.encode(blocks, number)) if len(blocks) else []

    def finish(self) -> list[FlacFrame]:
        """The last, short frame. Nothing may be encoded after it."""
        return self.encode(self._held[:0], last=True)

    def stream_info(self, *, final: bool = False) -> StreamInfo:
        """With `final`, it has the length, frame sizes and MD5 of what was encoded."""
        block_frames = self.options.block_frames
        if not final:
            return StreamInfo(self.format, block_frames)
        sizes = self._min_bytes, self._max_bytes
        return StreamInfo(self.format, block_frames, *sizes, self.total_frames, self._md5.digest())

    def new_coder(self) -> BlockCoder:
        return BlockCoder(self.format, self.options.block_frames, self.options.compression_level)

    def cut(self, pieces: list[Samples], *, last: bool = False) -> tuple[Samples, int]:
        """The whole blocks that are ready after `pieces`, and the first one's frame number."""
        samples = np.concatenate([self._held, *pieces], dtype=self._held.dtype, casting="no")
        count = len(samples) // self.options.block_frames
        end = len(samples) if last else count * self.options.block_frames
        number, self._held = self._next_number, samples[end:].copy()
        self._next_number += count
        return samples[:end], number

    def count(self, blocks: Samples, encoded: list[bytes]) -> list[FlacFrame]:
        """Add `blocks` and their frames to the totals. Call it in stream order."""
        format, step = self.format, self.options.block_frames
        # Section 8.2: the MD5 is of little-endian samples, in as few whole bytes as hold them.
        unused_bits = format.sample_type.bits - format.bits
        self._md5.update(
            pack_samples(blocks, format.sample_type, (format.bits + 7) // 8, unused_bits)
        )
        self.total_frames += len(blocks)
        sizes = [len(data) for data in encoded]
        self._min_bytes = min(self._min_bytes or sizes[0], *sizes)
        self._max_bytes = max(self._max_bytes, *sizes)
        starts = range(0, len(blocks), step)
        return [
            FlacFrame(data, min(step, len(blocks) - start))
            for data, start in zip(encoded, starts, strict=True)
        ]
