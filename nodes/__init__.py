"""Sources and processors."""

from .array_source import ArraySource, IterableSource
from .channel_map import ChannelMapNode
from .converters import ToF32Node, ToF64Node, ToI16Node, ToI24Node, ToI32Node
from .elastic import ElasticNode
from .gain import GainNode
from .map import MapNode
from .resampling import ResamplingNode
from .timer import TimerNode
from .tone import ToneSource

__all__ = [
    "ArraySource",
    "ChannelMapNode",
    "ElasticNode",
    "GainNode",
    "IterableSource",
    "MapNode",
    "ResamplingNode",
    "TimerNode",
    "ToF32Node",
    "ToF64Node",
    "ToI16Node",
    "ToI24Node",
    "ToI32Node",
    "ToneSource",
]
