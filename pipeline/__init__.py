"""Chunks, markers, channels and the node lifecycle."""

from .adapter import FormatAdapter
from .channel import Channel
from .chunk import AudioChunk
from .clock import Clock
from .errors import (
    AudioError,
    AudioIOError,
    ChildDiedError,
    ChildFinishedError,
    FormatError,
    GraphError,
    ProcessingError,
    ReceiveError,
    SendError,
    TypeMismatchError,
)
from .format import AudioFormat, SampleType
from .graph import Branch, Graph
from .handle import PipelineHandle
from .inputs import Inputs
from .markers import (
    EndOfStream,
    Error,
    Heartbeat,
    StreamMetadata,
    SyncMarker,
    TopZeroSync,
    TrackBoundary,
)
from .metadata import Cover, TrackMetadata
from .node import Node, NodeLogic, StopReason
from .output import Control, Output
from .processor import Processor
from .requirements import TypeRequirement, check_compatibility
from .segment import AudioSegment, Item
from .sink import Sink
from .source import Source
from .stats import EdgeStats, GraphStats, NodeStats

__all__ = [
    "AudioChunk",
    "AudioError",
    "AudioFormat",
    "AudioIOError",
    "AudioSegment",
    "Branch",
    "Channel",
    "ChildDiedError",
    "ChildFinishedError",
    "Clock",
    "Control",
    "Cover",
    "EdgeStats",
    "EndOfStream",
    "Error",
    "FormatAdapter",
    "FormatError",
    "Graph",
    "GraphError",
    "GraphStats",
    "Heartbeat",
    "Inputs",
    "Item",
    "Node",
    "NodeLogic",
    "NodeStats",
    "Output",
    "PipelineHandle",
    "ProcessingError",
    "Processor",
    "ReceiveError",
    "SampleType",
    "SendError",
    "Sink",
    "Source",
    "StopReason",
    "StreamMetadata",
    "SyncMarker",
    "TopZeroSync",
    "TrackBoundary",
    "TrackMetadata",
    "TypeMismatchError",
    "TypeRequirement",
    "check_compatibility",
]
