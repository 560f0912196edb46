"""The audio files in a folder, in the order in which a person would put them."""

import os
import re
import unicodedata
from collections.abc import Iterator

from wavepipe.pipeline import FormatError

from ..limits import MAX_FOLDER_DEPTH

_AUDIO_SUFFIX = re.compile(
    r"\.(aac|ac3|aif[cf]?|ape|au|caf|dff|dsf|flac|m4[ab]|mka|mp[23c]|og[ag]|opus|rf64|spx|tak|tta"
    r"|w64|wave?|wma|wv)\Z",
    re.IGNORECASE,
)
_AUDIO_START = re.compile(rb"fLaC|OggS|ID3|caff|RF64|RIFF....WAVE|FORM....AIF|....ftypM4A", re.S)


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts `2` before `10`, with no regard to case or accents."""
    folded = unicodedata.normalize("NFKD", _AUDIO_SUFFIX.sub("", name).casefold())
    parts = re.split(r"(\d+)", "".join(c for c in folded if not unicodedata.combining(c)))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def audio_files(folder: str, above: tuple[str, ...] = ()) -> Iterator[str | OSError]:
    """Each audio file at any depth, or the error from a folder that cannot be listed."""
    real = os.path.realpath(folder)
    if real in above:
        return
    if len(above) >= MAX_FOLDER_DEPTH:
        raise FormatError(f"{folder}: folders may be nested at most {MAX_FOLDER_DEPTH} deep")
    try:
        names = sorted(os.listdir(folder), key=natural_key)
    except OSError as error:
        yield error
        return
    for name in names:
        path = os.path.join(folder, name)
        # Hidden files include the `._song.flac` that macOS leaves beside each song.
        if name.startswith("."):
            continue
        if os.path.isdir(path):
            yield from audio_files(path, (*above, real))
        elif _AUDIO_SUFFIX.search(name) or _AUDIO_START.match(file_head(path, 12)):
            yield path


def file_head(path: str, count: int) -> bytes:
    """The first bytes of a regular file, or none. Reading a pipe's would use them up."""
    try:
        if not os.path.isfile(path):
            return b""
        with open(path, "rb") as file:
            return file.read(count)
    except OSError:
        return b""
