"""Readers of what is on the disk."""

import io
import math
import os
import sys
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import Any

from wavepipe.media.decoding.selection import IncompleteError
from wavepipe.media.messages import printable_errors
from wavepipe.media.playlists.cue import CueTrack, track_metadata
from wavepipe.media.playlists.entries import Entry
from wavepipe.media.playlists.sheets import embedded_tracks
from wavepipe.media.streams import ByteStream, FileInput, FileStream, input_name
from wavepipe.media.tags.folder_cover import folder_cover
from wavepipe.pipeline import AudioChunk, AudioIOError, Error, FormatError, Item, TrackBoundary
from wavepipe.pipeline.concurrency.stopping import run_stoppable

from .arguments import ReadOptions
from .reader import IsTrackListError, TrackReader

# Past this many files at once, each is decoded less far ahead, so that they share one budget.
_UNCROWDED_FILES = 32
_LEAST_SHARE = 1 / 24
_decoding: set[FileStream] = set()


class Origin:
    """Where a file object stood for its first reader, so that the next can begin there too."""

    offset: int | None = None


class FileReader(TrackReader):
    def __init__(
        self,
        file: FileInput,
        start_seconds: float,
        reading: ReadOptions,
        end_seconds: float = math.inf,
    ) -> None:
        super().__init__(input_name(file), reading)
        self.selection = replace(self.selection, end_seconds=end_seconds)
        self.origin: Origin | None = None
        """With this, it can seek in a file object as in a path."""
        self._file, self._start_seconds = file, start_seconds
        if isinstance(file, str | os.PathLike | io.BytesIO) and file != "-":
            self._worker._share_threads()

    def decode_here(self) -> Generator[Item, None, None]:
        """The items on the caller's own thread, in place of `read`. It looks for no cover."""
        self.is_exact = True
        with printable_errors(), closing(stream := FileStream(self._file)):
            self._open(stream)
            try:
                with closing(super()._decoded(stream, self._start_seconds)) as items:
                    for item in items:
                        self._admit(item, stream)
                        yield self.report(item.message) if isinstance(item, Error) else item
            except IncompleteError as error:
                if self.reading.strict:
                    raise
                yield self.report(error.message)

    async def _fill(self) -> None:
        stream = FileStream(self._file)
        _decoding.add(stream)
        try:
            await self._decode(stream, self._start_seconds)
        finally:
            _decoding.discard(stream)

    def _share_of_memory(self) -> float:
        return min(1.0, max(_LEAST_SHARE, _UNCROWDED_FILES / max(1, len(_decoding))))

    def _decoded(self, stream: ByteStream, start_seconds: float) -> Generator[Item, None, None]:
        assert isinstance(stream, FileStream)
        with closing(stream):
            self._open(stream)
            has_folder = stream.on_disk and stream.is_path
            self.can_seek = has_folder or (stream.on_disk and self.origin is not None)
            self._never_waits = has_folder or isinstance(self._file, io.BytesIO)
            with closing(super()._decoded(stream, start_seconds)) as items:
                for item in items:
                    if isinstance(item, TrackBoundary) and has_folder and not item.metadata.cover:
                        item = TrackBoundary(replace(item.metadata, cover=folder_cover(self.name)))
                    yield item

    def _open(self, stream: FileStream) -> None:
        file: Any = sys.stdin.buffer if self._file == "-" else self._file
        try:
            if self.origin is not None and self.origin.offset is not None:
                file.seek(self.origin.offset)
            stream.open()
            if self.origin is not None and stream.on_disk and not stream.is_path:
                self.origin.offset = file.tell()
        except OSError as error:
            hint = "; PlaylistSource plays a folder" if isinstance(error, IsADirectoryError) else ""
            raise AudioIOError(f"{self.name}: {error.strerror or error}{hint}") from error
        except UnicodeError as error:
            raise AudioIOError(f"{self.name}: not a file name in this locale") from error


class ListedReader(FileReader):
    """A playlist's file, which may turn out to hold a CUE sheet.

    Looking for that only now spares the scan of a large folder from opening every file.
    """

    async def _fill(self) -> None:
        if self._file != "-" and (
            tracks := await run_stoppable(self._worker, embedded_tracks, self.name)
        ):
            raise IsTrackListError([Entry(self.name, cue=track) for track in tracks])
        await super()._fill()


class CueReader(FileReader):
    """One track of a CUE sheet. `start_seconds` counts from that track's own start."""

    def __init__(self, path: str, track: CueTrack, start_seconds: float, reading: ReadOptions):
        start = min(track.start_seconds + start_seconds, track.end_seconds)
        super().__init__(path, start, reading)
        self.selection = replace(
            self.selection, end_seconds=track.end_seconds, raw_order=track.raw_order
        )
        self._track, self.is_exact = track, True
        self._has_begun = False
        self._may_be_empty = start_seconds > 0 or track.is_whole_file

    async def _take(self, item: Item) -> None:
        track = self._track
        if isinstance(item, TrackBoundary):
            # The links of a chained image are no tracks.
            if self._has_begun and not track.is_whole_file:
                return
            self._has_begun, metadata = True, track_metadata(track, item.metadata)
            if not track.is_whole_file:
                # The cache's key, which must tell one image's tracks apart from any folder.
                place = await self._worker.submit(os.path.abspath, self.name)
                metadata = replace(metadata, location=f"{place}#{track.number}")
            item = TrackBoundary(metadata)
        elif isinstance(item, AudioChunk) and not (item.frames or self._may_be_empty):
            raise FormatError(
                f"{self.name}: it ends before {track.start_seconds:.3f} s, "
                f"where its CUE sheet puts track {track.number}"
            )
        await super()._take(item)
