"""Frames blocks as one listener's response body. No I/O."""

from wavepipe.media.icy.writer import IcyInterleaver

from .block import Block, http_chunk


class Body:
    """Adds the stream's header, ICY titles and chunk sizes, and stops at a declared length."""

    __slots__ = ("_header", "_icy", "is_chunked", "remaining_bytes")

    def __init__(self, *, icy: bool = False, chunked: bool = False, length: int | None = None):
        self.remaining_bytes = length
        self._icy = IcyInterleaver() if icy else None
        self.is_chunked = chunked
        self._header: bytes | None = None

    @property
    def until_icy_bytes(self) -> int:
        """The audio before the next ICY block, or 0 with none. Set it after framing elsewhere."""
        return 0 if self._icy is None else self._icy.until_block_bytes

    @until_icy_bytes.setter
    def until_icy_bytes(self, count: int) -> None:
        if self._icy is not None:
            self._icy.until_block_bytes = count

    def is_routine(self, block: Block) -> bool:
        """Whether what goes on from `block` needs only chunk sizes and empty ICY blocks."""
        return (
            block.header is self._header
            and self.remaining_bytes is None
            and (self._icy is None or self._icy.announced == block.title)
        )

    def frame(self, block: Block) -> bytes:
        """The bytes to send for `block`: the shared ones, unless this listener needs its own."""
        data = block.data
        if block.header is not self._header:
            self._header = block.header
            data = block.header + data
        if self._icy is not None and len(pieces := self._icy.weave(data, block.title)) > 1:
            if self.is_chunked:
                return http_chunk(*pieces)
            data = b"".join(pieces)
        if self.is_chunked:
            return block.chunked if data is block.data else http_chunk(data)
        if self.remaining_bytes is not None:
            data = data[: self.remaining_bytes]
            self.remaining_bytes -= len(data)
        return data
