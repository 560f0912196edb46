"""Frame headers and checksums (sections 9.1 and 9.3)."""

from wavepipe.pipeline import AudioFormat
from wavepipe.pipeline.dsp._kernels import crc16

_RATES = (88_200, 176_400, 192_000, 8000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 96_000)
_DEPTH_CODES = {8: 1, 12: 2, 16: 4, 20: 5, 24: 6, 32: 7}


def _crc8_of(byte: int) -> int:
    for _ in range(8):
        byte = (byte << 1 ^ (0x07 if byte & 0x80 else 0)) & 0xFF
    return byte


_CRC8 = bytes(_crc8_of(byte) for byte in range(256))


def _with_crc8(header: bytes) -> bytes:
    crc = 0
    for byte in header:
        crc = _CRC8[crc ^ byte]
    return header + bytes([crc])


def _coded_number(number: int) -> bytes:
    """Section 9.1.5: UTF-8, stretched. Frame numbers have 31 bits, so an endless stream wraps."""
    number &= 0x7FFF_FFFF
    if number < 0x80:
        return bytes([number])
    tail = (number.bit_length() - 2) // 5
    lead = (0xFF80 >> tail) & 0xFF | number >> 6 * tail
    return bytes([lead, *(0x80 | number >> 6 * index & 0x3F for index in reversed(range(tail)))])


def frame_header(format: AudioFormat, frames: int, number: int, channel_code: int) -> bytes:
    """The header of the `number`th frame of a stream whose blocks have one size."""
    if format.rate in _RATES:
        rate_code, rate = _RATES.index(format.rate) + 1, b""
    elif format.rate < 1 << 16:
        rate_code, rate = 13, format.rate.to_bytes(2)
    elif format.rate < 655_350 and not format.rate % 10:
        # As FFmpeg's encoder does. Its parser drops frames where only some state the rate.
        rate_code, rate = 14, (format.rate // 10).to_bytes(2)
    else:
        rate_code, rate = 0, b""
    codes = [
        0xFF,
        0xF8,
        0x70 | rate_code,
        channel_code << 4 | _DEPTH_CODES.get(format.bits, 0) << 1,
    ]
    return _with_crc8(bytes(codes) + _coded_number(number) + (frames - 1).to_bytes(2) + rate)


def with_crc16(frame: bytes) -> bytes:
    return frame + crc16(frame).to_bytes(2)


def renumber(frame: bytes | memoryview, number: int) -> bytes:
    """`frame` as the `number`th of its stream."""
    view = memoryview(frame)
    number_end = 4 + max(1, 8 - (view[4] ^ 0xFF).bit_length())
    size_bytes = {6: 1, 7: 2}.get(view[2] >> 4, 0)
    rate_bytes = {12: 1, 13: 2, 14: 2}.get(view[2] & 0xF, 0)
    header_end = number_end + size_bytes + rate_bytes
    header = b"".join((view[:4], _coded_number(number), view[number_end:header_end]))
    return with_crc16(_with_crc8(header) + view[header_end + 1 : -2])
