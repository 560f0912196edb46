"""Broadcasts named after the format that their `handler` serves."""

from .sink import BroadcastSink


class StreamingFlacSink(BroadcastSink):
    """One endless FLAC stream, with ICY titles for the listeners who ask."""

    handler = BroadcastSink.flac_handler


class StreamingOggFlacSink(BroadcastSink):
    """FLAC in Ogg, with a new link and its Vorbis comments at each track."""

    handler = BroadcastSink.ogg_handler


class StreamingWavSink(BroadcastSink):
    """Plain samples, for renderers that refuse live FLAC."""

    handler = BroadcastSink.wav_handler
