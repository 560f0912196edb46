"""What a stream's first bytes say about how to read it. Nothing here moves the stream."""

import re

from ..flac.frame_finder import begins_frame, find_frames
from ..streams import ByteStream
from .codecs import MATROSKA, promised_bytes
from .mpeg import adts_size, first_frame, frame_size

HEAD_BYTES = 16
_SEARCH_BYTES = 1 << 18
_FIRST_SEARCH_BYTES = 1 << 12
_TAIL_BYTES = 1 << 13
_TS_PACKET_BYTES = 188
_CHUNKED = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE|FORM....AIF[FC]", re.DOTALL)
# These keep their index, or what the decoder needs, anywhere in the file.
_UNORDERED = (b"caff", b"MAC ", b"TTA1", b"MP+", b"MPCK", b"DSD ")
# Some of these hold FLAC frames. Others may come through a pipe in real time, and cannot wait.
_CONTAINERS = (MATROSKA, b"caff", b"RIFF", b"riff", b"FORM", b".snd", b"wvpk", b"FLV", b"0&\xb2u")
# MP3 that names no bit rate, which av cannot read, and Sun's G.72x, which it takes for G.726.
_FOR_SNDFILE = re.compile(
    rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x00-\x0b]|\.snd.{11}[\x17\x19\x1a]", re.DOTALL
)
_AC3 = b"\x0b\x77"


def is_flac(head: bytes) -> bool:
    """With a header or, as a recording of a stream may be, with none."""
    return head.startswith(b"fLaC") or begins_frame(head)


def is_chunked(head: bytes) -> bool:
    """Whether it is WAVE, AIFF or one of their kin."""
    return _CHUNKED.match(head) is not None


def is_for_sndfile(head: bytes) -> bool:
    return _FOR_SNDFILE.match(head) is not None


def is_unordered(stream: ByteStream, head: bytes) -> bool:
    """Whether it cannot be read front to back, like an MP4 file whose index comes last."""
    if head.startswith(b"riff"):
        # Wave64 with placeholder sizes, which av refuses and soundfile reads.
        return promised_bytes(stream.peek(24)) <= 0
    if head[4:8] != b"ftyp":
        return head.startswith(_UNORDERED)
    at = 0
    while at < _SEARCH_BYTES:
        box = stream.peek(at + 8)[at:]
        if box[4:] == b"moov":
            return False
        if len(box) < 8 or box[4:] == b"mdat":
            break
        at += max(8, int.from_bytes(box[:4]))
    return True


def bytes_before_frames(stream: ByteStream, head: bytes) -> int:
    """The part of a frame with which an MP3 or AAC radio opens. It would keep av guessing."""
    is_aligned = not stream.live and (frame_size(head) or adts_size(head))
    if stream.on_disk or is_aligned or _is_container(head):
        return 0
    return first_frame(stream.peek(_FIRST_SEARCH_BYTES)) or 0


def is_flac_from_midway(stream: ByteStream, head: bytes) -> bool:
    """Whether FLAC frames follow bytes that mean nothing. It waits for no more than it must."""
    if stream.live or _is_container(head):
        return False
    if stream.on_disk:
        return len(find_frames(stream.peek(_SEARCH_BYTES))) > 2
    if head.startswith(_AC3) or stream.peek(400)[::_TS_PACKET_BYTES] == b"GGG":
        return False
    count = _FIRST_SEARCH_BYTES
    while count <= _SEARCH_BYTES and first_frame(stream.peek(count)[-_TAIL_BYTES:]) is None:
        if len(find_frames(stream.peek(count))) > 2:
            return True
        count *= 2
    return False


def _is_container(head: bytes) -> bool:
    return head.startswith(_CONTAINERS) or head[4:8] == b"ftyp"
