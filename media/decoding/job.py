"""What every decoder is given, and the words in which they all report faults."""

import logging
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeAlias

from wavepipe.pipeline import AudioChunk, AudioFormat, Error, FormatError, Item, SampleType
from wavepipe.pipeline.format import MAX_RATE, Layout

from ..limits import MAX_CHANNELS
from ..streams import ByteStream, Gap
from ..tags import Tags

logger = logging.getLogger("wavepipe")

Items: TypeAlias = Generator[Item, None, None]

_FIRST_BATCH_SAMPLES = 1 << 15
_LARGEST_BATCH_SAMPLES = 1 << 19


@dataclass
class Job:
    """One pass over a stream."""

    stream: ByteStream
    tags: Tags
    start_seconds: float
    seconds: float = 0.0
    """Where the next chunk lies. A decoder that jumps towards `start_seconds` sets it."""
    exact_frames: int | None = None
    """The length, where the container knows it better than av does."""
    last_jump_seconds: float = math.inf
    """The latest time to which av can be trusted to seek."""
    _batch_samples: int = _FIRST_BATCH_SAMPLES // 2

    def next_batch_samples(self) -> int:
        """Small at first, so that sound starts at once; then large, so that calls are few."""
        self._batch_samples = min(2 * self._batch_samples, _LARGEST_BATCH_SAMPLES)
        return self._batch_samples

    def emit(self, chunk: AudioChunk) -> Items:
        """Yield what `chunk` holds from `start_seconds` on."""
        early = round((self.start_seconds - self.seconds) * chunk.rate)
        self.seconds += chunk.seconds
        if max(0, early) < chunk.frames:
            yield chunk.slice(early) if early > 0 else chunk

    def take_marks(self, offset: int) -> Items:
        """Yield the stream's markers that lie at or before `offset`."""
        for mark in self.stream.take_marks(offset):
            yield self.damage(mark.offset) if isinstance(mark, Gap) else mark

    def format(
        self, sample_type: SampleType, rate: float, layout: Layout | int, bits: int | None = None
    ) -> AudioFormat:
        channels = layout if isinstance(layout, int) else len(layout)
        if not 1 <= channels <= MAX_CHANNELS:
            raise self.refusal(f"it declares {channels} channels; the range is 1 to {MAX_CHANNELS}")
        if not 1 <= rate <= MAX_RATE:
            raise self.refusal(f"it declares a rate of {rate:g} Hz; the range is 1 to {MAX_RATE}")
        return AudioFormat(sample_type, round(rate), layout, bits)

    def warn(self, cause: str) -> None:
        logger.warning("%s: %s", self.stream.name, cause)

    def warn_of_ragged_end(self) -> None:
        self.warn(f"the last frame is incomplete, at {self.seconds:.3f} s")

    def refusal(self, cause: str) -> FormatError:
        return FormatError(f"{self.stream.name}: {cause}")

    def cut_short(self, whole_seconds: float | None = None) -> FormatError:
        whole = "" if whole_seconds is None else f" of {whole_seconds:.3f} s"
        return self.refusal(f"cut short at {self.seconds:.3f} s{whole}")

    def damage(self, offset: int | None) -> Error:
        place = "" if offset is None else f" (byte {offset})"
        return Error(f"{self.stream.name}: damaged at {self.seconds:.3f} s{place}")
