"""Opus, by libopus: bare, or in Ogg (RFC 7845)."""

from collections import deque
from functools import partial

from wavepipe.pipeline import AudioFormat, TrackMetadata
from wavepipe.pipeline.audio.format import Samples

from ..encoding.av_encoder import AvEncoder
from ..encoding.encoder import Correction, Encoder, Packet, Written
from ..encoding.format import Format, Settings, fit_lossy
from ..encoding.spliced import SplicedEncoder
from ..tags.vorbis_writer import ogg_comment
from .encoder import OggEncoder, new_comment, open_stream
from .vorbis import LAYOUTS, in_usual_order

_RATES = (8000, 12_000, 16_000, 24_000, 48_000)
# Section 4: positions and the delay are counted at this rate, whatever the input's.
_GRANULE_RATE = 48_000
_LAYOUTS = tuple(map(in_usual_order, LAYOUTS))
_MIN_BITRATE_PER_CHANNEL, _MAX_BITRATE_PER_CHANNEL = 6000, 256_000
# Section 4.6: a decoder needs 80 ms to settle.
_SETTLING_PACKETS = 4
_AGREEING_PACKETS = 4


class OpusEncoder(AvEncoder):
    """`packet_seconds` is 0.0025, 0.005, 0.01, 0.02, 0.04 or 0.06. `config` is OpusHead."""

    def __init__(
        self,
        format: AudioFormat,
        bitrate: int | None = None,
        packet_seconds: float = 0.02,
        *,
        is_constant: bool = False,
    ) -> None:
        options = {"frame_duration": f"{1000 * packet_seconds:g}"}
        if is_constant:
            options["vbr"] = "off"
        if format.channels > 2:
            # Section 5.1.1.2: surround, in Vorbis's order.
            options["mapping_family"] = "1"
        usual = 32_000 * (format.channels + 1)
        bitrate = max(bitrate or usual, _MIN_BITRATE_PER_CHANNEL * format.channels)
        bitrate = min(bitrate, _MAX_BITRATE_PER_CHANNEL * format.channels)
        super().__init__("libopus", format, bitrate, options)
        pre_skip = int.from_bytes(self.config[10:12], "little")
        self.delay_frames = pre_skip * format.rate // _GRANULE_RATE


def _comment(metadata: TrackMetadata) -> bytes:
    return b"OpusTags" + ogg_comment(metadata)


def _join(ours: list[Packet], theirs: list[Packet]) -> list[Packet] | None:
    """Each packet is predicted from the one before, so several must be the same."""
    agree = ours[-_AGREEING_PACKETS:] == theirs[-_AGREEING_PACKETS:]
    return ours if agree and len(ours) > _AGREEING_PACKETS else None


class _OggOpus(OggEncoder):
    def __init__(self, format: AudioFormat, settings: Settings) -> None:
        make = partial(OpusEncoder, format, settings.bitrate)
        codec = make()
        super().__init__(
            SplicedEncoder(codec, make, _join) if settings.parallel else codec,
            [codec.config, _comment(settings.metadata)],
            # Whoever reads a pipe may be playing it.
            page_frames=format.rate if settings.can_correct else 0,
            granules_per_frame=_GRANULE_RATE // format.rate,
            delay_frames=codec.delay_frames,
        )

    def corrections(self, written: Written) -> list[Correction]:
        corrections = super().corrections(written)
        if written.is_closed and self.final_metadata is not None:
            corrections += new_comment(self.header, _comment(self.final_metadata))
        return corrections


class _LiveOpus(Encoder):
    """One codec runs through every link, since a new one would click where the sound goes on.

    A link opens with the last packets of the one before, which its pre-skip leaves unheard.
    """

    def __init__(self, format: AudioFormat, settings: Settings) -> None:
        self.format = format
        # At a variable bitrate, silence would take so few bytes that players time out.
        self._codec = OpusEncoder(format, settings.bitrate, is_constant=True)
        self._sent: deque[bytes] = deque(maxlen=_SETTLING_PACKETS)
        self._held: list[Packet] = []
        self._scale = _GRANULE_RATE // format.rate
        self._open_link(settings.metadata)

    def encode(self, *pieces: Samples) -> list[Packet]:
        self._held += self._codec.encode(*pieces)
        # One waits, so that there is always a page on which to mark the link's end.
        return self._pages(len(self._held) - 1, last=False)

    def relink(self, metadata: TrackMetadata) -> list[Packet]:
        pages = self._pages(len(self._held), last=True)
        self._open_link(metadata)
        return pages

    def finish(self) -> list[Packet]:
        self._held += self._codec.finish()
        return self._pages(len(self._held), last=True)

    def _open_link(self, metadata: TrackMetadata) -> None:
        codec, step = self._codec, self._codec.packet_frames * self._scale
        self._repeats = [(data, number * step) for number, data in enumerate(self._sent, 1)]
        self._position = len(self._repeats) * step or codec.delay_frames * self._scale
        head = codec.config[:10] + self._position.to_bytes(2, "little") + codec.config[12:]
        self._ogg, self.header = open_stream([head, _comment(metadata)])

    def _pages(self, count: int, *, last: bool) -> list[Packet]:
        if count <= 0:
            return []
        packets, self._held = self._held[:count], self._held[count:]
        placed, self._repeats = self._repeats, []
        for packet in packets:
            self._position += packet.frames * self._scale
            placed.append((packet.data, self._position))
            self._sent.append(packet.data)
        return [Packet(self._ogg.pages(placed, last=last), sum(each.frames for each in packets))]


OPUS = Format(
    name="opus",
    label="Opus",
    suffixes=(".opus", ".ogg", ".oga"),
    content_type="audio/ogg",
    is_lossy=True,
    fit=lambda source, bits: fit_lossy(source, _LAYOUTS, _RATES),
    open_file=_OggOpus,
    open_stream=_LiveOpus,
    stream_bitrate=96_000,
    can_chain=True,
)
