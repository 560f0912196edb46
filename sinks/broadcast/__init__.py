"""Live streams for HTTP listeners and Icecast."""

from .audience import ListenerRefusedError
from .icecast import IcecastSink
from .sink import BroadcastSink
from .station import StationServer
from .streaming import StreamingFlacSink, StreamingOggFlacSink, StreamingWavSink
from .subscription import Subscription

__all__ = [
    "BroadcastSink",
    "IcecastSink",
    "ListenerRefusedError",
    "StationServer",
    "StreamingFlacSink",
    "StreamingOggFlacSink",
    "StreamingWavSink",
    "Subscription",
]
