"""Presents a stream to av or soundfile as a file, and keeps av from opening anything else."""

import os
from typing import TYPE_CHECKING, Any

from ..streams import ByteStream

if TYPE_CHECKING:
    from av.container import InputContainer

# Playlists and other formats that name further files fail, since no protocol has this name.
_OPTIONS = {"protocol_whitelist": "none"}
# Without these, av listens to five seconds of a radio before it gives the first.
_STREAMING_OPTIONS = {"analyzeduration": "100000"}


def open_container(file: Any, format: str | None, *, streaming: bool = False) -> "InputContainer":
    import av

    options = _OPTIONS | _STREAMING_OPTIONS if streaming else _OPTIONS
    # A tag that is not UTF-8 must keep its bytes. From version 19 that is the only way.
    is_old = int(av.__version__.partition(".")[0]) < 19
    lenience: dict[str, Any] = {"metadata_errors": "surrogateescape"} if is_old else {}
    container: InputContainer = av.open(file, "r", format, container_options=options, **lenience)
    return container


class AvFile:
    """The stream from where it stands. It has no name, so av goes by content alone."""

    def __init__(self, stream: ByteStream, *, seekable: bool) -> None:
        self.origin = stream.position
        self.can_seek = seekable and stream.size is not None
        self._stream = stream
        self._error: Exception | None = None

    def open(self, format: str | None = None) -> "InputContainer":
        return open_container(self, format, streaming=not self._stream.on_disk)

    def check(self) -> None:
        """Raise what a read raised. av saw only the end of the file, as it would print it."""
        if self._error is not None:
            raise self._error

    def read(self, count: int) -> bytes:
        try:
            return self._stream.read_some(count)
        except Exception as error:
            self._error = error
            return b""

    def seekable(self) -> bool:
        return self.can_seek

    def tell(self) -> int:
        return self._stream.position - self.origin

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        stream = self._stream
        offset += (self.origin, stream.position, stream.size or 0)[whence]
        if offset < self.origin:
            return -1
        try:
            stream.seek(offset)
        except Exception as error:
            self._error = error
            return -1
        return offset - self.origin
