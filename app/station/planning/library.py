"""The tracks that some folders and lists hold, as they change."""

import asyncio
import logging
import os
import re
import time
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from wavepipe import AudioError, Clock, PlaylistSource
from wavepipe.nodes.sources import Entry
from wavepipe.pipeline import Worker

logger = logging.getLogger("wavepipe")

# A scan is good for this many times as long as it took, which bounds its share of a core.
_FRESH_FOR, _IN_DOUBT_FRESH_FOR = 200, 4
_MAX_FRESH_SECONDS = 1800.0
# How long the choice of a track waits for a scan.
_WAIT_SECONDS = 0.1
# A show's folder is read only when it is on, by which time its disk may be asleep.
_SHOW_WAIT_SECONDS = 2.0
# A long first scan rests once it has this many, or the first track would fight it for the GIL.
_ENOUGH_TO_BEGIN, _REST_SECONDS = 5000, 0.5
_SEARCHED_AT_ONCE = 1000


def is_url(location: str) -> bool:
    return bool(re.match(r"https?://", location, re.IGNORECASE))


def locate(folder: Path, name: str) -> str:
    return name if is_url(name) else os.path.normpath(folder / os.path.expanduser(name))


class Library:
    """The tracks in `inputs`, by name. It reads the disk on a thread, and only when it is asked.

    A track's name is its path from `folder`, or its whole path if it lies elsewhere. A track of a
    CUE sheet has `#` and its number after that. With `keeps_repeats`, one that is listed again is
    kept again, with ` (2)` and so on.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        folder: Path,
        *,
        keeps_repeats: bool = False,
        any_order: bool = False,
    ) -> None:
        self._keeps_repeats, self._any_order = keeps_repeats, any_order
        self.faults: list[str] = []
        self._inputs = [locate(folder, each) for each in inputs]
        self._prefix = os.path.join(os.path.abspath(folder), "")
        self._tracks: dict[str, Entry] | None = None
        self._found: dict[str, Entry] = {}
        self._scan: asyncio.Future[None] | None = None
        self._scanned_at = self._scan_seconds = 0.0
        self._worker, self._is_closed = Worker(), False

    @property
    def is_complete(self) -> bool:
        return self._tracks is not None

    @property
    def tracks(self) -> dict[str, Entry]:
        """In the inputs' order. Until `is_complete`, it has those that were found first."""
        return self._found.copy() if self._tracks is None else self._tracks

    async def refresh(self, clock: Clock, *, in_doubt: bool = False, is_show: bool = False) -> None:
        """Scan again if the last scan is stale, and wait for that only a moment."""
        times = _IN_DOUBT_FRESH_FOR if in_doubt else _FRESH_FOR
        fresh_seconds = min(self._scan_seconds * times, _MAX_FRESH_SECONDS)
        is_stale = clock.now() - self._scanned_at >= fresh_seconds
        if is_due := self._scan is None or (self._scan.done() and is_stale):
            self._scanned_at, self._scan = clock.now(), self._worker.submit(self.scan)
        await self.scanned(_SHOW_WAIT_SECONDS if is_show and is_due else _WAIT_SECONDS)

    async def scanned(self, seconds: float | None = None) -> None:
        """Wait for a scan that is under way, for `seconds` at most."""
        if self._scan is not None and not self._scan.done():
            await asyncio.wait([self._scan], timeout=seconds)

    def scan(self) -> None:
        """Read the disk. It blocks."""
        began, faults, repeats = time.perf_counter(), [], Counter[str]()
        found = self._found = {}
        known, has_rested = self._tracks or {}, False
        try:
            for entry in PlaylistSource.entries(self._inputs, any_order=self._any_order):
                if self._is_closed:
                    return
                if entry.error is not None:
                    faults.append(entry.error.message)
                    continue
                name = first_name = self._name(entry)
                while self._keeps_repeats and name in found:
                    repeats[first_name] += 1
                    name = f"{first_name} ({repeats[first_name] + 1})"
                # The old objects are kept, so that two scans do not take twice the memory.
                found.setdefault(name, old if (old := known.get(name)) == entry else entry)
                if len(found) == _ENOUGH_TO_BEGIN and not self.is_complete and not has_rested:
                    has_rested = True
                    time.sleep(_REST_SECONDS)
        except AudioError as error:
            faults.append(error.message)
        for fault in faults:
            if fault not in self.faults:
                logger.warning("%s", fault)
        self.faults, self._tracks = faults, found
        self._scan_seconds = time.perf_counter() - began

    def get(self, name: str) -> Entry | None:
        return (self._found if self._tracks is None else self._tracks).get(name)

    def find(self, path: str) -> str | None:
        """The name of the file that `path` stands for. It never looks at the disk, nor at a URL."""
        whole = os.path.normpath(os.path.join(self._prefix, path))
        name = whole.removeprefix(self._prefix).replace(os.sep, "/")
        for each in (name, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))):
            if (entry := self.get(each)) and not is_url(entry.location):
                return each
        return None

    async def search(self, text: str, limit: int) -> list[str]:
        """The first files whose names hold every word, in any case and with any accents."""
        words, found = _folded(text).split(), list[str]()
        for count, (name, entry) in enumerate(self.tracks.items(), 1):
            if len(found) >= limit:
                break
            folded = _folded(f"{name} {entry.title}" if entry.title else name)
            if all(word in folded for word in words) and not is_url(entry.location):
                found.append(name)
            if not count % _SEARCHED_AT_ONCE:
                await asyncio.sleep(0)
        return found

    async def close(self) -> None:
        self._is_closed = True
        await self._worker.close()

    def _name(self, entry: Entry) -> str:
        name = entry.location.removeprefix(self._prefix).replace(os.sep, "/")
        return name if entry.cue is None else f"{name}#{entry.cue.number}"


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    apart = unicodedata.normalize("NFKD", text.casefold())
    return "".join(each for each in apart if not unicodedata.combining(each))
