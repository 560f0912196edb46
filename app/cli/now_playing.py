"""The status line and the keys of `wavepipe play`."""

import asyncio
import logging
import os
import sys
import unicodedata
from collections.abc import Callable

import wavepipe as wp

from .keys import reading_keys
from .terminal import one_line

HELP = "space pause   n next   left/right seek   up/down volume   q quit"

_REFRESH_SECONDS = 0.1
_SEEK_SECONDS = 5.0
_VOLUME_STEP_DB, _QUIETEST_DB, _LOUDEST_DB = 2.0, -60.0, 12.0
_METER_CELLS, _METER_RANGE_DB = 12, 60.0
_ERASE = "\r\x1b[K"


class NowPlaying:
    def __init__(self, source: wp.PlaylistSource, sink: wp.DeviceSink, quit: Callable[[], object]):
        self._source, self._sink = source, sink
        self._shown = ""
        self._actions: dict[str, Callable[[], object]] = {
            " ": self._toggle_pause,
            "n": source.skip,
            "right": lambda: self._seek_by(_SEEK_SECONDS),
            "left": lambda: self._seek_by(-_SEEK_SECONDS),
            "up": lambda: self._change_volume(_VOLUME_STEP_DB),
            "down": lambda: self._change_volume(-_VOLUME_STEP_DB),
            "q": quit,
        }
        for alias, key in {"p": " ", "+": "up", "=": "up", "-": "down"}.items():
            self._actions[alias] = self._actions[key]

    async def run(self) -> None:
        """Show the line until cancelled."""
        logger = logging.getLogger("wavepipe")
        logger.addFilter(self._make_room)
        try:
            with reading_keys(self._on_key):
                while self._source.current is None:
                    await asyncio.sleep(_REFRESH_SECONDS / 4)
                print(HELP, file=sys.stderr)
                while True:
                    self._show(self._line())
                    await asyncio.sleep(_REFRESH_SECONDS)
        finally:
            logger.removeFilter(self._make_room)
            self._show("")

    def _make_room(self, record: logging.LogRecord) -> bool:
        self._show("")
        return True

    def _show(self, line: str) -> None:
        if line != self._shown:
            self._shown = line
            print(_ERASE + line, end="", file=sys.stderr, flush=True)

    def _line(self) -> str:
        track = self._source.current or wp.TrackMetadata()
        name = " - ".join(filter(None, (track.artist, track.title)))
        name = name if track.title else os.path.basename(track.location or "")
        time = _clock_time(self._source.position_seconds)
        if track.duration_seconds is not None:
            time += f" / {_clock_time(track.duration_seconds)}"
        level_db = max((level.rms_db for level in self._sink.levels), default=-_METER_RANGE_DB)
        cells = round(_METER_CELLS * max(0.0, min(1.0, 1 + level_db / _METER_RANGE_DB)))
        meter = "paused" if self._source.paused else "#" * cells
        status = f"{time} [{meter:<{_METER_CELLS}}] {self._sink.volume_db:+.0f} dB"
        columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
        return _fit(f"{status}  {one_line(name[:1000])}", columns - 1)

    def _on_key(self, key: str) -> None:
        if action := self._actions.get(key.lower()):
            action()

    def _toggle_pause(self) -> None:
        if self._source.paused:
            self._source.resume()
        else:
            self._source.pause()

    def _seek_by(self, seconds: float) -> None:
        self._source.seek(max(0.0, self._source.position_seconds + seconds))

    def _change_volume(self, db: float) -> None:
        self._sink.volume_db = max(_QUIETEST_DB, min(_LOUDEST_DB, self._sink.volume_db + db))


def _clock_time(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def _fit(text: str, columns: int) -> str:
    """As much of `text` as fits, since a line that wrapped could not be erased."""
    for index, character in enumerate(text):
        columns -= 2 if unicodedata.east_asian_width(character) in "WF" else 1
        if columns < 0:
            return text[:index]
    return text
