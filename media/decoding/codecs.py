"""What av does not tell about particular codecs and containers."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

from ..tags import Tags
from .container_tags import id3_size

if TYPE_CHECKING:
    from av import AudioCodecContext, Packet
    from av.container import InputContainer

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


def promised_frames(
    container: "InputContainer", tags: Tags, head: bytes, *, seekable: bool
) -> Promise | None:
    audio, kind = container.streams.audio[0], container.format.name.partition(",")[0]
    codec = audio.codec_context
    if audio.duration is None or audio.time_base is None:
        return None
    frames = round(audio.duration * audio.time_base * codec.sample_rate)
    if kind == "mov" and codec.name == "aac":
        # iTunes gives the delay, the padding and the true length in a tag.
        match = re.match(r"\s*(?:[0-9A-Fa-f]+ ){3}([0-9A-Fa-f]+)", tags.raw.get("itunsmpb", ""))
        if match and 0 <= frames - int(match[1], 16) < 8192:
            return Promise(int(match[1], 16), 4096, trims=True)
    if kind in _COUNTING_FORMATS and (seekable or b"moof" not in head):
        return Promise(frames, 8192 if codec.codec.lossy else codec.sample_rate // 500)
    if kind == "mp3" and re.search(rb"Xing|Info|VBRI", head[:48]):
        return Promise(frames, 4608)
    return None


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


def is_mpeg_audio(container: "InputContainer") -> bool:
    return container.format.name == "mp3"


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
