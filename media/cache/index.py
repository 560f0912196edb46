"""The cache's SQLite index, and the locks that tell a live writer from a dead one."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from wavepipe.pipeline import AudioIOError, FormatError

if TYPE_CHECKING:
    from sqlite3 import Connection

VERSION = 1
FILE_NAME = re.compile(r"[0-9a-f]{32}\.flac")

_SCHEMA = """CREATE TABLE tracks (
    key TEXT PRIMARY KEY, file TEXT NOT NULL UNIQUE, bytes INTEGER NOT NULL,
    whole INTEGER NOT NULL, used INTEGER NOT NULL,
    title TEXT, artist TEXT, album TEXT, seconds REAL
)"""
_BUSY_SECONDS = 10.0


@contextmanager
def transaction(folder: Path) -> Iterator["Connection"]:
    """The index, to this caller alone. Files are made and removed only inside one."""
    import sqlite3

    path = folder / "index.sqlite3"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=_BUSY_SECONDS, isolation_level=None)) as index:
            index.execute("BEGIN IMMEDIATE")
            [version] = index.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise FormatError(
                    f"{folder}: the cache has version {version}, and this wavepipe reads "
                    f"version {VERSION}; upgrade it, or choose another folder"
                )
            if not version:
                index.execute(_SCHEMA)
                index.execute(f"PRAGMA user_version = {VERSION}")
            (folder / "tracks").mkdir(exist_ok=True)
            yield index
            index.execute("COMMIT")
    except sqlite3.Error as error:
        raise AudioIOError(f"cannot use the cache's index, {path}: {error}") from error
    except OSError as error:
        raise AudioIOError(f"cannot use the cache {folder}: {error.strerror or error}") from error


def track_path(folder: Path, file: str) -> Path:
    if not FILE_NAME.fullmatch(file):
        raise FormatError(f"{folder}: the cache's index is damaged; delete the folder")
    return folder / "tracks" / file


def forget(index: "Connection", path: Path) -> None:
    index.execute("DELETE FROM tracks WHERE file = ?", (path.name,))
    # Windows keeps a file that is being read. A later sweep gets it.
    with suppress(FileNotFoundError, PermissionError):
        path.unlink()


def create_locked(path: Path) -> BinaryIO:
    """A new file, marked as being written until it is closed or its process dies."""
    file = path.open("xb", buffering=0)
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX)
    return file


def is_being_written(path: Path) -> bool:
    try:
        if sys.platform == "win32":
            os.rename(path, path)
        else:
            import fcntl

            with open(os.fspath(path), "rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except (BlockingIOError, PermissionError):
        return True
    return False
