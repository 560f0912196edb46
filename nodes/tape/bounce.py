"""A song as the source of a graph."""

from pathlib import Path

from wavepipe.pipeline import (
    AudioChunk,
    AudioFormat,
    Inputs,
    Output,
    SampleType,
    Source,
    StopReason,
    TrackBoundary,
    TrackMetadata,
    TypeRequirement,
)

from .mixdown import Mixdown
from .song import Song


class TapeSource(Source):
    """The stereo mix of `song`, as fast as it is taken."""

    produces = TypeRequirement.specific(SampleType.F32)

    def __init__(self, folder: Path, song: Song, rate: int, frames: range, title: str) -> None:
        super().__init__()
        self._format = AudioFormat(SampleType.F32, rate, 2)
        self._frames = frames
        self._metadata = TrackMetadata(title=title, duration_seconds=len(frames) / rate)
        self._mixdown = Mixdown(folder, rate)
        self._mixdown.follow(song)

    async def process(self, inputs: Inputs, output: Output) -> None:
        await output.send(TrackBoundary(self._metadata))
        step = self._format.rate
        for start in self._frames[::step]:
            frames = min(step, self._frames.stop - start)
            mix, _ = await self.run_in_thread(self._mixdown.render, start, frames)
            for chunk in AudioChunk.adopt(mix, self._format).split():
                await output.send(chunk)

    async def cleanup(self, reason: StopReason) -> None:
        await self.run_in_thread(self._mixdown.close)
