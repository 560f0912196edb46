"""What enumeration finds, and what a running stream turned out to be."""

from dataclasses import dataclass
from typing import TypeAlias

SILENCE_DB = -96.0

Position: TypeAlias = tuple[float, float, float]
"""Right, up and forward of the listener, each from -1 to 1."""


@dataclass(frozen=True, slots=True)
class BufferSizeRange:
    """The fixed block sizes that a device takes, both ends included."""

    min_frames: int
    max_frames: int
    default_frames: int
    must_be_power_of_2: bool = False

    def __contains__(self, frames: int) -> bool:
        in_range = self.min_frames <= frames <= self.max_frames
        return in_range and not (self.must_be_power_of_2 and frames & (frames - 1))

    def __str__(self) -> str:
        kind = "a power of 2 from " if self.must_be_power_of_2 else ""
        return f"{kind}{self.min_frames} to {self.max_frames} frames"


@dataclass(frozen=True, slots=True)
class AsioDeviceInfo:
    """What is set in an ASIO driver's own control panel. Enumerate again after a change there."""

    sample_rate: int
    buffer_frames: int
    config_gui_path: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class AudioDeviceInfo:
    """A device. A default layout holds indexes of ports: one for mono, two for left and right."""

    name: str
    unique_id: str | None = None
    in_ports: tuple[str, ...] = ()
    out_ports: tuple[str, ...] = ()
    sample_rates: tuple[int, ...]
    default_sample_rate: int
    buffer_size_range: BufferSizeRange | None = None
    default_input_layout: tuple[int, ...] = ()
    default_output_layout: tuple[int, ...] = ()
    asio: AsioDeviceInfo | None = None
    id: int = 0
    """In a snapshot it is never 0, and a device that comes back has a new one."""
    in_positions: tuple[Position | None, ...] = ()
    out_positions: tuple[Position | None, ...] = ()
    is_monitor: bool = False
    """Whether the inputs carry what is played on the outputs."""

    @property
    def key(self) -> str:
        """What a config should hold to find this device again."""
        return self.unique_id or self.name


@dataclass(frozen=True, slots=True)
class StreamState:
    """One of this process's streams. A device's id is `None` if that side is unused or away."""

    id: int
    name: str
    in_device_id: int | None
    out_device_id: int | None
    volumes_db: tuple[float, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class AudioBackendInfo:
    """A snapshot, which holds each device that it refers to. If not `running`, see `problem`."""

    name: str
    running: bool
    version: str | None = None
    problem: str | None = None
    devices: tuple[AudioDeviceInfo, ...] = ()
    default_device: AudioDeviceInfo | None = None
    devices_are_relevant: bool = True
    """False where the whole server is one device, so that there is none to choose."""
    supports_creating_virtual_ports: bool = False
    generation: int = 0
    """Goes up when anything here changes, and only then."""
    level: int = 2
    """1: a device takes one stream, so we mix. 2: it takes many. 3: the host has volumes too."""
    default_input_id: int | None = None
    default_output_id: int | None = None
    streams: tuple[StreamState, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class MidiBackendInfo:
    """A MIDI backend, and the names of its devices."""

    name: str
    running: bool
    version: str | None = None
    problem: str | None = None
    in_devices: tuple[str, ...] = ()
    out_devices: tuple[str, ...] = ()
    default_in_device: str | None = None
    default_out_device: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class StreamInfo:
    """A stream as it really runs, which may differ from its config."""

    backend: str
    device: str
    sample_rate: int
    buffer_frames: int
    """The size of a block or, unless `fixed_buffer_size`, of the largest."""
    fixed_buffer_size: bool
    in_ports: tuple[str, ...]
    out_ports: tuple[str, ...]
    midi_backend: str | None
    midi_in_devices: tuple[str, ...]
    midi_out_devices: tuple[str, ...]
    client_name: str | None
    """The stream's name in the server. On JACK its ports are `NAME:in_1`, `NAME:out_1`..."""
    input_latency_frames: int
    output_latency_frames: int
    round_trip_frames: int
    """A sample played at frame `n` and looped back is captured at `n + round_trip_frames`."""
    handler_latency_frames: int
    """How much later a Python process handler's output leaves than a native one's would."""
