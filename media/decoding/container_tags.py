"""Tags and covers as av reads them."""

import io
import logging
from typing import TYPE_CHECKING

from ..tags import Tags, decode_text
from .av_file import open_container

if TYPE_CHECKING:
    from av.container import InputContainer
    from av.stream import Stream

logger = logging.getLogger("wavepipe")

ID3_HEADER_BYTES = 10
_SILENT_MP3_FRAME = b"\xff\xfb\x90\x00" + bytes(413)


def id3_size(head: bytes) -> int:
    """The length of the ID3v2 tag with which `head` begins, or 0."""
    if len(head) < ID3_HEADER_BYTES or head[:3] != b"ID3" or max(head[6:10]) > 0x7F:
        return 0
    size = head[6] << 21 | head[7] << 14 | head[8] << 7 | head[9]
    has_footer = head[3] >= 4 and head[5] & 0x10
    return size + ID3_HEADER_BYTES * (2 if has_footer else 1)


def add_id3(tags: Tags, block: bytes) -> None:
    import av

    # av reads a tag only as part of a file, so it is given the smallest there is.
    file = io.BytesIO(block + 3 * _SILENT_MP3_FRAME)
    try:
        with open_container(file, "mp3") as container:
            add_container_tags(tags, container)
    except av.FFmpegError:
        logger.debug("an ID3 tag could not be read", exc_info=True)


def is_picture(stream: "Stream") -> bool:
    import av

    return bool(stream.disposition & av.stream.Disposition.attached_pic)


def add_container_tags(tags: Tags, container: "InputContainer") -> None:
    """Call it before any packet is read."""
    for block in (container.metadata, *(each.metadata for each in container.streams.audio[:1])):
        tags.add((_repaired(key), _repaired(value)) for key, value in block.items())
    pictures = [each for each in container.streams.video if is_picture(each)]
    # Pictures are the first packets of a file, one to a stream.
    for picture, packet in zip(pictures, container.demux(pictures), strict=False):
        tags.add_cover(bytes(packet), front=picture.metadata.get("comment") == "Cover (front)")


def _repaired(text: str) -> str:
    return decode_text(text.encode(errors="surrogateescape"))
