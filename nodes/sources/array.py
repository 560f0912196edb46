"""Audio from an array or an iterable."""

import logging
from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator, Generator, Iterable
from typing import TypeAlias

import numpy as np

from wavepipe.pipeline import (
    AudioChunk,
    AudioSegment,
    FormatError,
    Item,
    SampleType,
    Source,
    TrackBoundary,
    TrackMetadata,
    TypeRequirement,
)
from wavepipe.pipeline.audio.chunk import check_frames
from wavepipe.pipeline.audio.format import Samples

logger = logging.getLogger("wavepipe")

Piece: TypeAlias = Samples | Item | AudioSegment

_NO_BYTES = "IterableSource takes arrays and chunks; write bytes to a PushSource"


class ArraySource(Source):
    """Plays an array as one track.

    Args:
        samples: A `(frames, channels)` array of int16, int32 or floats. One dimension is mono.
        rate: The frames in a second.
        sample_type: int32 is taken as 32-bit unless this says `I24`.
        metadata: The track's tags.
        chunk_frames: The size of a chunk, which is 50 ms by default.

    Raises:
        FormatError: The array's shape or type, or the rate, is not valid.
    """

    def __init__(
        self,
        samples: Samples,
        rate: int,
        *,
        sample_type: SampleType | None = None,
        metadata: TrackMetadata | None = None,
        chunk_frames: int | None = None,
    ) -> None:
        super().__init__()
        self._audio = AudioChunk(samples, rate, sample_type=sample_type)
        _warn_if_transposed(self._audio)
        self._metadata = metadata or TrackMetadata(duration_seconds=self._audio.seconds)
        self._chunk_frames = None if chunk_frames is None else check_frames(chunk_frames)
        self.produces = TypeRequirement.specific(self._audio.sample_type)

    async def generate(self) -> AsyncIterator[Item]:
        yield TrackBoundary(self._metadata)
        # An empty chunk tells the format.
        for chunk in self._audio.split(self._chunk_frames) or [self._audio]:
            yield chunk


class IterableSource(Source):
    """Plays the arrays, chunks, markers and segments of an iterable.

    Args:
        pieces: The iterable, async or not. A plain one runs on the event loop, so it must not
            block. A generator is closed when the graph stops.
        rate: The rate of any arrays. Without it, an array fails the graph with `FormatError`.

    Raises:
        TypeError: `pieces` is one array, bytes, or a function.
        FormatError: A piece is bytes, which `PushSource` takes.
    """

    def __init__(
        self, pieces: AsyncIterable[Piece] | Iterable[Piece], rate: int | None = None
    ) -> None:
        super().__init__()
        if isinstance(pieces, np.ndarray):
            raise TypeError("use ArraySource for one array")
        if isinstance(pieces, bytes | bytearray | memoryview):
            raise TypeError(_NO_BYTES)
        if callable(pieces) and not isinstance(pieces, AsyncIterable | Iterable):
            raise TypeError("IterableSource takes an iterable, not a function; call it first")
        self._pieces = pieces
        self._rate = rate
        self._has_given_array = False

    async def generate(self) -> AsyncIterator[Item]:
        pieces = self._pieces
        try:
            if isinstance(pieces, AsyncIterable):
                async for piece in pieces:
                    yield self._as_item(piece)
            else:
                for piece in pieces:
                    yield self._as_item(piece)
        finally:
            if isinstance(pieces, AsyncGenerator):
                await pieces.aclose()
            elif isinstance(pieces, Generator):
                pieces.close()

    def _as_item(self, piece: Piece) -> Item:
        if isinstance(piece, Item):
            return piece
        if isinstance(piece, AudioSegment):
            return piece.item
        if isinstance(piece, bytes | bytearray):
            raise FormatError(_NO_BYTES)
        if self._rate is None:
            raise FormatError("arrays need a rate: IterableSource(pieces, rate=48_000)")
        chunk = AudioChunk(piece, self._rate)
        # Only the first, since the last block of a stream of many channels may be short.
        if not self._has_given_array:
            self._has_given_array = True
            _warn_if_transposed(chunk)
        return chunk


def _warn_if_transposed(chunk: AudioChunk) -> None:
    if 0 < chunk.frames <= 8 and chunk.channels > 32:
        logger.warning(
            "an array of shape %s is taken as %d channels; if it is (channels, frames), "
            "transpose it with .T",
            chunk.samples.shape,
            chunk.channels,
        )
