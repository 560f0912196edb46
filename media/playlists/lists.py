"""Parses M3U, M3U8 and PLS. No I/O."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from wavepipe.pipeline import FormatError

from ..limits import MAX_PLAYLIST_BYTES, MAX_PLAYLIST_ENTRIES
from ..tags import decode_text

SUFFIXES = (".m3u", ".m3u8", ".pls")
SNIFF_BYTES = 64

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OPENING = re.compile(r"[\s\ufeff]*(#EXTM3U|#EXTINF|\[playlist\]|https?://)", re.IGNORECASE)
# A control code, or the sync code of an MP3 frame.
_BINARY = re.compile(rb"[\0-\x08]|\A\xff[\xe0-\xff]")
_PLS_FIELD = re.compile(r"(file|title)\s*(\d{1,9})\s*=\s*(.*)", re.IGNORECASE)
# The title follows the first comma that is outside the quotes of an attribute.
_EXTINF = re.compile(r'#EXTINF:(?:[^,"]|"[^"]*")*+,(.*)', re.IGNORECASE)
_HLS_TAG = re.compile(r"^[ \t]*#EXT-X-(TARGETDURATION|STREAM-INF|MEDIA-SEQUENCE)", re.MULTILINE)


class Line(NamedTuple):
    """An entry as it is written, and the title that the list gives it."""

    text: str
    title: str | None = None


def list_text(data: bytes) -> str:
    """The text of a playlist, however its editor saved it."""
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    head = data[:SNIFF_BYTES]
    if encoding is None and b"\0" in head:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is not None:
        return data.decode(encoding, "replace")
    # Line by line, as a list that several programs have added to may mix encodings.
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return "".join(map(decode_text, io.BytesIO(data.removeprefix(codecs.BOM_UTF8))))


def looks_like_list(head: bytes) -> bool:
    return _OPENING.match(list_text(head[:SNIFF_BYTES])) is not None


def is_text(head: bytes) -> bool:
    has_mark = head.startswith(tuple(_BYTE_ORDER_MARKS))
    return has_mark or _BINARY.search(head) is None


def is_hls(text: str) -> bool:
    return _HLS_TAG.search(text) is not None


def check_size(data: bytes, name: str) -> None:
    if len(data) > MAX_PLAYLIST_BYTES:
        raise FormatError(f"{name}: a playlist may hold at most {MAX_PLAYLIST_BYTES >> 20} MiB")


def check_count(count: int, name: str) -> None:
    if count > MAX_PLAYLIST_ENTRIES:
        raise FormatError(f"{name}: a playlist may hold at most {MAX_PLAYLIST_ENTRIES} entries")


def text_lines(text: str) -> Iterator[str]:
    """The lines that are not blank. Not `splitlines`, which also splits within names."""
    for match in re.finditer(r"[^\r\n]+", text):
        if line := match[0].strip(" \t\ufeff\x1a\0\xa0"):
            yield line


def parse_list(text: str, name: str) -> list[Line]:
    if "\0" in text.strip("\0"):
        raise FormatError(f"{name}: not a playlist: it is not text")
    is_pls = re.search(r"^[ \t\ufeff]*(\[playlist\]|file1\s*=)", text, re.IGNORECASE | re.MULTILINE)
    return _parse_pls(text, name) if is_pls else _parse_m3u(text, name)


def _parse_m3u(text: str, name: str) -> list[Line]:
    lines, title = [], None
    for line in text_lines(text):
        if not line.startswith("#"):
            lines.append(Line(line, title))
            check_count(len(lines), name)
            title = None
        elif match := _EXTINF.match(line):
            title = match[1].strip() or None
    return lines


def _parse_pls(text: str, name: str) -> list[Line]:
    files: list[tuple[int, str]] = []
    titles: dict[int, str] = {}
    for line in text_lines(text):
        if (match := _PLS_FIELD.match(line)) and match[3]:
            if match[1].lower() == "file":
                files.append((int(match[2]), match[3]))
            else:
                titles[int(match[2])] = match[3]
            check_count(max(len(files), len(titles)), name)
    return [Line(file, titles.get(number)) for number, file in sorted(files, key=lambda f: f[0])]
