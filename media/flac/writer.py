"""Writes a FLAC file, on several cores when there is enough to do."""

import os
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO

from wavepipe.pipeline import AudioFormat, TrackMetadata
from wavepipe.pipeline.format import Samples

from ..unbuffered import write_all
from .blocks import BlockCoder
from .encoder import EncoderOptions, FlacEncoder
from .header import PADDING, stream_header

_STREAMINFO_OFFSET = 8
# Room for a tag editor, which would otherwise have to rewrite the whole file.
_PADDING_BYTES = 4096
_MAX_CODERS = 4


class FlacWriter:
    """Writes to a new, unbuffered `file`, which the caller closes after `finish`.

    Until then the header says that the length is unknown, so a killed writer leaves a file whose
    every complete frame can be read.
    """

    def __init__(
        self,
        file: BinaryIO,
        format: AudioFormat,
        metadata: TrackMetadata | None = None,
        options: EncoderOptions | None = None,
    ) -> None:
        self._file = file
        self._encoder = FlacEncoder(format, options)
        self._idle_coders = [self._encoder.new_coder()]
        self._max_jobs = min(_MAX_CODERS, os.cpu_count() or 1)
        self._pool: ThreadPoolExecutor | None = None
        self._jobs: deque[tuple[Samples, BlockCoder, Future[list[bytes]]]] = deque()
        self._broken = False
        padding = [(PADDING, bytes(_PADDING_BYTES))]
        header = stream_header(self._encoder.stream_info(), metadata, padding)
        write_all(file, header)
        self._good_bytes = len(header)

    def write(self, pieces: list[Samples], *, more_waiting: bool = False) -> None:
        """Append `pieces`. With `more_waiting`, they may be left to another core meanwhile."""
        blocks, number = self._encoder.cut(pieces)
        if more_waiting and len(blocks) and self._max_jobs > 1:
            self._collect(keep=self._max_jobs - 1)
            coder = self._idle_coders.pop() if self._idle_coders else self._encoder.new_coder()
            self._pool = self._pool or ThreadPoolExecutor(self._max_jobs, "wavepipe flac")
            self._jobs.append((blocks, coder, self._pool.submit(coder.encode, blocks, number)))
        else:
            self._write_now(blocks, number)

    def finish(self) -> None:
        """Write what is held, and the true STREAMINFO. It also mends the file after an error."""
        try:
            if not self._broken:
                self._write_now(*self._encoder.cut([], last=True))
        finally:
            if self._pool is not None:
                self._pool.shutdown(cancel_futures=True)
            if self._file.seekable():
                if self._file.tell() > self._good_bytes:
                    self._file.truncate(self._good_bytes)
                self._file.seek(_STREAMINFO_OFFSET)
                write_all(self._file, self._encoder.stream_info(final=True).to_bytes())

    def _write_now(self, blocks: Samples, number: int) -> None:
        self._collect(keep=0)
        if len(blocks):
            self._append(blocks, self._idle_coders[-1].encode(blocks, number))

    def _collect(self, keep: int) -> None:
        while len(self._jobs) > keep:
            blocks, coder, job = self._jobs.popleft()
            self._idle_coders.append(coder)
            self._append(blocks, job.result())

    def _append(self, blocks: Samples, frames: list[bytes]) -> None:
        data = b"".join(frames)
        self._broken = True
        write_all(self._file, data)
        self._broken = False
        self._good_bytes += len(data)
        self._encoder.count(blocks, frames)
