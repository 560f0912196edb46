"""Joins the frames of two encoders (ISO 11172-3, sections 2.4.1.7 and 2.4.2.7). No I/O.

A frame is a header, side information, and room for data. Its own data may begin in the room that
earlier frames left over, which is the bit reservoir.
"""

from typing import NamedTuple

from ..encoding.encoder import Packet

_HEADER_BYTES = 4
_AGREEING_FRAMES = 3


def side_bytes(*, is_mpeg_1: bool, is_mono: bool) -> int:
    return (17 if is_mono else 32) if is_mpeg_1 else (9 if is_mono else 17)


class _Frame(NamedTuple):
    opening: bytes
    room: bytes
    reach: int
    """How many bytes before its own room its data begins."""
    coding: tuple[int, int]
    """Its stereo mode, and the rest of its side information: sizes, gains, windows and tables."""


def _parse(packet: Packet) -> _Frame:
    data = packet.data
    is_mpeg_1 = bool(data[1] & 8)
    size = side_bytes(is_mpeg_1=is_mpeg_1, is_mono=data[3] >> 6 == 3)
    end, rest_bits = _HEADER_BYTES + size, 8 * size - (9 if is_mpeg_1 else 8)
    reach, rest = divmod(int.from_bytes(data[_HEADER_BYTES:end]), 1 << rest_bits)
    return _Frame(data[:end], data[end:], reach, (data[3], rest))


def join_frames(
    ours: list[Packet], theirs: list[Packet], *, is_constant: bool
) -> list[Packet] | None:
    """Ours and then their last, if the last few are coded alike, and its data has room in ours."""
    if len(ours) <= _AGREEING_FRAMES:
        return None
    for at in range(-_AGREEING_FRAMES, 0):
        mine, other = _parse(ours[at]), _parse(theirs[at])
        # At a constant bitrate, an encoder that has saved less would code the next attack worse.
        if mine.coding != other.coding or (is_constant and mine.reach != other.reach):
            return None
    frames = [_parse(packet) for packet in ours[:-1]]
    room = b"".join([frame.room for frame in frames])
    if not other.reach <= mine.reach <= len(room):
        return None
    their_room = b"".join([_parse(packet).room for packet in theirs[:-1]])
    room = room[: len(room) - mine.reach] + bytes(mine.reach - other.reach)
    room += their_room[len(their_room) - other.reach :]
    joined, at = [], 0
    for packet, frame in zip(ours, frames, strict=False):
        joined.append(packet._replace(data=frame.opening + room[at : at + len(frame.room)]))
        at += len(frame.room)
    return [*joined, theirs[-1]]
