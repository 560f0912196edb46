"""Turns paths, folders and playlist files into a flat list of tracks. It reads the disk."""

import os
import re
import sys
from dataclasses import dataclass, field
from typing import Final
from unicodedata import normalize
from urllib.parse import unquote

from wavepipe.pipeline import AudioError, AudioIOError, FormatError
from wavepipe.pipeline.errors import describe_os_error

from ..limits import MAX_PLAYLIST_BYTES, MAX_PLAYLIST_DEPTH
from ..urls import is_http, public_name, url_scheme
from .folders import audio_files, file_head
from .lists import (
    SNIFF_BYTES,
    SUFFIXES,
    check_count,
    check_size,
    is_hls,
    list_text,
    looks_like_list,
    parse_list,
)

_NORMAL_FORMS: Final = ("NFC", "NFD")


@dataclass(frozen=True, slots=True)
class Entry:
    """One thing to play."""

    location: str = field(repr=False)
    title: str | None = None
    """What its list calls it, for a track with no title of its own."""
    is_hls: bool = False
    error: AudioError | None = None
    """Why it cannot be played, if that is known already."""
    via: tuple[str, ...] = field(default=(), repr=False)
    """The URLs of the lists that led to it, outermost first."""


class Expansion:
    """`add` each input, then read `entries`. Passing a limit raises; other faults are entries."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.lists: list[str] = []
        """The playlist files that were read."""
        self._visits = 0
        self._read: dict[tuple[str, str], list[Entry]] = {}

    def add(self, location: str) -> None:
        if url_scheme(location) == "file":
            location = resolve(location, "")
        is_list = location != "-" and looks_like_list(file_head(location, SNIFF_BYTES))
        self._add(location, None, (), is_list)

    def _add(self, location: str, title: str | None, above: tuple[str, ...], is_list: bool) -> None:
        self._count(above[0] if above else location)
        if is_http(location) or location == "-":
            self.entries.append(Entry(location, title))
        elif scheme := url_scheme(location):
            cause = f"{public_name(location)}: {scheme} URLs are not supported, only http and https"
            self._refuse(location, AudioIOError(cause))
        elif os.path.isdir(location):
            self._add_folder(location)
        elif is_list or location.lower().endswith(SUFFIXES):
            self._add_list(location, title, above)
        else:
            self.entries.append(Entry(location, title))

    def _count(self, name: str, visits: int = 1) -> None:
        # Lists count too, so that lists of lists of nothing cannot run for ever.
        self._visits += visits
        check_count(self._visits - 1, name)

    def _refuse(self, location: str, error: AudioError) -> None:
        self.entries.append(Entry(location, error=error))

    def _add_folder(self, folder: str) -> None:
        before = len(self.entries)
        for found in audio_files(folder):
            self._count(folder)
            if isinstance(found, OSError):
                self._refuse(folder, AudioIOError(describe_os_error(found)))
            else:
                self.entries.append(Entry(found))
        if len(self.entries) == before:
            self._refuse(folder, FormatError(f"{folder}: the folder holds no audio files"))

    def _add_list(self, path: str, title: str | None, above: tuple[str, ...]) -> None:
        real = os.path.realpath(path)
        if real in above:
            self._refuse(path, FormatError(f"{path}: the playlist includes itself"))
            return
        if len(above) >= MAX_PLAYLIST_DEPTH:
            raise FormatError(f"{path}: playlists may be nested at most {MAX_PLAYLIST_DEPTH} deep")
        place = real, os.path.realpath(os.path.dirname(path))
        if place in self._read:
            self._count(above[0] if above else path, len(self._read[place]))
            self.entries += self._read[place]
            return
        before = len(self.entries)
        self._read_list(path, title, (*above, real))
        self._read[place] = self.entries[before:]

    def _read_list(self, path: str, title: str | None, above: tuple[str, ...]) -> None:
        data = file_head(path, MAX_PLAYLIST_BYTES + 1)
        check_size(data, path)
        text = list_text(data)
        if not data or "\0" in text.strip("\0"):
            # Audio under a playlist's name plays. Anything else fails with its own cause.
            self.entries.append(Entry(path, title))
            return
        self.lists.append(path)
        if is_hls(text):
            self.entries.append(Entry(path, title, is_hls=True))
            return
        lines = parse_list(text, path)
        if not lines:
            self._refuse(path, FormatError(f"{path}: the playlist is empty"))
        for line in lines:
            self._add(resolve(line.text, os.path.dirname(path)), line.title, above, False)


def resolve(text: str, folder: str) -> str:
    """The file that a list in `folder` means by `text`: the first reading of it that exists."""
    is_quoted = len(text) > 2 and text[0] == text[-1] == '"'
    if is_quoted and url_scheme(text[1:]):
        text, is_quoted = text[1:-1], False
    is_file_url = text.lower().startswith("file:")
    if url_scheme(text) and not is_file_url:
        return text
    if sys.getfilesystemencoding() == "ascii":
        # Such a locale says nothing about the names on the disk, which are most likely UTF-8.
        text = os.fsdecode(text.encode(errors="surrogateescape"))
    readings = [text]
    if is_quoted:
        readings.append(text[1:-1])
    if is_file_url:
        bare = re.sub(r"(?i)\Afile:(//localhost(?=/)|//(?=/))?(/(?=[a-z]:))?", "", text)
        readings = [bare, *([bare[2:]] if bare.startswith("//") else [])]
    escaped = [each for each in readings if "%" in each]
    # Older Windows programs escape the bytes of their own code page.
    for encoding in ("utf-8", "cp1252"):
        readings += [unquote(each, encoding, "surrogateescape") for each in escaped]
    readings += [each.replace("\\", "/") for each in readings if "\\" in each]
    # macOS writes an accent as a character of its own.
    accented = [each for each in readings if not each.isascii()]
    readings += [normalize(form, each) for each in accented for form in _NORMAL_FORMS]
    # Joined to a folder, an entry named `-` is a file and not standard input.
    paths = [os.path.join(folder or ("." if each == "-" else ""), each) for each in readings]
    return paths[0] if len(paths) == 1 else next(filter(os.path.exists, paths), paths[0])
