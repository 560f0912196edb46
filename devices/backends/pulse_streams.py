"""A connection to a PulseAudio or PipeWire server that carries audio."""

import ctypes
from collections.abc import Sequence
from ctypes import c_int

from .. import _core
from ..errors import DeviceError
from . import library
from .libpulse import LOOP_FUNCTIONS, BufferAttr, ChannelMap, SampleSpec
from .pulse_client import PulseClient

_FLOAT32_LE, _SAMPLE_BYTES = 5, 4
_STREAM_READY = 2  # every later state is a failure
_DONT_MOVE, _ADJUST_LATENCY = 0x200, 0x2000
_DEFAULT = 0xFFFFFFFF


class PulseStreams(PulseClient):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._streams: list[int] = []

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

    def number_of(self, stream: int) -> int:
        return int(self._pulse.pa_stream_get_index(stream))

    def close(self) -> None:
        self._pulse.pa_context_disconnect(self._context)
        for stream in self._streams:
            self._pulse.pa_stream_unref(stream)
        super().close()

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
