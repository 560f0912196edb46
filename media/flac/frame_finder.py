"""Finds the frames of a FLAC stream (RFC 9639, section 9). No I/O."""

from typing import NamedTuple

from ._coder import crc16, find_headers

MAX_HEADER_BYTES = 16
# 65,535 samples of 33 bits in 8 channels, stored verbatim, with room to spare.
MAX_FRAME_BYTES = 3 << 20

_MAX_STRAYS = 64
_MAX_CHECKSUMS = 16


class Header(NamedTuple):
    offset: int
    number: int
    """Counts frames or, where the block size varies, samples."""
    frames: int
    shape: tuple[int, int, int]
    """Rate, channels and bits. A rate or depth of 0 refers to STREAMINFO."""

    def leads_to(self, following: "Header") -> bool:
        # Early encoders numbered by sample without setting the bit that says so.
        return following.number - self.number in (1, self.frames)


def begins_frame(data: bytes) -> bool:
    """Whether `data` begins with a valid header (section 9.1)."""
    return bool(find_headers(data, 0, 1, 0))


class FrameFinder:
    """Takes a stream in pieces, and gives the header of each frame.

    Audio can look like a header by chance, even like the very one that is due. One is believed
    if the frame before it ends there with a right checksum, or if the next follows on from it.
    """

    def __init__(self, offset: int, *, at_frame: bool) -> None:
        self._data = memoryview(b"")
        self._sound = range(0)
        self._base = self._scanned = offset
        self._trusted = offset if at_frame else None
        self._last: Header | None = None
        self._strays: list[Header] = []

    @property
    def end(self) -> int:
        return self._base + len(self._data)

    def feed(self, data: bytes) -> list[Header]:
        """The headers that `data` completes. Empty `data` marks the end of the stream."""
        held = b"".join((self._data, data))
        self._data = memoryview(held)
        base, found = self._base, []
        stop = len(held) - (MAX_HEADER_BYTES if data else 0)
        for header in map(Header._make, find_headers(held, self._scanned - base, stop, base)):
            if believed := self._judge(header):
                found += believed
                self._last, self._strays = header, []
        if not data and self._last is not None:
            # The last frame has no next one to vouch for it.
            found += [stray for stray in self._strays if self._last.leads_to(stray)][-1:]
            self._strays = []
        self._scanned = max(self._scanned, base + stop)
        return found

    def _judge(self, header: Header) -> list[Header]:
        if header.offset == self._trusted:
            return [header]
        last = self._last if len(self._strays) < _MAX_CHECKSUMS else None
        if last is not None and not crc16(self.between(last.offset, header.offset)):
            start = self._sound.start if self._sound.stop == last.offset else last.offset
            self._sound = range(start, header.offset)
            return [header]
        for stray in self._strays:
            if stray.leads_to(header) and stray.shape == header.shape:
                return [stray, header]
        self._strays = [*self._strays[-_MAX_STRAYS:], header]
        return []

    def is_sound(self, start: int, stop: int) -> bool:
        """Whether the frames from `start` up to `stop` have right checksums."""
        if self._sound.start <= start and stop <= self._sound.stop:
            return True
        # Frames that each close with a right checksum do so together too.
        return not crc16(self.between(start, stop))

    def between(self, start: int, stop: int) -> memoryview:
        return self._data[max(0, start - self._base) : max(0, stop - self._base)]

    def release(self, offset: int) -> None:
        """Forget the bytes before `offset`."""
        if offset > self._base:
            self._data, self._base = self._data[offset - self._base :], offset
            self._strays = [stray for stray in self._strays if stray.offset >= offset]


def find_frames(data: bytes, offset: int = 0) -> list[Header]:
    """The frames in `data`, which begins anywhere in a stream."""
    return FrameFinder(offset, at_frame=False).feed(data)
