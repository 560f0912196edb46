"""Joins chunks, so that work on them pays its overhead once."""

import numpy as np

from .chunk import AudioChunk


class Run:
    """Chunks in a row that share a format and a gain."""

    def __init__(self) -> None:
        self.chunks: list[AudioChunk] = []
        self.seconds = 0.0

    def fits(self, chunk: AudioChunk) -> bool:
        first = self.chunks[0] if self.chunks else chunk
        is_alike = chunk.format is first.format or chunk.format == first.format
        return is_alike and chunk.gain_db == first.gain_db

    def add(self, chunk: AudioChunk) -> None:
        self.chunks.append(chunk)
        self.seconds += chunk.seconds

    def take(self) -> AudioChunk:
        """All of it as one chunk, which leaves it empty."""
        chunks, self.chunks, self.seconds = self.chunks, [], 0.0
        first = chunks[0]
        if len(chunks) == 1:
            return first
        # `np.concatenate` would give the GIL away, and a busy thread may keep it for long.
        data = b"".join([chunk.samples.tobytes() for chunk in chunks])
        samples = np.frombuffer(data, first.samples.dtype).reshape(-1, first.channels)
        return AudioChunk.adopt(samples, first.format, first.gain_db)
