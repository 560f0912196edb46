"""Sinks: memory, files, the track cache, HTTP listeners and Icecast."""

from .memory import AudioSink

__all__ = ["AudioSink"]
