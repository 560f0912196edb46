"""A connection to a PulseAudio or PipeWire server: its nodes, and streams to them."""

import ctypes
import time
from collections.abc import Callable, Sequence
from ctypes import c_int
from typing import Any, NamedTuple, TypeVar

from .. import _core
from ..errors import DeviceError
from . import library
from .libpulse import LOOP_FUNCTIONS, BufferAttr, ChannelMap, NodeInfo, SampleSpec, ServerInfo, load

T = TypeVar("T")

_FLOAT32_LE, _SAMPLE_BYTES = 5, 4
_NO_AUTOSPAWN = 1
_CONTEXT_READY, _STREAM_READY, _OPERATION_DONE = 4, 2, 1  # every later state is a failure
_DONT_MOVE, _ADJUST_LATENCY = 0x200, 0x2000
_DEFAULT = 0xFFFFFFFF
_CONNECT_SECONDS = 5.0


class PulseNode(NamedTuple):
    name: str
    description: str
    rate: int
    positions: list[str]
    peer: str
    """A sink's monitor, or the sink that a monitor hears."""


class PulseServer(NamedTuple):
    name: str
    version: str
    default_sink: str
    default_source: str


class PulseClient:
    """A main loop, a context and their streams. One thread at a time may use it."""

    def __init__(self, name: str) -> None:
        pulse = load()
        if pulse is None:
            raise DeviceError("libpulse is not installed (Debian package: libpulse0)")
        self._pulse, self._name = pulse, name.encode()
        self._streams: list[int] = []
        self.mainloop: int = pulse.pa_mainloop_new()
        self._context = pulse.pa_context_new(pulse.pa_mainloop_get_api(self.mainloop), self._name)

    def connect(self) -> None:
        if self._pulse.pa_context_connect(self._context, None, _NO_AUTOSPAWN, None):
            raise DeviceError("no server is running")
        state = self._pulse.pa_context_get_state
        self._wait("the sound server", lambda: state(self._context) - _CONTEXT_READY)

    def server(self) -> PulseServer:
        def copy(info: Any) -> PulseServer:
            texts = info.name, info.version, info.default_sink, info.default_source
            return PulseServer(*map(_text, texts))

        return self._ask(self._pulse.pa_context_get_server_info, ServerInfo, copy)[0]

    def nodes(self, kind: str) -> list[PulseNode]:
        """Every "sink" or "source"."""

        def copy(info: Any) -> PulseNode:
            numbers = info.channel_map.map[: info.channel_map.channels]
            positions = [_text(self._pulse.pa_channel_position_to_string(n)) for n in numbers]
            name, peer = _text(info.name), _text(info.peer_name)
            return PulseNode(name, _text(info.description) or name, info.spec.rate, positions, peer)

        return self._ask(getattr(self._pulse, f"pa_context_get_{kind}_info_list"), NodeInfo, copy)

    def serve(self, engine: _core.Engine) -> None:
        """Call this before `record` or `play`."""
        self._engine = engine
        engine.set_functions(library.addresses(self._pulse, LOOP_FUNCTIONS))

    def record(self, node: str, positions: Sequence[str], block_frames: int) -> int:
        stream = self._new_stream(positions)
        fragment = block_frames * len(positions) * _SAMPLE_BYTES
        sizes = ctypes.pointer(BufferAttr(_DEFAULT, _DEFAULT, _DEFAULT, _DEFAULT, fragment))
        # A recording must end with its microphone, not slip over to another.
        flags = _ADJUST_LATENCY | _DONT_MOVE
        self._pulse.pa_stream_connect_record(stream, node.encode(), sizes, flags)
        self._wait(node, lambda: self._pulse.pa_stream_get_state(stream) - _STREAM_READY)
        return stream

    def play(
        self, node: str | None, positions: Sequence[str], block_frames: int, blocks: int
    ) -> int:
        """With no node, the stream follows the default. It begins with `blocks` of silence."""
        stream = self._new_stream(positions)
        block = block_frames * len(positions) * _SAMPLE_BYTES
        # When an input sets the pace, stalls would pile up latency without a limit.
        # Otherwise the server may need to raise the target, as for Bluetooth.
        limit = 2 * blocks * block if len(self._streams) > 1 else _DEFAULT
        sizes = BufferAttr(limit, blocks * block, _DEFAULT, block, _DEFAULT)
        self._pulse.pa_stream_connect_playback(
            stream, node and node.encode(), ctypes.pointer(sizes), _ADJUST_LATENCY, None, None
        )
        what = node or "the default output"
        self._wait(what, lambda: self._pulse.pa_stream_get_state(stream) - _STREAM_READY)
        self._pulse.pa_stream_write(stream, bytes(blocks * block), blocks * block, None, 0, 0)
        return stream

    def close(self) -> None:
        self._pulse.pa_context_disconnect(self._context)
        for stream in self._streams:
            self._pulse.pa_stream_unref(stream)
        self._pulse.pa_context_unref(self._context)
        self._pulse.pa_mainloop_free(self.mainloop)

    def _ask(self, request: Any, kind: Any, copy: Callable[[Any], T]) -> list[T]:
        answers: list[T] = []
        # What the callback is shown is freed when it returns. A list ends with a null pointer.
        callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.POINTER(kind))(
            lambda _, info: answers.append(copy(info.contents)) if info else None
        )
        operation = request(self._context, callback, None)
        if not operation:
            raise DeviceError(f"cannot open the sound server: {self._cause()}")
        try:
            state = self._pulse.pa_operation_get_state
            self._wait("the sound server", lambda: state(operation) - _OPERATION_DONE)
        finally:
            self._pulse.pa_operation_cancel(operation)
            self._pulse.pa_operation_unref(operation)
        return answers

    def _new_stream(self, positions: Sequence[str]) -> int:
        pulse, engine = self._pulse, self._engine
        spec = SampleSpec(_FLOAT32_LE, engine.rate, len(positions))
        numbers = [pulse.pa_channel_position_from_string(each.encode()) for each in positions]
        channel_map = ChannelMap(len(numbers), (c_int * 32)(*numbers))
        stream: int | None = pulse.pa_stream_new(self._context, self._name, spec, channel_map)
        if not stream:
            raise DeviceError(f"the sound server refused a stream: {self._cause()}")
        self._streams.append(stream)
        pulse.pa_stream_set_underflow_callback(stream, _core.ON_PULSE_XRUN, engine.address)
        pulse.pa_stream_set_overflow_callback(stream, _core.ON_PULSE_XRUN, engine.address)
        return stream

    def _wait(self, what: str, past_ready: Callable[[], int]) -> None:
        deadline = time.monotonic() + _CONNECT_SECONDS
        while past_ready() < 0 and time.monotonic() < deadline:
            self._pulse.pa_mainloop_prepare(self.mainloop, 50_000)
            self._pulse.pa_mainloop_poll(self.mainloop)
            self._pulse.pa_mainloop_dispatch(self.mainloop)
        if past_ready():
            cause = "it does not answer" if past_ready() < 0 else self._cause()
            raise DeviceError(f"cannot open {what}: {cause}")

    def _cause(self) -> str:
        return _text(self._pulse.pa_strerror(self._pulse.pa_context_errno(self._context)))


def _text(value: bytes | None) -> str:
    return (value or b"").decode(errors="replace")
