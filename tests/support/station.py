"""A station on the fake clock. Each track holds one level, which tells a listener what it is."""

from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from itertools import count, groupby
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import soundfile

import wavepipe as wp
from wavepipe.pipeline.concurrency.waiting import Signal
from wavepipe.station import Music, Settings, Station
from wavepipe.station.planning import library
from wavepipe.testing import FakeClock

from .ear import CHANNELS, RATE, Ear

NOON = datetime(2026, 1, 2, 12, tzinfo=UTC)


def write_tracks(folder, numbers, seconds=10, *, rate=RATE, channels=CHANNELS):
    """`N.wav` holds the level N / 1024."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in numbers:
        samples = np.full((round(seconds * rate), channels), number * 32, np.int16)
        soundfile.write(folder / f"{number}.wav", samples, rate)


def settings_in(folder, *, shuffle=False, crossfade_seconds=0, loudness_lufs=None, **others):
    music = Music(
        inputs=["music"],
        shuffle=shuffle,
        crossfade_seconds=crossfade_seconds,
        loudness_lufs=loudness_lufs,
    )
    files = {"state": "state.sqlite3", "log": "heard.jsonl", "timezone": UTC}
    return Settings(music=music, folder=folder, **files | others)


class Rig:
    def __init__(self, settings, start, sink, options):
        self.clock, self.ear, self._start = FakeClock(), sink or Ear(ring_seconds=0.5), start
        self.station = Station(settings, self.ear, now=self.now, **options)
        self.programme, self.wait = self.station.programme, self.clock.advance

    def now(self):
        return self._start + timedelta(seconds=self.clock.now())

    @property
    def levels(self):
        return np.nan_to_num(self.ear.heard[:, 0]) * 1024

    @property
    def runs(self):
        """Each track that was heard at its full level, and for how many seconds."""
        runs = ((level, len(list(run)) / RATE) for level, run in groupby(self.levels.tolist()))
        return [(round(level), seconds) for level, seconds in runs if level and seconds > 0.2]

    @property
    def tracks(self):
        return [number for number, _ in self.runs]

    @property
    def logged(self):
        return [(each["kind"], each["title"]) for each in reversed(self.station.history)]


@asynccontextmanager
async def running(settings, *, start=NOON, sink=None, **options):
    rig = Rig(settings, start, sink, options)
    # A scan is timed by the real clock. Here it takes a millisecond, however slow the disk is.
    timer = SimpleNamespace(perf_counter=count(step=0.001).__next__, sleep=lambda _: None)
    with patch.multiple(library, time=timer, _WAIT_SECONDS=None, _SHOW_WAIT_SECONDS=None):
        async with rig.station.start(clock=rig.clock):
            yield rig


class Pace(wp.Sink):
    """Takes audio in real time and keeps none of it, with one sleep for each chunk."""

    keeps_time = True
    _until = 0.0

    @property
    def buffered_seconds(self):
        return max(0.0, self._until - self.clock.now())

    def on_control(self, control):
        self._until = self.clock.now()
        self._flushed.notify()

    async def setup(self):
        self._flushed = Signal()

    async def write(self, chunk):
        self._until = max(self._until, self.clock.now()) + chunk.seconds
        await self._flushed.wait_up_to(self.buffered_seconds, self.clock)


class Recorder(Pace):
    def __init__(self):
        self._peaks = []

    async def write(self, chunk):
        self._peaks.append((self.clock.now(), np.abs(chunk.to_float().samples).max()))
        await super().write(chunk)

    def peak_at(self, seconds):
        return next(peak for time, peak in self._peaks if time >= seconds)
