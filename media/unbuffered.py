"""Writing with no buffer, so that a killed process loses nothing that it wrote."""

from typing import BinaryIO


def write_all(file: BinaryIO, data: bytes) -> None:
    """An unbuffered write may take only a part, as it does just before a disk is full."""
    view = memoryview(data)
    while view:
        view = view[file.write(view) :]
