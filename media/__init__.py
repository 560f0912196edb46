"""Decoders, FLAC, Ogg and ICY framing, tags, playlist files and the track cache."""

from .cache import CachedTrack, TrackCache

__all__ = ["CachedTrack", "TrackCache"]
