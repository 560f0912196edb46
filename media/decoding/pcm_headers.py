"""Reads the chunks of WAVE, RF64, AIFF and AIFF-C files, up to their samples."""

import logging
import math
import struct
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

from wavepipe.pipeline.format import Layout, SampleType

from ..limits import MAX_TAG_BLOCK_BYTES
from ..streams import ByteStream
from ..tags import decode_text
from .container_tags import add_id3
from .job import Job
from .sniffing import is_chunked

logger = logging.getLogger("wavepipe")

_MAX_CHUNKS = 10_000
# Fewer bytes than this after the declared end are junk, and not further samples.
_JUNK_BYTES = 4096
# What sox, ffmpeg, arecord and others write when they cannot go back to give the size.
_PLACEHOLDERS = (range(0x7EFFF000, 0x7F001000), range(0x7FFF0000, 0x80001000))
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# NMS ADPCM and G.721, which av takes for other codecs.
_SNDFILE_CODES = (0x38, 0x40)

_TEXT_CHUNKS = {
    b"NAME": "title",
    b"AUTH": "artist",
    b"ANNO": "comment",
    b"(c) ": "copyright",
    b"INAM": "title",
    b"IART": "artist",
    b"IPRD": "album",
    b"ICMT": "comment",
    b"ICOP": "copyright",
    b"ICRD": "date",
    b"IGNR": "genre",
    b"IPRT": "tracknumber",
    b"ITRK": "tracknumber",
}
# AIFF-C compression types that are plain samples: numpy's order and kind, and any fixed depth.
_AIFC_TYPES = {
    b"none": (">i", 0),
    b"twos": (">i", 0),
    b"sowt": ("<i", 0),
    b"raw ": (">u", 8),
    b"in24": (">i", 24),
    b"in32": (">i", 32),
    b"42ni": ("<i", 24),
    b"23ni": ("<i", 32),
    b"fl32": (">f", 32),
    b"fl64": (">f", 64),
}
# Core Audio's layout tags, for the orders that differ from a channel mask's.
_APPLE_LAYOUTS = {
    114: ("FC", "FL", "FR"),
    115: ("FL", "FR", "FC", "BC"),
    118: ("FL", "FR", "SL", "SR", "FC"),
    119: ("FL", "FC", "FR", "SL", "SR"),
    120: ("FC", "FL", "FR", "SL", "SR"),
    122: ("FL", "FR", "SL", "SR", "FC", "LFE"),
    123: ("FL", "FC", "FR", "SL", "SR", "LFE"),
    124: ("FC", "FL", "FR", "SL", "SR", "LFE"),
}


class Reader(Enum):
    """What can read the samples."""

    PLAIN = auto()
    AV = auto()
    SNDFILE = auto()
    DVI = auto()
    SEEKING = auto()
    """Not known yet: the format lies past the samples, in a stream that cannot seek."""


@dataclass
class PcmHeader:
    reader: Reader = Reader.AV
    encoding: str | None = None
    """numpy's byte order and kind, such as `<i`. `None` if the samples are compressed."""
    rate: float = 0
    channels: int = -1
    channel_mask: int = 0
    layout: Layout = ()
    bits: int = 0
    sample_bytes: int = 0
    frames: int | None = None
    """The count that AIFF gives, beside the size of the data."""
    data_offset: int | None = None
    data_bytes: int | None = None
    """`None` if the writer never filled it in: the samples then run to the end."""
    form_end: int = 0
    may_overrun: bool = False
    """Whether `samples_go_on` has yet to be asked, at the declared end."""


def read_header(job: Job) -> PcmHeader:
    """Read the format and tags. From a file on disk, that includes chunks after the samples."""
    stream, header = job.stream, PcmHeader()
    origin, opening = stream.position, stream.read(12)
    order: Literal["little", "big"] = "big" if opening[:4] in (b"FORM", b"RIFX") else "little"
    header.form_end = origin + 8 + int.from_bytes(opening[4:8], order)
    long_size, texts = 0, []
    for _ in range(_MAX_CHUNKS):
        name, size_field = stream.read(4), stream.read(4)
        if len(size_field) < 4:
            break
        size, start = int.from_bytes(size_field, order), stream.position
        if name in (b"data", b"SSND") and header.data_offset is None:
            if size == 0xFFFFFFFF and long_size:
                size = long_size
            skipped = 8 + int.from_bytes(stream.read(8)[:4]) if name == b"SSND" else 0
            header.data_offset = start + skipped
            is_last = start + size >= header.form_end
            if _is_unfinished(job, size, skipped, is_last):
                break
            header.data_bytes = max(0, size - skipped)
            header.may_overrun = is_last and not stream.on_disk
            if not stream.on_disk and (header.channels >= 0 or stream.size is None):
                break
        elif name == b"ds64":
            body = stream.read(16)
            header.form_end = origin + 8 + int.from_bytes(body[:8], "little")
            long_size = int.from_bytes(body[8:], "little")
        elif name == b"fmt ":
            _parse_wave_format(job, stream.read(min(size, 40)), order, header)
        elif name == b"COMM":
            _parse_common(job, stream.read(min(size, 22)), opening[8:] == b"AIFC", header)
        elif name == b"CHAN":
            body = stream.read(min(size, 8))
            header.layout = _APPLE_LAYOUTS.get(int.from_bytes(body[:2]), ())
            header.channel_mask = int.from_bytes(body[4:])
        elif name in (b"id3 ", b"ID3 ", b"LIST", *_TEXT_CHUNKS):
            texts += _read_tags(job, name, size, order)
        stream.seek(start + size)
        # Chunks are padded to an even size, but some writers leave the pad out.
        if size % 2 and not stream.peek(1).isalpha():
            stream.read(1)
    job.tags.add(texts)
    if header.channels < 0:
        if header.data_offset is None or stream.size is not None:
            raise job.refusal("cut short in its header")
        return PcmHeader(Reader.SEEKING)
    if header.encoding:
        header.reader = Reader.PLAIN
    job.format(SampleType.I16, header.rate, header.channels)
    return header


def _is_unfinished(job: Job, size: int, skipped: int, is_last: bool) -> bool:
    """Whether the size of the data is a placeholder, or was left behind by a killed writer."""
    stream = job.stream
    left = math.inf if stream.size is None else stream.size - stream.position
    if size >= 0xFFFFFF00 and size >> 32 in (0, 0x7FFFFFFF, 0xFFFFFFFF):
        return True
    if any(size in each for each in _PLACEHOLDERS):
        return not size - skipped <= left < math.inf
    if size <= skipped:
        return not _is_chunk(stream.peek(8), left)
    if not stream.on_disk or not is_last:
        return False
    here = stream.position
    stream.seek(here + size - min(skipped, 8))
    overruns = samples_go_on(stream)
    stream.seek(here)
    return overruns


def samples_go_on(stream: ByteStream, ahead_bytes: int = 0) -> bool:
    """Whether samples follow the declared end, as they do if the writer was killed."""
    following = stream.peek(ahead_bytes + _JUNK_BYTES + 1)[ahead_bytes:]
    room = math.inf if stream.size is None else stream.size - stream.position
    if len(following) <= _JUNK_BYTES:
        return False
    # A pad byte may come first.
    for head in (following[:12], following[1:13]):
        is_tag = head.startswith((b"TAG", b"ID3", b"APETAGEX"))
        if is_tag or is_chunked(head) or _is_chunk(head[:8], room):
            return False
    logger.warning("%s: it holds more than its header says; reading to the end", stream.name)
    return True


def _is_chunk(head: bytes, room: float) -> bool:
    size = min(int.from_bytes(head[4:], "little"), int.from_bytes(head[4:], "big"))
    return head[:4].replace(b" ", b"").isalnum() and size <= min(room, MAX_TAG_BLOCK_BYTES)


def _read_tags(
    job: Job, name: bytes, size: int, order: Literal["little", "big"]
) -> list[tuple[str, str]]:
    if size > MAX_TAG_BLOCK_BYTES:
        job.tags.leave_out("a block of tags")
        return []
    body, texts = job.stream.read(size), []
    if name in _TEXT_CHUNKS:
        texts.append((name, body))
    elif name != b"LIST":
        add_id3(job.tags, body)
    elif body.startswith(b"INFO"):
        at = 4
        while at + 8 <= len(body) and len(texts) < _MAX_CHUNKS:
            end = at + 8 + int.from_bytes(body[at + 4 : at + 8], order)
            texts.append((body[at : at + 4], body[at + 8 : end]))
            at = end + (end % 2 and body[end : end + 1] == b"\0")
    return [(_TEXT_CHUNKS[key], decode_text(text)) for key, text in texts if key in _TEXT_CHUNKS]


def _parse_wave_format(job: Job, body: bytes, order: str, header: PcmHeader) -> None:
    if len(body) < 16:
        raise job.refusal("cut short in its header")
    mark = "<" if order == "little" else ">"
    code, header.channels, header.rate, _, frame_bytes, header.bits = struct.unpack_from(
        f"{mark}HHIIHH", body
    )
    header.sample_bytes = -(-header.bits // 8)
    if header.channels and frame_bytes // header.channels in range(header.sample_bytes, 9):
        header.sample_bytes = frame_bytes // header.channels
    if code == _EXTENSIBLE and len(body) >= 28:
        valid_bits, header.channel_mask, code = struct.unpack_from(f"{mark}HII", body, 18)
        header.bits = min(valid_bits or header.bits, header.bits)
    if code == _FLOAT:
        header.encoding = f"{mark}f"
    elif code == _PCM:
        header.encoding = f"{mark}u" if header.sample_bytes == 1 else f"{mark}i"
    elif code in _SNDFILE_CODES:
        header.reader = Reader.SNDFILE


def _parse_common(job: Job, body: bytes, is_aifc: bool, header: PcmHeader) -> None:
    if len(body) < 18:
        raise job.refusal("cut short in its header")
    header.channels, header.frames, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", body)
    # The rate is an 80-bit float. Its sign bit, if set, puts it out of range too.
    header.rate = math.ldexp(mantissa, exponent - 16383 - 63) if exponent < 16500 else math.inf
    compression = body[18:].lower() if is_aifc and len(body) == 22 else b"none"
    if compression == b"qdmc":
        # av gets other samples from it than QuickTime does.
        raise job.refusal("its codec, QDesign Music 1, is not supported")
    if compression == b"dwvw":
        header.reader = Reader.SNDFILE
    elif compression == b"g722" and bits != 4:
        # True G.722 declares 4 bits.
        header.reader = Reader.DVI
    header.encoding, fixed_bits = _AIFC_TYPES.get(compression, (None, 0))
    header.bits = fixed_bits or bits
    header.sample_bytes = -(-header.bits // 8)
