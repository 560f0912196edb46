"""Turns whatever is written into chunks and markers. No I/O."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from wavepipe.media.pushed.containers import ContainerDecoder, container_name
from wavepipe.media.pushed.raw import ENCODINGS, RawDecoder
from wavepipe.pipeline import AudioChunk, Drain, EndOfStream, Error, FormatError, Item
from wavepipe.pipeline.audio.format import Samples

Written: TypeAlias = bytes | bytearray | memoryview | Samples | Item
_BYTES = (bytes, bytearray, memoryview)


class Reading:
    def __init__(self, rate: int | None, channels: int, encoding: str) -> None:
        if encoding != "auto" and encoding not in ENCODINGS:
            raise ValueError(f"no encoding {encoding!r}; choose from {', '.join(ENCODINGS)}, auto")
        if rate is None and encoding != "auto":
            raise ValueError(f'{encoding} needs a rate; for a container, give encoding="auto"')
        self._rate, self._channels = rate, channels
        self._containers = ContainerDecoder()
        self._raw: RawDecoder | None = None
        self._is_opening = True
        if rate is not None:
            raw = RawDecoder("s16le" if encoding == "auto" else encoding, rate, channels)
            self._raw = None if encoding == "auto" else raw

    @property
    def finds_containers(self) -> bool:
        return self._raw is None

    def read(self, data: Written) -> Iterable[Item]:
        """A container is decoded only as the result is iterated, and what is left comes next."""
        if isinstance(data, _BYTES):
            if self._raw is None:
                return self._containers.decode(bytes(data))
            if self._is_opening and data:
                self._check_headerless(bytes(data[:12]))
            return (self._raw.decode(bytes(data)),)
        if isinstance(data, Drain | EndOfStream):
            raise TypeError(f"for {type(data).__name__}, call end_utterance() or close()")
        if isinstance(data, Item):
            return (data,)
        return (self._chunk_of(data),)

    def finish(self) -> Iterable[Item]:
        """The utterance has ended, so give what was held back."""
        if self._raw is None:
            return self._containers.finish()
        left, size = len(self._raw.left), self._raw.frame_bytes
        self.reset()
        fault = f"the written audio ends {left} of {size} bytes into a frame; check its encoding"
        return (Error(fault),) if left else ()

    def reset(self) -> None:
        """The utterance was cut off, so forget the rest of it."""
        self._is_opening = True
        self._containers.reset()
        if self._raw is not None:
            self._raw.left = b""

    def _check_headerless(self, head: bytes) -> None:
        if name := container_name(head):
            raise FormatError(f'the written audio is {name}, not samples; give encoding="auto"')
        self._is_opening = False

    def _chunk_of(self, data: Samples) -> AudioChunk:
        if not hasattr(data, "__array__") and not isinstance(data, list):
            raise TypeError(f"expected bytes, an array or a chunk, not {type(data).__name__}")
        if self._rate is None:
            raise FormatError("arrays need a rate: PushSource(24_000), or write an AudioChunk")
        samples = np.asarray(data)
        if samples.shape[1:] != (self._channels,) and (samples.ndim, self._channels) != (1, 1):
            is_turned = samples.ndim == 2 and len(samples) == self._channels
            hint = "transpose them with .T" if is_turned else "give the source their channels"
            shape = f"(frames, {self._channels}), not {samples.shape}"
            raise FormatError(f"samples must have the shape {shape}; {hint}")
        return AudioChunk(samples, self._rate)
