"""The synthesizer as a source in a graph."""

import math
import os
from collections.abc import AsyncIterable, Iterable, Mapping
from contextlib import aclosing
from pathlib import Path
from typing import Any, TypeAlias

from wavepipe.pipeline import (
    FormatError,
    Inputs,
    Output,
    SampleType,
    Source,
    TrackBoundary,
    TrackMetadata,
    TypeRequirement,
)

from .feeds import TimedMessage, cues_of_pairs, cues_of_score, is_timed, items_of
from .general_midi import general_midi_patch
from .live import LivePlayer
from .messages import NOTE_OFF, NOTE_ON, Message, note_message
from .polyphony import StealingPolicy, ToneIdentifier, idle_then_released_then_oldest
from .score import Score, load_score
from .sequence import play_cues, ring_out
from .stage import Inbox, Stage
from .synthesizer import Synthesizer
from .voice import Patch

Midi: TypeAlias = (
    str
    | os.PathLike[str]
    | Iterable[TimedMessage]
    | AsyncIterable[TimedMessage]
    | AsyncIterable[Message]
)


class SynthNode(Source):
    """Plays MIDI as stereo sound. `midi` is one of:

    - the path of a MIDI file, or `(seconds, message)` pairs from a list or an async iterator,
      rendered as fast as the graph takes them;
    - an async iterator of bare messages, each played as it comes;
    - nothing: it runs in real time, and is played with `send`, `note_on` and `note_off`.

    In real time it works `lead_seconds` ahead. A file longer than `max_seconds` is refused.
    """

    produces = TypeRequirement.specific(SampleType.F32)

    def __init__(
        self,
        midi: Midi | None = None,
        *,
        patch: Patch = general_midi_patch,
        voices: int = 64,
        stealing: StealingPolicy[ToneIdentifier] = idle_then_released_then_oldest,
        gain_db: float = 0.0,
        rate: int = 48_000,
        chunk_frames: int | None = None,
        lead_seconds: float = 0.025,
        max_seconds: float | None = 6 * 3600,
    ) -> None:
        super().__init__()
        if isinstance(midi, bytes | bytearray) or not (
            midi is None or isinstance(midi, os.PathLike | Iterable | AsyncIterable)
        ):
            raise TypeError(f"expected a path or MIDI events, not {type(midi).__name__}")
        if chunk_frames is not None and not 1 <= chunk_frames <= 1 << 20:
            raise ValueError(f"chunk_frames must be from 1 to {1 << 20}, not {chunk_frames}")
        if max_seconds is not None and not max_seconds > 0:
            raise ValueError(f"max_seconds must be above 0, or None, not {max_seconds}")
        self._synthesizer = Synthesizer(
            rate, patch=patch, voices=voices, stealing=stealing, gain_db=gain_db
        )
        self._midi = midi
        self._chunk_frames = chunk_frames
        self._live = LivePlayer(lead_seconds)
        self._max_seconds = max_seconds or math.inf
        self._score: Score | None = None
        self._inbox = Inbox()

    def send(self, message: Message) -> None:
        """Play `message` now. It never waits, and may be called from any thread."""
        self._inbox.put(message, self.clock.now())

    def note_on(self, tone: int, velocity: int = 100, *, channel: int = 0) -> None:
        """Press a key: 60 is middle C. `velocity` is up to 127, and `channel` from 0 to 15."""
        self.send(note_message(NOTE_ON, channel, tone, velocity))

    def note_off(self, tone: int, *, channel: int = 0) -> None:
        self.send(note_message(NOTE_OFF, channel, tone, 64))

    def finish(self) -> None:
        """Let go of every note, and end the stream once they have died away."""
        self._inbox.finishing = True

    @property
    def latency_seconds(self) -> float | None:
        """From a live message to its sound. `None` until it is known, and for a sequence."""
        return self._live.latency_seconds

    def counters(self) -> Mapping[str, float]:
        return self._synthesizer.counters() | self._live.counters() | {"queued": len(self._inbox)}

    async def setup(self) -> None:
        if isinstance(self._midi, str | os.PathLike):
            self._score = await self.run_in_thread(load_score, os.fspath(self._midi))
            if self._score.seconds > self._max_seconds:
                raise FormatError(
                    f"{self._midi}: it lasts {self._score.seconds:,.0f} s, more than the limit of "
                    f"{self._max_seconds:,.10g} s; raise max_seconds to play it"
                )

    async def process(self, inputs: Inputs, output: Output) -> None:
        stage = Stage(self, self._synthesizer, self._inbox, output, self._chunk_frames)
        if self._midi is None:
            await self._live.play(stage)
        elif isinstance(self._midi, str | os.PathLike):
            await self._play_file(Path(self._midi), stage)
        else:
            await self._play_items(self._midi, stage)
        await ring_out(stage)

    async def _play_file(self, path: Path, stage: Stage) -> None:
        assert self._score is not None
        metadata = TrackMetadata(
            title=self._score.title or path.stem,
            duration_seconds=self._score.seconds,
            location=str(path),
        )
        await stage.output.send(TrackBoundary(metadata))
        await play_cues(stage, cues_of_score(self._score, stage.rate))

    async def _play_items(self, midi: Iterable[Any] | AsyncIterable[Any], stage: Stage) -> None:
        async with aclosing(items_of(midi)) as items:
            async for first in items:
                if is_timed(first) or not isinstance(midi, AsyncIterable):
                    await play_cues(stage, cues_of_pairs(first, items, stage.rate))
                else:
                    self.send(first)
                    await self._live.play_from(stage, items)
                return
