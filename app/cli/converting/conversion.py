"""The way from some inputs to one output. An option that is added here works with `--each` too."""

import ctypes
import logging
import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import wavepipe as wp

from ..outputs import Output
from ..progress import with_progress
from ..sound.options import Effects, report

logger = logging.getLogger("wavepipe")

_CAPACITY = 2
_CHUNK_SAMPLES = 1 << 20
_M_ARENA_MAX = -8


@dataclass(frozen=True, kw_only=True)
class Conversion:
    """The command's options. They are plain values, since `--each` pickles them for its workers."""

    output: Output
    effects: Effects
    start_seconds: float = 0.0
    end_seconds: float | None = None
    gain_db: float = 0.0
    sound_track: int | str | None = None

    async def run(self, inputs: Sequence[str], sink: wp.FileSink, *, as_file: bool = False) -> None:
        """With `as_file`, the one input keeps its own tags, even if it holds a CUE sheet."""
        _keep_freed_memory()
        graph = with_progress(self._audio(inputs, as_file, sink), capacity=_CAPACITY)
        graph, level = self.effects.for_file(graph, self.output, is_lossy=sink.is_lossy)
        await (graph | wp.Branch(sink, capacity=_CAPACITY)).run()
        report(level)

    def _chunk_seconds(self, sink: wp.FileSink) -> float:
        """Nobody is listening, so long chunks cost nothing, and save hops between threads.

        But a signal waits for those in hand, and each effect queues many.
        """
        if self.effects != Effects():
            return 1
        if sink.is_lossy:
            return 2
        samples_a_second = (self.output.rate or 48_000) * (self.output.channels or 2)
        return min(12, max(1, _CHUNK_SAMPLES / samples_a_second))

    def _audio(self, inputs: Sequence[str], as_file: bool, sink: wp.FileSink) -> wp.Graph:
        reading: dict[str, Any] = {"sound_track": self.sound_track}
        reading["chunk_seconds"] = self._chunk_seconds(sink)
        start, end = self.start_seconds, self.end_seconds
        graph: wp.Graph
        cut: wp.Graph
        if as_file:
            graph = wp.FileSource(inputs[0], start_seconds=start, end_seconds=end, **reading)
            cut = _CutTags(start, math.inf if end is None else end)
        else:
            graph = wp.PlaylistSource(inputs, strict=True, **reading)
            cut = wp.TrimNode(start_seconds=start, end_seconds=end)
        if start or end is not None:
            graph |= wp.Branch(cut, capacity=_CAPACITY)
        if self.gain_db:
            graph |= wp.Branch(wp.GainNode(self.gain_db), capacity=_CAPACITY)
        return graph


class _CutTags(wp.Processor):
    """A source that begins midway still describes the whole file."""

    produces = None

    def __init__(self, start_seconds: float, end_seconds: float) -> None:
        super().__init__()
        self._stretch = start_seconds, end_seconds

    def transform_marker(self, marker: wp.SyncMarker) -> wp.SyncMarker:
        if isinstance(marker, wp.TrackBoundary):
            return wp.TrackBoundary(marker.metadata.cut(*self._stretch))
        return marker


def warn_of_result(sink: wp.FileSink, path: str) -> None:
    if clips := sink.counters()["clips"]:
        logger.warning("%d samples clipped; a lower --gain avoids that", clips)
    if not sink.counters()["frames"]:
        logger.warning("there was no audio to convert, so %s holds none", path)


def _keep_freed_memory() -> None:
    """Have glibc reuse the blocks that are freed, instead of mapping each anew."""
    # Once it has freed a large block, it keeps smaller ones.
    bytes(24 << 20)
    if sys.platform == "linux":
        # The threads take turns at each job, and each would keep a heap that is large enough.
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
