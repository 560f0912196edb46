"""File names for one file a track. No I/O."""

import re
from pathlib import Path

from wavepipe.pipeline import TrackMetadata

from .output_file import shorten

_FIELD_BYTES = 70
_UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|\ud800-\udfff]')
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def track_path(template: str, number: int, metadata: TrackMetadata) -> Path:
    """Fill `{number}`, `{title}`, `{artist}` and `{album}`. A tag cannot change the folder."""
    try:
        name = template.format(
            number=number,
            title=_safe(metadata.title),
            artist=_safe(metadata.artist),
            album=_safe(metadata.album),
        )
    except (KeyError, IndexError, AttributeError, ValueError) as error:
        fields = "{number}, {title}, {artist} or {album}"
        raise ValueError(f"cannot fill {template!r} ({error}); use {fields}") from None
    return Path(name)


def _safe(text: str | None) -> str:
    name = shorten(_UNSAFE.sub("_", text or ""), _FIELD_BYTES).strip(". ") or "unknown"
    return f"_{name}" if _WINDOWS_DEVICES.match(name) else name
