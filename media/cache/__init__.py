"""A folder of FLAC files, one a track, that several processes can share."""

from .cache import CachedTrack, TrackCache

__all__ = ["CachedTrack", "TrackCache"]
