"""Reading and writing a file in one call."""

import io
import logging
import os
from contextlib import closing
from dataclasses import dataclass
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from wavepipe.media.streams import FileInput
from wavepipe.media.urls import is_http
from wavepipe.nodes import ArraySource
from wavepipe.nodes.sources import FileSource, HttpSource
from wavepipe.nodes.sources.arguments import ReadOptions, check_file, check_stretch
from wavepipe.nodes.sources.file_reader import FileReader
from wavepipe.pipeline import (
    AudioError,
    AudioFormat,
    FormatError,
    Inputs,
    Output,
    Processor,
    Sink,
    Source,
    SyncMarker,
    TrackBoundary,
    TrackMetadata,
)
from wavepipe.pipeline.audio.format import Samples, check_rate
from wavepipe.pipeline.errors import as_audio_error
from wavepipe.sinks import FileSink

from .collector import MAX_BYTES, Collector

logger = logging.getLogger("wavepipe")

AudioInput: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]

# Nobody is listening, so chunks may be as long as the decoder makes them.
_CHUNK_SECONDS = 60.0


@dataclass(frozen=True, slots=True)
class AudioInfo:
    """What `info` finds.

    Attributes:
        rate: The frames in a second.
        channels: How many channels there are.
        duration_seconds: The length, or `None` if the input does not state it, as a radio or an MP3
            with no header does not.
        metadata: The tags, the cover and the chapters.
        format: The sample type, the bits and the speaker positions too.
    """

    rate: int
    channels: int
    duration_seconds: float | None
    metadata: TrackMetadata
    format: AudioFormat


def read(
    file: AudioInput,
    *,
    rate: int | None = None,
    channels: int | None = None,
    start_seconds: float = 0.0,
    end_seconds: float | None = None,
    strict: bool = True,
    sound_track: int | str | None = None,
    max_bytes: int = MAX_BYTES,
) -> tuple[Samples, int]:
    """Decode a file into an array. It blocks, as `Graph.run_sync` does.

    ```python
    samples, rate = wp.read("song.flac", rate=16_000, channels=1, end_seconds=0.5)
    print(samples.shape, rate)
    ```

    Args:
        file: A path, a URL, the bytes of a file, or a binary file object.
        rate: The rate to resample to. By default it is that of the file's start.
        channels: How many channels to mix to, as `ChannelMapNode` does. By default, the file's.
        start_seconds: Where to begin, as for `FileSource`.
        end_seconds: Where to stop, counted from the file's start. A radio needs it.
        strict: Whether damage is an error. Otherwise it is a warning, and the rest is read.
        sound_track: As for `FileSource`.
        max_bytes: The most that the array may take, by default 4 GiB.

    Returns:
        A float32 array of shape `(frames, channels)`, with full scale at 1.0, and its rate.

    Raises:
        AudioIOError: The file or the server could not be read.
        FormatError: It is not audio, is damaged, or is a radio and there is no `end_seconds`.
        ProcessingError: The audio is larger than `max_bytes`.
        ValueError: An option is out of range.
    """
    collector = Collector(rate, channels, max_bytes).named("read")
    if isinstance(file, str) and is_http(file):
        source = HttpSource(
            file,
            start_seconds=start_seconds,
            end_seconds=end_seconds,
            strict=strict,
            chunk_seconds=_CHUNK_SECONDS,
            sound_track=sound_track,
        )
        graph = source | _RefuseRadio(source).named("read") if end_seconds is None else source
        (graph | collector).run_sync()
    else:
        # A loop and a thread would cost as much as decoding a short clip.
        end = check_stretch(start_seconds, end_seconds)
        reading = ReadOptions(strict, _CHUNK_SECONDS, sound_track)
        _gather(FileReader(check_file(_as_file(file)), start_seconds, reading, end), collector)
    return collector.take(), collector.format.rate


def write(
    file: str | os.PathLike[str] | IO[bytes], samples: ArrayLike, rate: int, **options: Any
) -> None:
    """Encode an array into a file. It blocks, as `Graph.run_sync` does.

    A file that exists is replaced only by a whole one. Samples that clip are warned of.

    ```python
    tone = 0.25 * np.sin(2 * np.pi * 440 * np.arange(48_000) / 48_000)
    wp.write("tone.opus", tone, 48_000, tags={"title": "A"})
    ```

    Args:
        file: A path, whose suffix chooses the format, or a binary file object with `format=`.
        samples: A `(frames, channels)` array of int16, int32, or floats with full scale at 1.0. One
            dimension is mono.
        rate: The rate of `samples`.
        **options: Those of `FileSink`, such as `format`, `bitrate`, `bits`, `tags` and `cover`.

    Raises:
        AudioIOError: The file cannot be written.
        FormatError: The array's shape or type is not valid, or the format cannot hold the audio.
        ValueError: The format is unknown, or an option does not suit it.
    """
    source = array_source(samples, rate)
    (source | (sink := FileSink(file, **options))).run_sync()
    if clips := sink.counters()["clips"]:
        logger.warning("%d samples were clipped, since they lay outside -1.0 to 1.0", clips)


def info(file: AudioInput, *, sound_track: int | str | None = None) -> AudioInfo:
    """Find a file's format, length and tags. It blocks, as `Graph.run_sync` does.

    It reads the headers and the first block, which alone tells the true format of some codecs.

    ```python
    found = wp.info("song.flac")
    print(found.rate, found.channels, found.duration_seconds, found.metadata.title)
    ```

    Args:
        file: As for `read`. A file object that can seek is left where it stood.
        sound_track: As for `FileSource`.

    Raises:
        AudioIOError: The file or the server could not be read.
        FormatError: It is not audio.
    """
    source, probe = source_of(file, end_seconds=0, sound_track=sound_track), _Probe()
    stream: Any = file
    offset = stream.tell() if hasattr(stream, "seekable") and stream.seekable() else None
    try:
        (source | probe).run_sync()
    finally:
        if offset is not None:
            stream.seek(offset)
    if (format := probe.format) is None:
        raise FormatError(f"{probe.metadata.location}: it holds no audio to tell its format")
    metadata = probe.metadata
    return AudioInfo(format.rate, format.channels, metadata.duration_seconds, metadata, format)


def array_source(samples: ArrayLike, rate: int) -> ArraySource:
    if np.ndim(rate):
        raise TypeError("the samples come first, and then their rate")
    return ArraySource(np.asarray(samples), rate, chunk_frames=check_rate(rate))


def source_of(file: AudioInput, **options: Any) -> Source:
    if isinstance(file, str) and is_http(file):
        return HttpSource(file, **options)
    return FileSource(_as_file(file), **options)


def _as_file(file: AudioInput) -> FileInput:
    if isinstance(file, bytes | bytearray | memoryview):
        return io.BytesIO(file)
    if not (isinstance(file, str | os.PathLike) or hasattr(file, "read")):
        kind = type(file).__name__
        raise TypeError(f"expected a path, a URL, bytes or a binary file, not {kind}")
    return file


def _gather(reader: FileReader, collector: Collector) -> None:
    try:
        with closing(reader.decode_here()) as items:
            for item in items:
                collector.push(item)
    except AudioError:
        raise
    except Exception as error:
        raise as_audio_error(error, collector.name) from error


class _RefuseRadio(Processor):
    def __init__(self, source: Source) -> None:
        super().__init__()
        self._source = source

    def transform_marker(self, marker: SyncMarker) -> SyncMarker:
        if self._source.live:
            raise FormatError("that is a radio, which has no end; give end_seconds")
        return marker


class _Probe(Sink):
    format: AudioFormat | None = None
    metadata = TrackMetadata()

    async def process(self, inputs: Inputs, output: Output) -> None:
        async for _, _, item in inputs:
            if isinstance(item, TrackBoundary):
                self.metadata = item.metadata
        self.format = inputs.only.format
