"""The music that `serve` plays when it is given none."""

import functools
import itertools
import math
from collections.abc import AsyncGenerator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import wavepipe as wp

Wave = NDArray[np.float32]

_RATE = 44_100
_STEPS_PER_BAR = 8
_VERSES = 4
_RING_SECONDS = 3.0
_REST = -1
# Delay in steps, level, and place from left (0) to right (1).
_ECHOES = ((0, 1.0, 0.5), (3, 0.33, 0.1), (6, 0.16, 0.9))


@dataclass(frozen=True)
class _Piece:
    """Each chord is MIDI notes, bass first. A figure picks one of them at each step of a bar."""

    title: str
    beats_per_minute: int
    chords: tuple[tuple[int, ...], ...]
    figures: tuple[tuple[int, ...], ...]

    @property
    def step_frames(self) -> int:
        return _RATE * 30 // self.beats_per_minute


_PIECES = (
    _Piece(
        "First Light",
        92,
        ((48, 60, 64, 67, 74), (45, 60, 64, 69, 71), (41, 60, 65, 69, 76), (43, 59, 62, 67, 74)),
        ((1, 2, 3, 4, _REST, 3, 2, _REST), (4, _REST, 3, 2, 4, 3, _REST, 1)),
    ),
    _Piece(
        "Slow River",
        76,
        ((50, 62, 65, 69, 76), (46, 62, 65, 70, 72), (41, 60, 65, 69, 72), (48, 60, 64, 67, 74)),
        ((1, _REST, 3, _REST, 4, 3, _REST, 2), (3, 4, _REST, 2, _REST, 3, 1, _REST)),
    ),
    _Piece(
        "Lanterns",
        104,
        ((43, 59, 62, 67, 74), (47, 59, 62, 66, 74), (40, 59, 64, 67, 71), (48, 60, 64, 67, 76)),
        ((1, 3, 2, 4, 1, 3, 4, _REST), (4, 3, _REST, 4, 2, _REST, 3, 1)),
    ),
)


class DemoTune(wp.Source):
    """Three short pieces for keys, pad and bass, in turn and for ever."""

    async def generate(self) -> AsyncGenerator[wp.Item, None]:
        for piece in itertools.cycle(_PIECES):
            yield wp.TrackBoundary(
                wp.TrackMetadata(title=piece.title, artist="wavepipe", album="Demo tunes")
            )
            bar_frames = _STEPS_PER_BAR * piece.step_frames
            ringing = np.zeros((0, 2), np.float32)
            for bar in range(_VERSES * len(piece.chords)):
                sound = await self.run_in_thread(_bar, piece, bar)
                sound[: len(ringing)] += ringing
                ringing = sound[bar_frames:]
                for chunk in _chunks(sound[:bar_frames]):
                    yield chunk
            for chunk in _chunks(ringing):
                yield chunk


def _chunks(sound: Wave) -> list[wp.AudioChunk]:
    return wp.AudioChunk(sound, _RATE).convert(wp.SampleType.I16).split()


def _bar(piece: _Piece, bar: int) -> Wave:
    """One bar, and all that rings on after it."""
    verse, place = divmod(bar, len(piece.chords))
    chord, step = piece.chords[place], piece.step_frames
    bar_frames = _STEPS_PER_BAR * step
    sound = np.zeros((2, bar_frames + _ECHOES[-1][0] * step + _frames(_RING_SECONDS)), np.float32)

    def play(wave: Wave, start: int, level: float, pan: float) -> None:
        for side, share in zip(sound, (1 - pan, pan), strict=True):
            side[start : start + len(wave)] += wave * (level * share**0.5)

    play(_keys(chord[0]), 0, 0.3, 0.5)
    for note, pan in zip(chord[1:4], (0.2, 0.8, 0.5), strict=True):
        play(_pad(note, bar_frames), 0, 0.035, pan)
    octave = 12 if verse == 2 else 0
    for index, choice in enumerate(piece.figures[verse % len(piece.figures)]):
        if choice != _REST:
            accent = 0.13 if index % 2 else 0.17
            for delay, level, pan in _ECHOES:
                play(_keys(chord[choice] + octave), (index + delay) * step, accent * level, pan)
    return sound.T


def _frames(seconds: float) -> int:
    return round(seconds * _RATE)


def _phase(note: int, frames: int) -> NDArray[np.float64]:
    frequency_hz = 440 * math.pow(2, (note - 69) / 12)
    return np.arange(frames, dtype=np.float64) * (math.tau * frequency_hz / _RATE)


@functools.lru_cache(maxsize=24)
def _keys(note: int) -> Wave:
    """An electric piano: a sine, brightened at first by modulating it with itself."""
    frames = _frames(_RING_SECONDS)
    seconds, phase = np.arange(frames) / _RATE, _phase(note, frames)
    tone = np.sin(phase + 1.2 * np.exp(-5 * seconds) * np.sin(phase))
    swell = np.minimum(seconds / 0.005, 1) * np.exp(-1.6 * seconds) * (1 - seconds / _RING_SECONDS)
    wave: Wave = (tone * swell).astype(np.float32)
    return wave


@functools.lru_cache(maxsize=8)
def _pad(note: int, bar_frames: int) -> Wave:
    """Two sines a little out of tune, which swell and fade into the next bar."""
    frames = bar_frames + _frames(1.0)
    phase = _phase(note, frames)
    swell = np.sin(np.linspace(0, np.pi, frames)) ** 2
    wave: Wave = ((np.sin(phase) + 0.6 * np.sin(1.004 * phase)) * swell).astype(np.float32)
    return wave
