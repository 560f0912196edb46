"""The song in memory, kept in step with its manifest."""

import asyncio
import threading
from dataclasses import replace

from wavepipe.pipeline.waiting import outlast
from wavepipe.pipeline.worker import Worker

from .errors import TapeError
from .folder import Folder
from .song import Song
from .take_writer import TakeWriter


class Store:
    """The song changes on the event loop only, and a thread saves whichever is the latest."""

    def __init__(self, folder: Folder, *, read_only: bool) -> None:
        self.folder = folder
        self.armed: set[str] = set()
        """Tracks that a machine relies on."""
        self.has_machine = False
        self._read_only = read_only
        self._song: Song | None = None
        self._saved: Song | None = None
        self._worker = Worker()
        self._numbering = threading.Lock()

    @property
    def song(self) -> Song:
        if self._song is None:
            raise TapeError(f"{self.folder.path} is not open; use the project in `async with`")
        return self._song

    @song.setter
    def song(self, song: Song) -> None:
        self._song = song

    async def open(self, *, create: bool, rate: int | None, allow_missing: bool) -> None:
        if self._song is not None:
            raise TapeError(f"{self.folder.path} is open already")
        try:
            self._song = self._saved = await self._worker.submit(
                self._load, create, rate, allow_missing
            )
        except BaseException:
            await outlast(asyncio.ensure_future(self.close()))
            raise

    async def close(self) -> None:
        await self._worker.close()
        self._song = None
        self.folder.unlock()

    def check_writable(self) -> None:
        if self.song and self._read_only:
            raise TapeError(f"{self.folder.path} is open read-only")

    async def commit(self, song: Song) -> None:
        """Change to `song` now, and save it. If that fails, the change is undone."""
        self.check_writable()
        before, self._song = self._song, song
        try:
            await self.save()
        except Exception:
            if self._song is song:
                self._song = before
            raise

    async def save(self) -> None:
        """Save the song as it is. Cancelling this does not stop the save."""
        await asyncio.shield(self._worker.submit(self._save_latest))

    def new_writer(self, track: str, rate: int, channels: int) -> TakeWriter:
        """Blocks, and may be called on any thread."""
        with self._numbering:
            return TakeWriter(self.folder, self.song, track, rate, channels)

    def _save_latest(self) -> None:
        if (song := self.song) is not self._saved:
            self.folder.save(song)
            self._saved = song

    def _load(self, create: bool, rate: int | None, allow_missing: bool) -> Song:
        folder = self.folder
        if not self._read_only:
            if folder.holds_project or not create:
                # What is refused is left untouched, without even a lock file.
                folder.read_manifest()
            folder.lock()
            if not folder.holds_project:
                folder.save(Song(rate))
        song = folder.load(allow_missing=allow_missing)
        if rate is not None and song.rate not in (None, rate):
            raise TapeError(f"{folder.path} is at {song.rate} Hz, not {rate} Hz")
        return replace(song, rate=song.rate or rate)
