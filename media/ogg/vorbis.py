"""Ogg Vorbis, by soundfile, since av has no libvorbis.

soundfile writes few tags and no picture, so its pages of audio are put behind headers of our own.
"""

import bisect
import io
from typing import Any

import numpy as np

from wavepipe.pipeline import AudioFormat, FormatError, TrackMetadata
from wavepipe.pipeline.audio.format import Layout, Samples

from ..encoding.av_encoder import tamed
from ..encoding.encoder import Correction, Encoder, Packet, Written
from ..encoding.format import Format, Settings, fit_lossy, speakers
from ..tags.vorbis_writer import ogg_comment
from ..wav.channel_mask import SPEAKERS
from .encoder import end_mark, new_comment, open_stream
from .page_reader import Page, packets_of, split_pages
from .page_writer import LAST

# The Vorbis I specification, section 4.3.9.
LAYOUTS = speakers(
    "FC",
    "FL FR",
    "FL FC FR",
    "FL FR BL BR",
    "FL FC FR BL BR",
    "FL FC FR BL BR LFE",
    "FL FC FR SL SR BC LFE",
    "FL FC FR SL SR BL BR LFE",
)
_HEADERS = 3
_USUAL_QUALITY = 0.5
_QUALITIES = [step / 50 for step in range(51)]
# libvorbis's output depends on how it is fed, and a long block overflows its stack.
_BLOCK_FRAMES = 4096


def in_usual_order(layout: Layout) -> Layout:
    return tuple(sorted(layout, key=SPEAKERS.index))


class _Pages(io.BytesIO):
    """What soundfile takes for a file."""

    def close(self) -> None:
        """The collector may close this before the library, which then writes its last page."""

    def take(self) -> list[Page]:
        pages = split_pages(self.getvalue())
        self.seek(0)
        self.truncate()
        return pages


def _open_library(format: AudioFormat, quality: float) -> tuple[Any, _Pages]:
    """libvorbis at a quality from 0 to 1, and where its pages go."""
    import soundfile

    pages, shape = _Pages(), (format.rate, format.channels)
    options: dict[str, Any] = {"format": "OGG", "compression_level": 1 - quality}
    try:
        return soundfile.SoundFile(pages, "w", *shape, "VORBIS", **options), pages
    except soundfile.SoundFileError as error:
        raise FormatError(f"Vorbis cannot encode {format}: {error}") from error


def _headers(format: AudioFormat, quality: float) -> list[bytes]:
    """They come only with the first audio, or at the end, so an empty stream is made for them."""
    sound, pages = _open_library(format, quality)
    sound.close()
    return packets_of(pages.take())[:_HEADERS]


def _quality_for(format: AudioFormat, bitrate: int) -> float:
    """soundfile takes only a quality, but the first header says which bitrate that stands for."""

    def nominal_bitrate(quality: float) -> int:
        return int.from_bytes(_headers(format, quality)[0][20:24], "little", signed=True)

    index = bisect.bisect_left(_QUALITIES, bitrate, key=nominal_bitrate)
    return _QUALITIES[min(index, len(_QUALITIES) - 1)]


def _comment(metadata: TrackMetadata) -> bytes:
    return b"\3vorbis" + ogg_comment(metadata) + b"\1"


class _VorbisFile(Encoder):
    def __init__(self, format: AudioFormat, settings: Settings) -> None:
        self.format = format
        comment = _comment(settings.metadata)
        bitrate = settings.bitrate
        quality = _quality_for(format, bitrate) if bitrate else _USUAL_QUALITY
        identity, _, setup = _headers(format, quality)
        self._ogg, self.header = open_stream([identity, comment, setup])
        self._block_sizes = 1 << (identity[28] & 0xF), 1 << (identity[28] >> 4)
        self._sound, self._pages = _open_library(format, quality)
        self._headers_left = _HEADERS
        self._held: Samples = np.zeros((0, format.channels), np.float32)
        self._unfinished = b""
        self._position = 0

    def encode(self, *pieces: Samples) -> list[Packet]:
        samples = tamed(np.concatenate([self._held, *pieces]))
        end = len(samples) - len(samples) % _BLOCK_FRAMES
        for start in range(0, end, _BLOCK_FRAMES):
            self._sound.write(samples[start : start + _BLOCK_FRAMES])
        self._held = samples[end:].copy()
        return self._take_pages()

    def finish(self) -> list[Packet]:
        if len(self._held):
            self._sound.write(self._held)
        self._sound.close()
        return self._take_pages()

    def corrections(self, written: Written) -> list[Correction]:
        corrections = end_mark(self.header, written)
        if written.is_closed and self.final_metadata is not None:
            corrections += new_comment(self.header, _comment(self.final_metadata))
        return corrections

    def _take_pages(self) -> list[Packet]:
        packets = []
        for page in self._pages.take():
            if self._headers_left:
                self._headers_left -= sum(size < 255 for size in page.lacing)
                continue
            if page.flags & LAST and page.granule and not (self._position or self._unfinished):
                self._unfinished = self._in_two(page)
            else:
                self._unfinished += self._ogg.page(page.flags, page.granule, page.lacing, page.body)
            # A file must not end on a page whose last packet goes on.
            if not page.lacing.endswith(b"\xff"):
                packets.append(Packet(self._unfinished, page.granule - self._position))
                self._unfinished, self._position = b"", page.granule
        return packets

    def _in_two(self, page: Page) -> bytes:
        """FFmpeg gets the length wrong if the first page of audio is also the last."""
        packets = packets_of([page])
        # Section 1.3.2: two packets give a quarter of each one's block. libvorbis's second mode
        # is the long one.
        frames = sum(self._block_sizes[each[0] >> 1 & 1] for each in packets[:2]) // 4
        split = 2 if len(packets) > 2 and frames < page.granule else 0
        opening = self._ogg.pages([(each, frames) for each in packets[:split]])
        rest = [(each, page.granule) for each in packets[split:]]
        return opening + self._ogg.pages(rest, last=True)


VORBIS = Format(
    name="vorbis",
    label="Ogg Vorbis",
    suffixes=(".ogg", ".oga"),
    content_type="audio/ogg",
    is_lossy=True,
    fit=lambda source, bits: fit_lossy(source, LAYOUTS),
    open_file=_VorbisFile,
)
