"""The unit that listeners are sent."""

from dataclasses import dataclass
from functools import cached_property


def http_chunk(*pieces: bytes | memoryview) -> bytes:
    """`pieces` as one chunk of a chunked body (RFC 9112, section 7.1), in one copy."""
    return b"".join((b"%x\r\n" % sum(map(len, pieces)), *pieces, b"\r\n"))


@dataclass(frozen=True, eq=False)
class Block:
    """Whole frames or pages of one track. A listener may start at any block.

    `header` goes first to each listener who has not had it yet.
    """

    header: bytes
    data: bytes
    seconds: float
    title: str

    def goes_on_from(self, other: "Block | None") -> bool:
        return other is not None and self.header is other.header and self.title == other.title

    @cached_property
    def chunked(self) -> bytes:
        return http_chunk(self.data)
