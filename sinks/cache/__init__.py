"""The sink that fills the track cache."""

from .sink import FlacCacheSink

__all__ = ["FlacCacheSink"]
