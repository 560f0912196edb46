"""Titles between the bytes of a stream, as Shoutcast and Icecast send them."""

import functools

from ..text import plain_text

INTERVAL_BYTES = 16_000

# A block's first byte counts its length in units of 16 bytes.
_UNIT_BYTES = 16
_MAX_TITLE_BYTES = 255 * _UNIT_BYTES - len("StreamTitle='';")
_NO_CHANGE = b"\0"


@functools.lru_cache(maxsize=16)
def title_block(title: str) -> bytes:
    """The metadata block that announces `title`."""
    # The format has no escapes: players read up to the first `';`.
    text = plain_text(title.replace("';", "’;"), _MAX_TITLE_BYTES)
    body = f"StreamTitle='{text}';".encode()
    units = -(-len(body) // _UNIT_BYTES)
    return bytes([units]) + body.ljust(units * _UNIT_BYTES, b"\0")


class IcyInterleaver:
    """Puts a metadata block after every `interval_bytes` of one listener's stream."""

    __slots__ = ("_interval_bytes", "announced", "until_block_bytes")

    def __init__(self, interval_bytes: int = INTERVAL_BYTES) -> None:
        self._interval_bytes = self.until_block_bytes = interval_bytes
        self.announced = ""

    def weave(self, data: bytes, title: str) -> list[bytes | memoryview]:
        """`data`, which belongs to `title`, with the blocks that fall within it. None is copied."""
        start, stop, size = 0, self.until_block_bytes, len(data)
        if size < stop:
            self.until_block_bytes -= size
            return [data]
        block = _NO_CHANGE if title == self.announced else title_block(title)
        view = memoryview(data)
        pieces: list[bytes | memoryview] = []
        while stop <= size:
            pieces += view[start:stop], block
            start, stop, block = stop, stop + self._interval_bytes, _NO_CHANGE
        pieces.append(view[start:])
        self.announced, self.until_block_bytes = title, stop - size
        return pieces
