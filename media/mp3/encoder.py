"""MP3, by LAME."""

from functools import partial

from wavepipe.pipeline import AudioFormat
from wavepipe.pipeline.audio.format import Samples

from ..decoding.mpeg import DECODER_DELAY_FRAMES, layer_3_kilobits
from ..encoding.av_encoder import AvEncoder
from ..encoding.encoder import Correction, Encoder, Packet, Written
from ..encoding.format import Format, Settings, fit_lossy, speakers
from ..encoding.spliced import SplicedEncoder
from ..tags.id3_writer import final_id3_tag, id3_tag
from ..tags.values import checked_cover
from .reservoir import join_frames
from .xing import ENCODER_DELAY_FRAMES, InfoFrame, SeekTable, lame_crc

_LAYOUTS = speakers("FC", "FL FR")
# LAME's -V2, in FFmpeg's units of 118.
_VARIABLE = {"flags": "+qscale", "global_quality": str(2 * 118)}
_PIPED_BITRATE_PER_CHANNEL = 96_000
# LAME goes no higher below 16 kHz, whatever it is asked.
_MAX_LOW_RATE_KILOBITS = 64


class Mp3Encoder(AvEncoder):
    """Bare frames, at the nearest constant bitrate that MP3 has or, with none, a variable one."""

    delay_frames = ENCODER_DELAY_FRAMES + DECODER_DELAY_FRAMES

    def __init__(self, format: AudioFormat, bitrate: int | None, *, reservoir: bool = True) -> None:
        self.kilobits = 0 if bitrate is None else _nearest_kilobits(bitrate, format.rate)
        options = {"reservoir": str(int(reservoir))} | ({} if self.kilobits else _VARIABLE)
        super().__init__("libmp3lame", format, 1000 * self.kilobits or None, options)


def _nearest_kilobits(bitrate: int, rate: int) -> int:
    choices = [k for k in layer_3_kilobits(rate) if rate >= 16_000 or k <= _MAX_LOW_RATE_KILOBITS]
    return min(choices, key=lambda kilobits: abs(1000 * kilobits - bitrate))


class _Mp3File(Encoder):
    """An ID3 tag, a frame that gives the length, the delay and the padding, and the audio."""

    def __init__(self, format: AudioFormat, settings: Settings) -> None:
        bitrate = settings.bitrate
        if bitrate is None and not settings.can_correct:
            # With no length in its first frame, players can only work one out from the bitrate.
            bitrate = _PIPED_BITRATE_PER_CHANNEL * format.channels
        self.format, make = format, partial(Mp3Encoder, format, bitrate)
        codec = make()
        join = partial(join_frames, is_constant=bitrate is not None)
        self._codec = SplicedEncoder(codec, make, join) if settings.parallel else codec
        checked_cover(settings.metadata.cover, "MP3")
        self._metadata = settings.metadata
        self._info, self._table, self._crc = InfoFrame(format, codec.kilobits), SeekTable(), 0
        self.header = id3_tag(self._metadata) + self._info.of_unknown_length()

    def encode(self, *pieces: Samples) -> list[Packet]:
        return self._noted(self._codec.encode(*pieces))

    def finish(self) -> list[Packet]:
        return self._noted(self._codec.finish())

    def corrections(self, written: Written) -> list[Correction]:
        if not written.packets:
            return []
        crc = self._crc if written.is_whole else 0
        info = self._info.to_bytes(written.packets, written.size, written.frames, self._table, crc)
        corrections = [(len(self.header) - len(info), info)]
        if written.is_closed and self._metadata.chapters:
            metadata, size = self.final_metadata or self._metadata, len(self.header) - len(info)
            corrections.append(
                (0, final_id3_tag(metadata, written.frames / self.format.rate, size))
            )
        return corrections

    def _noted(self, packets: list[Packet]) -> list[Packet]:
        for packet in packets:
            self._table.add(len(packet.data))
        if packets:
            self._crc = lame_crc(b"".join([packet.data for packet in packets]), self._crc)
        return packets


def _open_stream(format: AudioFormat, settings: Settings) -> Mp3Encoder:
    # With the reservoir, a frame's bits may lie in earlier ones, which a new listener lacks.
    return Mp3Encoder(format, settings.bitrate, reservoir=False)


MP3 = Format(
    name="mp3",
    label="MP3",
    suffixes=(".mp3",),
    content_type="audio/mpeg",
    is_lossy=True,
    fit=lambda source, bits: fit_lossy(source, _LAYOUTS),
    open_file=_Mp3File,
    open_stream=_open_stream,
    stream_bitrate=128_000,
)
