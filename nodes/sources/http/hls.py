"""Follows an HLS playlist (RFC 8216, section 6.3), and joins its segments into one stream."""

import os
import re
from collections import deque
from urllib.parse import urljoin

from wavepipe.media.decoding.container_tags import id3_size
from wavepipe.media.limits import MAX_PLAYLIST_BYTES, MAX_PLAYLIST_DEPTH, MAX_SEGMENT_BYTES
from wavepipe.media.playlists.entries import resolve
from wavepipe.media.playlists.hls import HlsList, Resource, Segment, parse_hls
from wavepipe.media.playlists.lists import check_size, list_text
from wavepipe.media.urls import is_http, public_name
from wavepipe.pipeline import AudioIOError, FormatError
from wavepipe.pipeline.worker import Worker

from .bodies import FileBody, read_whole
from .client import Backoff, Client
from .response import FetchError

# Section 6.3.3: a live stream is joined no nearer to its end than this.
_LIVE_EDGE_SEGMENTS = 3
# A page that says what went wrong, sent as if it were the segment.
_MARKUP = re.compile(rb"\s*<(!doctype|html|\?xml)", re.IGNORECASE)


def join_url(base: str, reference: str) -> str:
    """What a playlist from the network means by `reference`. It may name only HTTP."""
    try:
        # As in a browser, a backslash in a path is a slash.
        path, mark, query = reference.partition("?")
        url = urljoin(base, path.replace("\\", "/") + mark + query)
    except ValueError:
        url = ""
    if not is_http(url):
        raise FormatError(
            f"{public_name(base)}: a playlist from the network may name only HTTP URLs"
        )
    return url


class HlsBody:
    """Reads as one file up to a break in the stream. `begin_part` then goes on after it."""

    def __init__(self, client: Client, location: str, disk: Worker) -> None:
        self.live = False
        self.loss: FetchError | None = None
        """Why a live stream stopped."""
        self.duration_seconds: float | None = None
        self._client, self._location, self._disk = client, location, disk
        self._base = location
        self._queue: deque[Segment] = deque()
        self._last: Segment | None = None
        self._next_number = 0
        self._list = HlsList()

    async def open(self, text: str | None, start_seconds: float) -> float:
        """Returns how far into its first segment `start_seconds` lies."""
        for _ in range(MAX_PLAYLIST_DEPTH):
            self._list = await self._parse(text)
            if self._list.variant is None:
                break
            self._location, text = self._resolve(self._list.variant), None
        else:
            raise FormatError(f"{self._name}: its master playlists never lead to audio")
        segments = self._list.segments
        self.live = not self._list.ended and is_http(self._location)
        self._queue += segments[-_LIVE_EDGE_SEGMENTS:] if self.live else segments
        if segments:
            self._next_number = segments[-1].number + 1
        if not self.live:
            if not segments:
                raise FormatError(f"{self._name}: the playlist is empty")
            self.duration_seconds = sum(segment.seconds for segment in segments)
            while len(self._queue) > 1 and start_seconds >= self._queue[0].seconds > 0:
                start_seconds -= self._queue.popleft().seconds
        return start_seconds

    def begin_part(self) -> bool:
        """Whether there is more to read."""
        self._last = None
        return self.loss is None and (bool(self._queue) or (self.live and not self._list.ended))

    async def read(self, offset: int) -> bytes | str:
        try:
            return await self._next_segment()
        except FetchError as error:
            if not self.live:
                raise
            self.loss = error
            return b""

    async def _next_segment(self) -> bytes:
        while self.loss is None and await self._await_segment():
            segment, last = self._queue[0], self._last
            follows = last and (segment.number - 1, segment.header) == (last.number, last.header)
            if last and (segment.breaks or not follows):
                break
            data = await self._load(segment.media)
            # Section 3.4: bare audio opens each segment with a timestamp, in an ID3 tag.
            while size := id3_size(data):
                data = data[size:]
            if segment.seconds and (not data or _MARKUP.match(data)):
                name = public_name(self._resolve(segment.media.uri))
                raise FetchError(f"{name}: the HLS segment holds no audio")
            if last is None and segment.header:
                data = await self._load(segment.header) + data
            self._last = self._queue.popleft()
            if data:
                return data
        return b""

    async def _await_segment(self) -> bool:
        waited_seconds = 0.0
        while not self._queue and self.live and not self._list.ended:
            pause = min(max(self._list.target_seconds / 2, 0.1), 30.0)
            if waited_seconds > max(6 * pause, self._client.options.timeout_seconds):
                raise FetchError(f"{self._name}: the playlist has stopped growing")
            await self._client.clock.sleep(pause)
            waited_seconds += pause
            self._list = await self._parse(None)
            self._queue += [
                each for each in self._list.segments if each.number >= self._next_number
            ]
            if self._queue:
                self._next_number = self._queue[-1].number + 1
        return bool(self._queue)

    @property
    def _name(self) -> str:
        return public_name(self._location)

    async def _parse(self, text: str | None) -> HlsList:
        if text is None:
            data, self._base = await self._fetch(self._location, None, MAX_PLAYLIST_BYTES)
            check_size(data, self._name)
            text = list_text(data)
        return await self._disk.submit(parse_hls, text, self._name)

    def _resolve(self, reference: str) -> str:
        if is_http(self._base):
            return join_url(self._base, reference)
        return resolve(reference, os.path.dirname(self._base))

    async def _load(self, resource: Resource) -> bytes:
        location = self._resolve(resource.uri)
        data, _ = await self._fetch(location, resource.byte_range, MAX_SEGMENT_BYTES)
        if len(data) > MAX_SEGMENT_BYTES:
            limit = f"{MAX_SEGMENT_BYTES >> 20} MiB"
            raise FormatError(f"{public_name(location)}: an HLS segment may hold at most {limit}")
        return data

    async def _fetch(self, location: str, part: range | None, limit: int) -> tuple[bytes, str]:
        """The bytes, at most one past `limit`, and where they came from after any redirect."""
        start, count = (part.start, min(len(part), limit + 1)) if part else (0, limit + 1)
        if not is_http(location):
            return await self._disk.submit(_read_file, location, start, count), location
        backoff = Backoff(self._client)
        while True:
            try:
                response = await self._client.get(location, start, part.stop if part else None)
                break
            except FetchError as error:
                if not error.passing:
                    raise
                await backoff.wait(error)
        body = FileBody(self._client, location, response)
        try:
            data = await read_whole(body, start, count - 1)
        finally:
            body.close()
        if body.short_by:
            raise FetchError(f"{response.name}: {body.short_by}")
        return data[:count], response.url


def _read_file(path: str, start: int, count: int) -> bytes:
    if not os.path.isfile(path):
        raise AudioIOError(f"{public_name(path)}: no such file")
    with open(path, "rb") as file:
        file.seek(start)
        return file.read(count)
