"""A file being written, which never costs the user the one that was there."""

import errno
import io
import itertools
import os
import select
import shutil
from pathlib import Path
from typing import Any, BinaryIO

# Leaves room for ".partial-N" and an extension in a 255-byte name.
_MAX_STEM_BYTES = 200
_STALL_MILLISECONDS = 400


class _Pipe(io.FileIO):
    """A pipe or a device. A write waits for its reader only while `patient`."""

    patient = True

    def write(self, data: Any) -> int:
        while True:
            written: int | None = super().write(data)
            if written is not None:
                return written
            room = select.poll()
            room.register(self, select.POLLOUT)
            if not room.poll(_STALL_MILLISECONDS) and not self.patient:
                raise OSError("its reader has stalled")


class OutputFile:
    """A new file is written in place. One that exists is replaced only by `close(finished=True)`.

    Until then the audio goes to `NAME.partial.EXT` beside it, and stays there if unfinished.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        """Where the audio is now."""
        self.file: BinaryIO
        self._replaces: Path | None = None
        self.is_ours = True
        """Whether this made the file, rather than opened a device or a pipe."""
        if path.is_symlink() and not path.exists():
            path = self.path = path.resolve()
        try:
            self.file = path.open("xb", buffering=0)
        except FileExistsError:
            self._open_existing(path)

    def _open_existing(self, path: Path) -> None:
        if not path.is_file():
            # A device or a pipe. Opening must not wait for a reader, which may never come.
            descriptor = os.open(path, os.O_WRONLY | getattr(os, "O_NONBLOCK", 0))
            self.file, self.is_ours = _Pipe(descriptor, "wb"), False
            return
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
        target = self._replaces = path.resolve() if path.is_symlink() else path
        stem = shorten(target.stem, _MAX_STEM_BYTES)
        for number in itertools.count(1):
            mark = ".partial" if number == 1 else f".partial-{number}"
            self.path = target.with_name(stem + mark + target.suffix)
            try:
                self.file = self.path.open("xb", buffering=0)
            except FileExistsError:
                continue
            return

    def stop_waiting(self) -> None:
        """From any thread: make a write fail if it is stuck on a pipe that nobody reads."""
        if isinstance(self.file, _Pipe):
            self.file.patient = False

    def close(self, *, finished: bool) -> None:
        with self.file:
            if finished and self._replaces is not None:
                # The old file must not go before the new one is safe from a power cut.
                os.fsync(self.file.fileno())
        if finished and self._replaces is not None:
            if self._replaces.exists():
                shutil.copymode(self._replaces, self.path)
            self.path = self.path.replace(self._replaces)

    def discard(self) -> None:
        self.file.close()
        if self.is_ours:
            self.path.unlink(missing_ok=True)


def shorten(text: str, max_bytes: int) -> str:
    """`text`, cut between characters to fit a file name."""
    text = text[:max_bytes]
    while len(os.fsencode(text)) > max_bytes:
        text = text[:-1]
    return text
