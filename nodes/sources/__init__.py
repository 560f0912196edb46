"""Files, radio, playlists and fallback."""

__all__: list[str] = []
