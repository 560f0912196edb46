"""What av does not tell about particular codecs and containers."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

from ..tags import Tags
from .container_tags import id3_size
from .flac_frames import MAX_HEADER_BYTES, parse_header

if TYPE_CHECKING:
    from av import AudioCodecContext, Packet
    from av.container import InputContainer

MATROSKA = b"\x1aE\xdf\xa3"
MAX_PADDING_FRAMES = 8192

# Their headers count the samples, so a file that ends sooner has lost some.
_COUNTING_FORMATS = {"mov", "wv", "ape", "tta", "tak", "caf", "w64", "au"}
_MPEG_SYNC = re.compile(rb"\xff[\xe2-\xff]")
_TAG_STARTS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEGIN")


class Promise(NamedTuple):
    """The length that a header gives."""

    frames: int
    slack_frames: int
    """How much less a whole file may decode to, as headers differ on counting padding."""
    trims: bool = False
    """Whether anything past it is the encoder's padding."""


def promised_frames(container: "InputContainer", tags: Tags, head: bytes) -> Promise | None:
    audio, kind = container.streams.audio[0], container.format.name.partition(",")[0]
    codec = audio.codec_context
    if kind == "mp3":
        return _xing_frames(head)
    if kind not in _COUNTING_FORMATS or not audio.duration or audio.time_base is None:
        return None
    frames = round(audio.duration * audio.time_base * codec.sample_rate)
    if kind == "mov" and b"mvex" in head:
        # It comes in fragments, and av has counted only those that it has seen.
        return None
    # iTunes gives the delay, the padding and the true length in a tag.
    match = re.match(r"\s*(?:[0-9A-Fa-f]+ ){3}([0-9A-Fa-f]+)", tags.raw.get("itunsmpb", ""))
    if match and 0 <= frames - int(match[1], 16) < MAX_PADDING_FRAMES:
        frames = int(match[1], 16)
    if codec.codec.lossy:
        return Promise(frames, MAX_PADDING_FRAMES, trims=codec.name == "aac")
    return Promise(frames, codec.sample_rate // 500, trims=kind == "au")


def _xing_frames(head: bytes) -> Promise | None:
    """The length in an MP3's first frame. av trims the end only of a file whose size it knows."""
    match = re.search(rb"Xing|Info", head[:44])
    if match is None or len(head) < 200 or not head[match.end() + 3] & 1:
        return None
    flags, at = head[match.end() + 3], match.end() + 4
    frames = int.from_bytes(head[at : at + 4]) * (1152 if head[1] & 8 else 576)
    at += sum(size for bit, size in enumerate((4, 4, 100, 4)) if flags >> bit & 1)
    if head[at : at + 4] not in (b"LAME", b"Lavf", b"Lavc"):
        return Promise(frames, MAX_PADDING_FRAMES) if frames else None
    delay, padding = divmod(int.from_bytes(head[at + 21 : at + 24]), 1 << 12)
    return Promise(frames - delay - padding, 2304, trims=True) if frames else None


def promised_bytes(head: bytes) -> int:
    """The size that a header gives, where av would make do with less in silence. Else 0."""
    if head.startswith(b"riff"):
        size = int.from_bytes(head[16:24], "little", signed=True)
        return size if size < 1 << 62 else 0
    if head.startswith(b"caff"):
        at = 8
        while at + 12 <= len(head):
            size = int.from_bytes(head[at + 4 : at + 12], signed=True)
            if size < 0 or head[at : at + 4] == b"data":
                return 0 if size < 0 else at + 12 + size
            at += 12 + size
    # A Matroska segment, with the eight-byte size that a writer fills in last.
    if head.startswith(MATROSKA) and (at := head.find(b"\x18\x53\x80\x67\x01", 0, 64)) > 0:
        size = int.from_bytes(head[at + 5 : at + 12])
        return at + 12 + size if size < (1 << 56) - 1 else 0
    return 0


def integer_bits(codec: "AudioCodecContext", packet: "Packet[Any]") -> int:
    """The most bits that the codec's integer samples use."""
    extra = codec.extradata or b""
    if codec.name == "flac" and len(extra) >= 18:
        return (int.from_bytes(extra[-34:][12:14]) >> 4 & 31) + 1
    if codec.name == "alac" and len(extra) >= 36:
        return extra[17] or 32
    if codec.name == "wavpack" and packet.size >= 32:
        return 8 * ((memoryview(packet)[24] & 3) + 1)
    if codec.name == "pcm_s8":
        return 8
    if "24" in codec.name or codec.name in ("ape", "tta", "tak", "mlp", "truehd", "wmalossless"):
        return 24
    return 32


def flac_position(codec: "AudioCodecContext", packet: "Packet[Any]") -> int | None:
    """The first sample of a FLAC frame, from its header. In Ogg, av's count can be off."""
    head = bytes(memoryview(packet)[:MAX_HEADER_BYTES])
    header = parse_header(head, 0)
    if header is None or codec.extradata is None:
        return None
    return header.number * (1 if head[1] & 1 else int.from_bytes(codec.extradata[-34:][2:4]))


def mpeg_rate(packet: "Packet[Any]") -> int:
    """The rate in an MPEG audio frame's header. After a change, av is one frame late with it."""
    header = memoryview(packet)
    return (44_100, 48_000, 32_000, 0)[header[2] >> 2 & 3] >> (2, 0, 1, 0)[header[1] >> 3 & 3]


def split_mpeg_packet(packet: "Packet[Any]") -> tuple["Packet[Any]", bool]:
    """`packet` without what precedes its frame, and whether that was anything but a tag.

    av puts whatever lies between two frames at the front of the second, and would then drop
    that frame, or pass over the junk in silence.
    """
    import av

    view = memoryview(packet)
    if _MPEG_SYNC.match(view):
        return packet, False
    data = bytes(view)
    at = 128 if data.startswith(b"TAG") else 0
    at += id3_size(data[at:])
    match = _MPEG_SYNC.search(data, at)
    frame = av.Packet(data[match.start() :]) if match else packet
    frame.pts, frame.time_base = packet.pts, packet.time_base
    return frame, not data.startswith(_TAG_STARTS)
