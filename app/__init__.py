"""Audio pipelines in plain async Python."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .console import GraphView
    from .devices import (
        Config,
        ConfigError,
        DeviceError,
        DeviceSink,
        DeviceSource,
        DeviceWatcher,
        DuplexDevice,
        NoDeviceError,
        Router,
    )
    from .media import TrackCache
    from .nodes import (
        ArraySource,
        ChannelMapNode,
        GainNode,
        IterableSource,
        MapNode,
        ResamplingNode,
        TimerNode,
        ToF32Node,
        ToF64Node,
        ToI16Node,
        ToI24Node,
        ToI32Node,
        ToneSource,
    )
    from .nodes.mixing import Level, Meter, MeterNode, MixerNode, PatchBay
    from .nodes.sources import FallbackNode, FileSource, HttpOptions, HttpSource, PlaylistSource
    from .nodes.synth import (
        Envelope,
        OscillatorPatch,
        SamplerPatch,
        Synthesizer,
        SynthNode,
        general_midi_patch,
    )
    from .nodes.tape import Take, TapeError, TapeMachine, TapeProject, Track
    from .pipeline import (
        AudioChunk,
        AudioError,
        AudioFormat,
        AudioIOError,
        AudioSegment,
        Branch,
        Channel,
        ChildDiedError,
        ChildFinishedError,
        Clock,
        Control,
        Cover,
        EdgeStats,
        EndOfStream,
        Error,
        FormatAdapter,
        FormatError,
        Graph,
        GraphError,
        GraphStats,
        Heartbeat,
        Inputs,
        Item,
        Node,
        NodeLogic,
        NodeStats,
        Output,
        PipelineHandle,
        ProcessingError,
        Processor,
        ReceiveError,
        SampleType,
        SendError,
        Sink,
        Source,
        StopReason,
        StreamMetadata,
        SyncMarker,
        TopZeroSync,
        TrackBoundary,
        TrackMetadata,
        TypeMismatchError,
        TypeRequirement,
        check_compatibility,
    )
    from .sinks import AudioSink, EncoderOptions, FlacFileSink, WavFileSink
    from .sinks.broadcast import (
        BroadcastSink,
        IcecastSink,
        ListenerRefusedError,
        StationServer,
        StreamingFlacSink,
        StreamingOggFlacSink,
        StreamingWavSink,
    )
    from .sinks.cache import FlacCacheSink

__all__ = [
    "ArraySource",
    "AudioChunk",
    "AudioError",
    "AudioFormat",
    "AudioIOError",
    "AudioSegment",
    "AudioSink",
    "Branch",
    "BroadcastSink",
    "Channel",
    "ChannelMapNode",
    "ChildDiedError",
    "ChildFinishedError",
    "Clock",
    "Config",
    "ConfigError",
    "Control",
    "Cover",
    "DeviceError",
    "DeviceSink",
    "DeviceSource",
    "DeviceWatcher",
    "DuplexDevice",
    "EdgeStats",
    "EncoderOptions",
    "EndOfStream",
    "Envelope",
    "Error",
    "FallbackNode",
    "FileSource",
    "FlacCacheSink",
    "FlacFileSink",
    "FormatAdapter",
    "FormatError",
    "GainNode",
    "Graph",
    "GraphError",
    "GraphStats",
    "GraphView",
    "Heartbeat",
    "HttpOptions",
    "HttpSource",
    "IcecastSink",
    "Inputs",
    "Item",
    "IterableSource",
    "Level",
    "ListenerRefusedError",
    "MapNode",
    "Meter",
    "MeterNode",
    "MixerNode",
    "NoDeviceError",
    "Node",
    "NodeLogic",
    "NodeStats",
    "OscillatorPatch",
    "Output",
    "PatchBay",
    "PipelineHandle",
    "PlaylistSource",
    "ProcessingError",
    "Processor",
    "ReceiveError",
    "ResamplingNode",
    "Router",
    "SampleType",
    "SamplerPatch",
    "SendError",
    "Sink",
    "Source",
    "StationServer",
    "StopReason",
    "StreamMetadata",
    "StreamingFlacSink",
    "StreamingOggFlacSink",
    "StreamingWavSink",
    "SyncMarker",
    "SynthNode",
    "Synthesizer",
    "Take",
    "TapeError",
    "TapeMachine",
    "TapeProject",
    "TimerNode",
    "ToF32Node",
    "ToF64Node",
    "ToI16Node",
    "ToI24Node",
    "ToI32Node",
    "ToneSource",
    "TopZeroSync",
    "Track",
    "TrackBoundary",
    "TrackCache",
    "TrackMetadata",
    "TypeMismatchError",
    "TypeRequirement",
    "WavFileSink",
    "check_compatibility",
    "general_midi_patch",
]

# Each is imported when a name is first looked for in it, so the commonest come first.
_PACKAGES = (
    "pipeline",
    "nodes",
    "nodes.sources",
    "sinks",
    "devices",
    "nodes.mixing",
    "nodes.synth",
    "nodes.tape",
    "media",
    "sinks.cache",
    "sinks.broadcast",
    "console",
)

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _PACKAGES:
            return import_module(f".{name}", __name__)
        if name in __all__:
            for package in _PACKAGES:
                module = import_module(f".{package}", __name__)
                if name in module.__all__:
                    globals()[name] = getattr(module, name)
                    return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING", "import_module"})
