"""Turns a packet's samples into its bytes. No I/O."""

from typing import Any

import numpy as np

from wavepipe.media import g711
from wavepipe.pipeline import SampleType
from wavepipe.pipeline.audio.format import Samples

ENCODINGS = ("s16le", "f32le", *g711.LAWS, "opus")
USUAL_RATES = {"mulaw": 8000, "alaw": 8000, "opus": 48_000}
# RFC 6716, section 2.
_OPUS_RATES = (8000, 12_000, 16_000, 24_000, 48_000)
_OPUS_SECONDS = (0.0025, 0.005, 0.01, 0.02, 0.04, 0.06)
_OPUS_DELAY_SECONDS = 0.0065


class PacketEncoder:
    """For PCM and G.711. Samples are packed as they come, and those bytes are cut into packets."""

    delay_seconds = 0.0
    """How much silence must follow the audio to bring all of it out."""

    def __init__(self, encoding: str) -> None:
        if encoding not in ENCODINGS:
            raise ValueError(f"no encoding {encoding!r}; choose from {', '.join(ENCODINGS)}")
        self.encoding = encoding
        self.sample_type = SampleType.F32 if encoding in ("f32le", "opus") else SampleType.I16
        self.sample_bytes = 1 if encoding in g711.LAWS else self.sample_type.dtype.itemsize

    def pack(self, samples: Samples) -> bytes:
        if self.encoding in g711.LAWS:
            return g711.encode(samples, self.encoding)
        return samples.tobytes()

    def encode(self, packed: bytes) -> bytes:
        return packed

    def reset(self) -> None:
        """Forget any audio that is held."""


class OpusPacketEncoder(PacketEncoder):
    delay_seconds = _OPUS_DELAY_SECONDS

    def __init__(self, rate: int, channels: int, seconds: float, bitrate: int | None) -> None:
        super().__init__("opus")
        if rate not in _OPUS_RATES:
            raise ValueError(f"Opus has no rate {rate}; choose from {_OPUS_RATES}")
        if seconds not in _OPUS_SECONDS:
            raise ValueError(f"Opus has no packet of {seconds} s; choose from {_OPUS_SECONDS}")
        if channels > 2:
            raise ValueError(f"an Opus packet has 1 or 2 channels, not {channels}")
        if bitrate is not None and not 6000 <= bitrate <= 256_000 * channels:
            raise ValueError(f"bitrate must be from 6000 to {256_000 * channels}, not {bitrate}")
        self._rate, self._layout = rate, "mono" if channels == 1 else "stereo"
        self._seconds, self._bitrate = seconds, int(bitrate or 32_000 * channels)
        self._context: Any = None

    def encode(self, packed: bytes) -> bytes:
        import av

        if self._context is None:
            context = av.CodecContext.create("libopus", "w")
            context.sample_rate, context.bit_rate = self._rate, self._bitrate
            context.layout, context.format = self._layout, "flt"
            context.options = {"frame_duration": f"{self._seconds * 1000:g}"}
            self._context = context
        # One NaN would stay in the encoder's state.
        array = np.nan_to_num(np.frombuffer(packed, np.float32), posinf=1.0, neginf=-1.0)
        frame = av.AudioFrame.from_ndarray(array[np.newaxis], "flt", self._layout)
        frame.sample_rate = self._rate
        [packet] = self._context.encode(frame)
        return bytes(packet)

    def reset(self) -> None:
        self._context = None
