"""FLAC encoders that give whole frames. The coding itself is the C in `coder/`."""

import hashlib
from dataclasses import replace
from functools import partial

import numpy as np

from wavepipe.pipeline import AudioFormat, FormatError, SampleType
from wavepipe.pipeline.audio.format import Samples
from wavepipe.pipeline.concurrency.pool import CORES, Errand, side_by_side
from wavepipe.pipeline.dsp.convert import pack_samples

from ..encoding.encoder import Encoder, Packet
from . import _coder
from .header import StreamInfo
from .options import EncoderOptions

MAX_RATE = (1 << 20) - 1
# Less than this is coded sooner than another thread could take it up.
_SHARE_SAMPLES = 1 << 17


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


class FrameEncoder(Encoder):
    """Takes samples in `format`, which `flac_format` gives, and returns each frame once whole."""

    min_bytes_per_second = 0
    """A frame that would be smaller than this allows is coded less tightly."""

    def __init__(self, format: AudioFormat, options: EncoderOptions | None = None) -> None:
        if format != flac_format(format):
            raise FormatError(f"FLAC cannot hold {format}")
        self.format = format
        self.options = options or EncoderOptions()
        self._held: Samples = np.zeros((0, format.channels), format.sample_type.dtype)
        self._next_number = 0

    def encode(self, *pieces: Samples, last: bool = False) -> list[Packet]:
        """The frames that `pieces` complete. With `last`, the short one that ends the stream."""
        samples = np.concatenate([self._held, *pieces], dtype=self._held.dtype, casting="no")
        step = self.options.block_frames
        end = len(samples) if last else len(samples) - len(samples) % step
        self._held = samples[end:].copy()
        frames = self._code(np.ascontiguousarray(samples[:end])) if end else []
        self._next_number += len(frames)
        return [Packet(data, min(step, end - index * step)) for index, data in enumerate(frames)]

    def finish(self) -> list[Packet]:
        return self.encode(last=True)

    def _code(self, samples: Samples) -> list[bytes]:
        format, step = self.format, self.options.block_frames
        shape = format.sample_type.bits, format.bits, format.channels, format.rate, step
        settings = *shape, self.options.compression_level, self.min_bytes_per_second
        shares = max(1, min(CORES, samples.size // _SHARE_SAMPLES))
        size = -(-len(samples) // (step * shares)) * step
        calls = [
            partial(
                _coder.encode, samples[at : at + size], self._next_number + at // step, *settings
            )
            for at in range(0, len(samples), size)
        ]
        return [frame for frames in side_by_side(calls) for frame in frames]


class FlacEncoder(FrameEncoder):
    """It also keeps what a file's header says of the frames."""

    def __init__(self, format: AudioFormat, options: EncoderOptions | None = None) -> None:
        super().__init__(format, options)
        self._info = StreamInfo.of(format, self.options.block_frames)
        self._md5 = hashlib.md5(usedforsecurity=False)
        self._digesting: Errand[None] | None = None

    def finish(self) -> list[Packet]:
        packets = super().finish()
        self._await_digest()
        self._info = replace(self._info, md5=self._md5.digest())
        return packets

    def stream_info(self) -> StreamInfo:
        """The length and frame sizes of what was encoded, and its MD5 once it has ended."""
        return self._info

    def _code(self, samples: Samples) -> list[bytes]:
        self._await_digest()
        if samples.size >= _SHARE_SAMPLES:
            # Nothing needs it before the end, so it goes on while these frames are written.
            self._digesting = Errand(partial(self._digest, samples))
        else:
            self._digest(samples)
        frames = super()._code(samples)
        info, sizes = self._info, [len(frame) for frame in frames]
        self._info = replace(
            info,
            min_frame_bytes=min(filter(None, [info.min_frame_bytes, *sizes])),
            max_frame_bytes=max([info.max_frame_bytes, *sizes]),
            total_frames=info.total_frames + len(samples),
        )
        return frames

    def _await_digest(self) -> None:
        digesting, self._digesting = self._digesting, None
        if digesting is not None:
            digesting.result()

    def _digest(self, samples: Samples) -> None:
        """Section 8.2: the MD5 is of little-endian samples, in as few whole bytes as hold them."""
        kind, bits = self.format.sample_type, self.format.bits
        self._md5.update(pack_samples(samples, kind, (bits + 7) // 8, kind.bits - bits))
