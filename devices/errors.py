"""What can go wrong with a device: before a stream runs, beside it, and fatally."""

from wavepipe.pipeline import AudioError


class DeviceError(AudioError):
    """The base of the errors of devices, configs and streams."""


class ConfigError(DeviceError):
    """A config is damaged, or asks for what a device cannot do."""


class NoDeviceError(DeviceError):
    """A backend, device or port is not there."""


class FatalStreamError(DeviceError):
    """The stream has ended, because its device or server went away or stopped responding."""


class StreamError(DeviceError):
    """Something went wrong at the stream frame `frame`, for `frames`, and the stream goes on."""

    def __init__(self, message: str, frame: int = 0, frames: int = 0) -> None:
        super().__init__(message)
        self.frame = frame
        self.frames = frames


class UnderrunError(StreamError):
    """Audio came too late to be played, so there was silence."""


class OverrunError(StreamError):
    """Input was not read in time, and was lost."""


class XrunError(StreamError):
    """The server or driver missed a deadline of its own."""


class HandlerError(StreamError):
    """The process handler raised, or was late. An exception is the `__cause__`."""


class MidiOverflowError(StreamError):
    """MIDI messages did not fit a buffer, and were lost."""


class FallbackNotice(StreamError):
    """A part of the config could not be had, and the stream runs without it, as allowed."""


class PortNotice(StreamError):
    """The port or MIDI device `port` went away or, if `present`, is connected again."""

    def __init__(self, port: str, present: bool, frame: int = 0) -> None:
        super().__init__(f"{port} {'is back' if present else 'has gone away'}", frame)
        self.port = port
        self.present = present

    def __reduce__(self) -> tuple[type, tuple[str, bool, int]]:
        return PortNotice, (self.port, self.present, self.frame)
