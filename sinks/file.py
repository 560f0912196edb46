"""What the file sinks share: fitting the stream to a format, and one file or one a track."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, Protocol

from wavepipe.media.channel_mask import SPEAKERS
from wavepipe.media.tags import without_loudness
from wavepipe.pipeline import (
    AudioChunk,
    AudioFormat,
    AudioIOError,
    FormatAdapter,
    Inputs,
    Item,
    Output,
    SampleType,
    Sink,
    StopReason,
    TrackBoundary,
    TrackMetadata,
)
from wavepipe.pipeline.format import Layout, Samples, check_rate, default_layout

from .output_file import OutputFile
from .track_names import track_path

_EMPTY_FORMAT = AudioFormat(SampleType.I16, 44_100)


class Writer(Protocol):
    def write(self, pieces: list[Samples], *, more_waiting: bool) -> None: ...

    def finish(self) -> None: ...


class FileSink(Sink):
    """All but `process` runs on the node's thread."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        bits: int | None = None,
        rate: int | None = None,
        channels: int | None = None,
        dither: bool = True,
        tags: Mapping[str, str | None] | None = None,
        per_track: bool = False,
    ) -> None:
        super().__init__()
        if bits is not None and bits not in range(4, 33):
            raise ValueError(f"bits must be 4 to 32, not {bits}")
        self.paths: list[Path] = []
        """The files written, each added when it is closed."""
        self._path = os.fspath(path)
        self._bits = bits
        self._rate = None if rate is None else check_rate(rate)
        self._channels = None if channels is None else len(default_layout(channels))
        self._dither = dither
        self._tags = {name.lower(): _tag_text(name, value) for name, value in (tags or {}).items()}
        self._per_track = per_track
        self._metadata = TrackMetadata()
        self._output: OutputFile | None = None
        self._adapter: FormatAdapter | None = None
        self._writer: Writer | None = None
        self._frames = self._closed_clips = 0
        if per_track:
            track_path(self._path, 1, self._metadata)

    def _file_format(self, source: AudioFormat) -> AudioFormat:
        raise NotImplementedError

    def _new_writer(self, file: BinaryIO, format: AudioFormat, metadata: TrackMetadata) -> Writer:
        raise NotImplementedError

    async def setup(self) -> None:
        if not self._per_track:
            await self.run_in_thread(self._try_path)

    async def process(self, inputs: Inputs, output: Output) -> None:
        try:
            while segments := await inputs.receive_all():
                items = [segment.item for segment in segments]
                await self.run_in_thread(self._write, items, len(items) >= inputs.only.capacity)
        except BaseException:
            if (file := self._output) is not None:
                file.stop_waiting()
            raise

    async def cleanup(self, reason: StopReason) -> None:
        await self.run_in_thread(self._close, reason is StopReason.COMPLETED)

    def counters(self) -> Mapping[str, float]:
        adapter = self._adapter
        return {
            "frames": self._frames,
            "clips": self._closed_clips + (adapter.clips if adapter else 0),
        }

    def _try_path(self) -> None:
        """Refuse a bad path now, but leave no file yet for a source to find in its folder."""
        output = self._open()
        if output.is_ours:
            self._output = None
            with _naming(output.path):
                output.discard()

    def _open(self) -> OutputFile:
        path = Path(self._path)
        if self._per_track:
            path = first = track_path(self._path, len(self.paths) + 1, self._metadata)
            copies = 1
            while path in self.paths:
                copies += 1
                path = first.with_stem(f"{first.stem} ({copies})")
        with _naming(path):
            if self._per_track:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._output = OutputFile(path)
        return self._output

    def _begin(self, source: AudioFormat, gain_db: float = 0.0) -> FormatAdapter:
        layout = _in_file_order(source.layout)
        if self._channels not in (None, source.channels):
            layout = default_layout(self._channels or 0)
        format = self._file_format(replace(source, rate=self._rate or source.rate, layout=layout))
        output = self._output or self._open()
        given = self._metadata.all_tags()
        # After a gain these would make a player correct a level that is no longer there.
        tags = {**(without_loudness(given) if gain_db else given), **self._tags}
        metadata = TrackMetadata(
            cover=self._metadata.cover,
            tags={name: str(value) for name, value in tags.items() if value is not None},
        )
        with _naming(output.path):
            self._writer = self._new_writer(output.file, format, metadata)
        self._adapter = FormatAdapter(format, dither=self._dither)
        return self._adapter

    def _write(self, items: list[Item], more_waiting: bool) -> None:
        ready: list[Item] = []
        for item in items:
            if isinstance(item, AudioChunk):
                ready += (self._adapter or self._begin(item.format, item.gain_db)).push(item)
            elif isinstance(item, TrackBoundary):
                if self._per_track:
                    self._append(ready)
                    ready = []
                    self._close(finished=True)
                self._metadata = item.metadata
        self._append(ready, more_waiting)

    def _append(self, items: list[Item], more_waiting: bool = False) -> None:
        pieces = [item.samples for item in items if isinstance(item, AudioChunk)]
        if pieces and self._writer is not None and self._output is not None:
            with _naming(self._output.path):
                self._writer.write(pieces, more_waiting=more_waiting)
            self._frames += sum(map(len, pieces))

    def _close(self, finished: bool) -> None:
        output = self._output
        if output is None and finished and not self._per_track:
            output = self._open()
        if output is None:
            return
        whole = False
        try:
            if self._adapter is None and finished:
                self._begin(_EMPTY_FORMAT)
            self._finish_writing(output.path)
            whole = finished
        finally:
            began, self._output, self._adapter, self._writer = self._writer, None, None, None
            with _naming(output.path):
                if began is None:
                    output.discard()
                else:
                    try:
                        output.close(finished=whole)
                    finally:
                        self.paths.append(output.path)

    def _finish_writing(self, path: Path) -> None:
        if self._adapter is None or self._writer is None:
            return
        try:
            self._append(self._adapter.finish())
        finally:
            self._closed_clips += self._adapter.clips
            with _naming(path):
                self._writer.finish()


def _in_file_order(layout: Layout) -> Layout:
    """A file says which speakers it has, but their order is fixed."""
    if {"FL", "FR"} <= {*layout} <= {*SPEAKERS} and len({*layout}) == len(layout):
        return tuple(sorted(layout, key=SPEAKERS.index))
    return layout


def _tag_text(name: str, value: object) -> str | None:
    if isinstance(value, bytes | list | tuple | set | dict):
        raise TypeError(f"the tag {name!r} must be text, not {type(value).__name__}")
    return None if value is None else str(value)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise AudioIOError(f"cannot write {path}: {error.strerror or error}") from error
