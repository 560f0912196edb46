"""Files, radio, playlists and fallback."""

from .file import FileSource

__all__ = ["FileSource"]
