"""The first frame of an MP3 file, which holds no sound: Xing's header, and LAME's after it."""

import struct

from wavepipe.pipeline import AudioFormat

from ..decoding.mpeg import DECODER_DELAY_FRAMES, frame_size
from ..flac._coder import crc16
from ..ogg.page_writer import MIRRORED
from .reservoir import side_bytes

ENCODER_DELAY_FRAMES = 576

_TAG_BYTES = 120 + 36
_TOC_ENTRIES = 100
_HAS_EVERY_FIELD = 0xF
# Readers trust the delay and padding only after a name and a version that they know.
_ENCODER = b"LAME3.100"
_CONSTANT, _VARIABLE = 1, 4
_MAX_MARKS = 1024


def lame_crc(data: bytes, crc: int = 0) -> int:
    """The CRC so far, carried on over `data`. It is FLAC's, with every bit mirrored."""
    start = (int.from_bytes(data[:2], "little") ^ crc).to_bytes(2, "little")
    mirrored = crc16((start + data[2:]).translate(MIRRORED))
    return int.from_bytes(mirrored.to_bytes(2).translate(MIRRORED), "little")


class SeekTable:
    """Where each hundredth of a file's frames begins, in bounded memory."""

    def __init__(self) -> None:
        self._marks: list[int] = []
        self._step = 1
        self._packets = self._size = 0

    def add(self, packet_bytes: int) -> None:
        if not self._packets % self._step:
            if len(self._marks) == _MAX_MARKS:
                self._marks, self._step = self._marks[::2], 2 * self._step
            self._marks.append(self._size)
        self._packets += 1
        self._size += packet_bytes

    def to_bytes(self, packets: int, size: int) -> bytes:
        """For the first `packets`, which take `size` bytes, in 256ths of that."""
        places = (share * packets // _TOC_ENTRIES for share in range(_TOC_ENTRIES))
        return bytes(256 * self._marks[place // self._step] // size for place in places)


class InfoFrame:
    """`kilobits` is the bitrate if that is constant, and else 0."""

    def __init__(self, format: AudioFormat, kilobits: int) -> None:
        self._kilobits = kilobits
        is_mono, is_mpeg_1 = format.channels == 1, format.rate >= 32_000
        self._packet_frames = 1152 if is_mpeg_1 else 576
        side = side_bytes(is_mpeg_1=is_mpeg_1, is_mono=is_mono)
        # It has the others' bitrate if that leaves room, or the stream would not be constant.
        usual = self._packet_frames * kilobits * 125 // format.rate
        least = max(4 + side + _TAG_BYTES, usual)
        headers = [_frame_header(format, index) for index in range(1, 15)]
        header = next(each for each in headers if frame_size(each) >= least)
        self.size = frame_size(header)
        self._opening = header + bytes(side) + (b"Info" if kilobits else b"Xing")

    def of_unknown_length(self) -> bytes:
        """It still gives the delay."""
        return self._with_lame_tag(self._opening + bytes(4), DECODER_DELAY_FRAMES, 0, 0)

    def to_bytes(self, packets: int, size: int, frames: int, table: SeekTable, crc: int) -> bytes:
        """For `packets` of `size` bytes in all, which hold `frames` of audio."""
        total_bytes = min(self.size + size, 0xFFFF_FFFF)
        counts = struct.pack(">III", _HAS_EVERY_FIELD, packets, total_bytes)
        xing = self._opening + counts + table.to_bytes(packets, size) + bytes(4)
        padding = packets * self._packet_frames - ENCODER_DELAY_FRAMES - frames
        return self._with_lame_tag(xing, max(0, padding), total_bytes, crc)

    def _with_lame_tag(self, xing: bytes, padding: int, total_bytes: int, crc: int) -> bytes:
        method = _CONSTANT if self._kilobits else _VARIABLE
        # The fields left at zero are the low-pass, ReplayGain and the encoder's flags and preset.
        tag = struct.pack(">9sB10xB", _ENCODER, method, min(self._kilobits, 255))
        tag += (ENCODER_DELAY_FRAMES << 12 | padding).to_bytes(3)
        tag += struct.pack(">4xIH", total_bytes, crc)
        return (xing + tag + lame_crc(xing + tag).to_bytes(2)).ljust(self.size, b"\0")


def _frame_header(format: AudioFormat, bitrate_index: int) -> bytes:
    """ISO 11172-3, section 2.4.1.3: layer III with no checksum, in mono or joint stereo."""
    halvings = (format.rate < 32_000) + (format.rate < 16_000)
    rate_index = (44_100, 48_000, 32_000).index(format.rate << halvings)
    version, mode = (3, 2, 0)[halvings], 3 if format.channels == 1 else 1
    return bytes([0xFF, 0xE3 | version << 3, bitrate_index << 4 | rate_index << 2, mode << 6])
