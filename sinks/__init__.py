"""Sinks: memory, files, the track cache, HTTP listeners and Icecast."""

from wavepipe.media.flac import EncoderOptions

from .flac_file import FlacFileSink
from .memory import AudioSink
from .wav_file import WavFileSink

__all__ = ["AudioSink", "EncoderOptions", "FlacFileSink", "WavFileSink"]
