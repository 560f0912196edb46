"""The audio files in a folder, in the order in which a person would put them."""

import os
import re
import unicodedata
from collections.abc import Iterator

from wavepipe.pipeline import FormatError

from ..limits import MAX_FOLDER_DEPTH

_AUDIO_SUFFIX = re.compile(
    r"\.(aac|aif[cf]?|amr|ape|au|caf|dff|dsf|dts|e?ac3|flac|m4[ab]|mka|mp[23c]|og[ag]|opus|rf64|spx"
    r"|tak|thd|tta|w64|wave?|weba|wma|wv)\Z",
    re.IGNORECASE,
)
_AUDIO_START = re.compile(
    rb"fLaC|OggS|ID3|caff|RF64|wvpk|TTA1|RIFF....WAVE|FORM....AIF|....ftypM4[AB]", re.DOTALL
)
_HEAD_BYTES = 8192
# A track's CodecID in Matroska or WebM: A for sound, V for pictures.
_MATROSKA_CODEC = re.compile(rb"\x86[\x83-\x9f]([AV])_[A-Z]")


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
        elif _AUDIO_SUFFIX.search(name) or _is_audio(file_head(path, _HEAD_BYTES)):
            yield path


def _is_audio(head: bytes) -> bool:
    if head.startswith(b"\x1aE\xdf\xa3"):
        return {*_MATROSKA_CODEC.findall(head)} == {b"A"}
    if head.startswith(b"\xff"):
        from ..decoding.mpeg import first_frame

        return first_frame(head) == 0
    return _AUDIO_START.match(head) is not None


def file_head(path: str, count: int) -> bytes:
    """The first bytes of a regular file, or none. Reading a pipe's would use them up."""
    try:
        if not os.path.isfile(path):
            return b""
        with open(path, "rb") as file:
            return file.read(count)
    except OSError:
        return b""
