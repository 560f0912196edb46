"""Sound cards, audio servers and MIDI ports."""

from .backends.custom import register_backend
from .config import Config, ErrorBehavior, MidiConfig, RunOptions
from .duplex import DuplexDevice
from .enumeration import (
    available_audio_backends,
    available_midi_backends,
    default_config,
    enumerate_audio_backend,
    enumerate_midi_backend,
    estimated_latency,
    find_preferred_audio_backend,
    sample_rate,
)
from .errors import (
    ConfigError,
    DeviceError,
    FallbackNotice,
    FatalStreamError,
    HandlerError,
    MidiOverflowError,
    NoDeviceError,
    OverrunError,
    PortNotice,
    StreamError,
    UnderrunError,
    XrunError,
)
from .events import DeviceEvent
from .handlers import BlockEvent, ErrorHandler, NativeHandler, ProcessHandler, ProcessInfo
from .levels import PortLevel
from .midi import MidiEvent, MidiPorts
from .model import (
    AsioDeviceInfo,
    AudioBackendInfo,
    AudioDeviceInfo,
    BufferSizeRange,
    MidiBackendInfo,
    StreamInfo,
    StreamState,
)
from .player import Player
from .recorder import Capture, Recorder
from .route import Route
from .router import Router
from .sink import DeviceSink
from .source import DeviceSource
from .stream import DeviceStream, run
from .watcher import DeviceWatcher

__all__ = [
    "AsioDeviceInfo",
    "AudioBackendInfo",
    "AudioDeviceInfo",
    "BlockEvent",
    "BufferSizeRange",
    "Capture",
    "Config",
    "ConfigError",
    "DeviceError",
    "DeviceEvent",
    "DeviceSink",
    "DeviceSource",
    "DeviceStream",
    "DeviceWatcher",
    "DuplexDevice",
    "ErrorBehavior",
    "ErrorHandler",
    "FallbackNotice",
    "FatalStreamError",
    "HandlerError",
    "MidiBackendInfo",
    "MidiConfig",
    "MidiEvent",
    "MidiOverflowError",
    "MidiPorts",
    "NativeHandler",
    "NoDeviceError",
    "OverrunError",
    "Player",
    "PortLevel",
    "PortNotice",
    "ProcessHandler",
    "ProcessInfo",
    "Recorder",
    "Route",
    "Router",
    "RunOptions",
    "StreamError",
    "StreamInfo",
    "StreamState",
    "UnderrunError",
    "XrunError",
    "available_audio_backends",
    "available_midi_backends",
    "default_config",
    "enumerate_audio_backend",
    "enumerate_midi_backend",
    "estimated_latency",
    "find_preferred_audio_backend",
    "register_backend",
    "run",
    "sample_rate",
]
