"""The sink that hands packets to a function in real time."""

import inspect
from collections.abc import Callable, Mapping
from types import CoroutineType

from wavepipe.pipeline import (
    AudioChunk,
    AudioFormat,
    Control,
    Drain,
    EndOfStream,
    FormatAdapter,
    Inputs,
    Item,
    Output,
    ReceiveError,
    Sink,
)
from wavepipe.pipeline.audio.run import Run
from wavepipe.pipeline.concurrency.loading import preload
from wavepipe.pipeline.concurrency.waiting import Signal
from wavepipe.pipeline.timing.pacing import Pacer, check_lead
from wavepipe.pipeline.timing.ticks import TICK_SECONDS, wait_for_tick

from .encoders import USUAL_RATES, OpusPacketEncoder, PacketEncoder

_MAX_PACKET_SECONDS = 10.0
# The share of a graph's latency that the lead may take.
_LEAD_SHARE = 0.6
_BATCH_SECONDS = 0.25


class PacketSink(Sink):
    """Hands packets of one length to a function in real time, for a WebSocket or a telephone line.

    It adapts the rate and the channels. The last packet before a `Drain` or the end is filled with
    silence, and nothing is sent while there is no audio. It never catches up on lost time. What it
    has sent counts as played in real time, and it ends when that is over.

    ```python
    async def send(packet):
        print(len(packet))  # 160


    line = wp.PacketSink(send, rate=8_000, encoding="mulaw")
    await (wp.ToneSource(440, seconds=0.2) | line).run()
    ```

    Args:
        send: Is called with each packet's bytes, and awaited if it is async. While it waits, the
            graph is held back. An error in it fails the graph, and stopping the graph cancels it.
        rate: The rate to send. By default it is 8,000 for G.711, 48,000 for Opus, and that of the
            first audio for PCM.
        channels: The channels to send.
        encoding: `"s16le"`, `"f32le"`, G.711 as `"mulaw"` or `"alaw"`, or `"opus"`, which gives
            bare packets with no container.
        packet_seconds: The length of a packet, to the nearest frame, and up to 10.
        lead_seconds: How far ahead of real time the end of a packet may be. It is the far end's
            margin against delays, and so also what a flush cannot recall. It is at least a packet,
            and otherwise at most 0.6 of the graph's latency.
        bitrate: Opus's bits in a second. By default it is 32,000 for each channel.

    Raises:
        ValueError: There is no such encoding, or a value is out of range for it.
        FormatError: The rate or the channels are past the limits of `AudioFormat`.
        TypeError: `send` is not a function.
    """

    keeps_time = True

    def __init__(
        self,
        send: Callable[[bytes], object],
        *,
        rate: int | None = None,
        channels: int = 1,
        encoding: str = "s16le",
        packet_seconds: float = 0.02,
        lead_seconds: float = 0.06,
        bitrate: int | None = None,
    ) -> None:
        super().__init__()
        if not callable(send):
            raise TypeError(f"send must be a function, such as socket.send_bytes, not {send!r}")
        if not 0 < packet_seconds <= _MAX_PACKET_SECONDS:
            raise ValueError(f"packet_seconds must be above 0 and up to 10, not {packet_seconds}")
        self._send, self._channels, self._encoder = send, channels, PacketEncoder(encoding)
        self._packet_seconds, self._lead_seconds = packet_seconds, check_lead(lead_seconds)
        rate = USUAL_RATES.get(encoding) if rate is None else rate
        self._has_rate = rate is not None
        self._set_rate(rate := 48_000 if rate is None else rate)
        if encoding == "opus":
            self._encoder = OpusPacketEncoder(rate, channels, packet_seconds, bitrate)
        elif bitrate is not None:
            raise ValueError(f"only opus takes a bitrate, and {encoding} does not")
        self._pacer, self._controlled = Pacer(), Signal()
        self._samples = bytearray()
        self._padding_bytes = self._packets = self._late_packets = 0
        self._is_paused = self._is_mid_sound = False

    def _set_rate(self, rate: int) -> None:
        format = AudioFormat(self._encoder.sample_type, rate, self._channels)
        # G.711's own steps are far coarser than those that dither hides.
        self._adapter = FormatAdapter(format, dither=self._encoder.encoding == "s16le", live=True)
        self._frame_bytes = format.channels * self._encoder.sample_bytes
        self._packet_frames = max(1, round(self._packet_seconds * rate))
        self._packet_bytes = self._packet_frames * self._frame_bytes
        self._rate = rate

    async def setup(self) -> None:
        await preload("soxr", *["av"] * (self._encoder.encoding == "opus"))

    async def process(self, inputs: Inputs, output: Output) -> None:
        lead_seconds = self._lead_seconds
        if inputs.latency_seconds is not None:
            lead_seconds = min(lead_seconds, _LEAD_SHARE * inputs.latency_seconds)
        early_seconds = max(0.0, lead_seconds - self._packet_seconds)
        # With no margin every wake-up is a little late, and that must not add up.
        self._pacer.max_catch_up_seconds = max(0.0, self._packet_seconds - early_seconds)
        channel, run = inputs.only, Run()
        try:
            async for _, _, item in channel:
                if isinstance(item, AudioChunk):
                    if not run.fits(item):
                        self._take(run.take())
                    run.add(item)
                    # Several at once cost less to adapt, and spare the node before it wake-ups.
                    if channel and run.seconds < _BATCH_SECONDS:
                        continue
                if run.chunks:
                    self._take(run.take())
                if isinstance(item, Drain | EndOfStream):
                    await self._finish(early_seconds)
                else:
                    await self._send_packets(early_seconds)
        except ReceiveError:
            await self._finish(early_seconds)
            raise
        await self.clock.sleep(self.committed_seconds)

    def _take(self, chunk: AudioChunk) -> None:
        if not self._has_rate:
            self._has_rate = True
            self._set_rate(chunk.rate)
        self._is_mid_sound = True
        self._keep(self._adapter.push(chunk))

    def _keep(self, items: list[Item]) -> None:
        for item in items:
            if isinstance(item, AudioChunk):
                self._samples += self._encoder.pack(item.samples)

    async def _finish(self, early_seconds: float) -> None:
        if self._is_mid_sound:
            self._is_mid_sound = False
            self._keep(self._adapter.finish())
            delay = round(self._encoder.delay_seconds * self._rate) * self._frame_bytes
            self._padding_bytes = delay + -(len(self._samples) + delay) % self._packet_bytes
            frames = self._padding_bytes // self._frame_bytes
            self._keep([AudioChunk.silence(frames, self._adapter.format)])
            await self._send_packets(early_seconds)
            self._padding_bytes = 0
        self._pacer.rest()

    async def _send_packets(self, early_seconds: float) -> None:
        pacer, clock, samples, size = self._pacer, self.clock, self._samples, self._packet_bytes
        # A shared timer is cheaper, but takes a little of the margin.
        wait = wait_for_tick if early_seconds >= 4 * TICK_SECONDS else Signal.wait_up_to
        while len(samples) >= size:
            now = clock.now()
            if self._is_paused:
                await self._controlled.wait()
            elif (delay := pacer.ahead_seconds(now) - early_seconds) > 1e-6:
                await wait(self._controlled, delay, clock)
            else:
                packet = self._encoder.encode(bytes(samples[:size]))
                del samples[:size]
                self._packets += 1
                self._late_packets += pacer.release(self._packet_frames, self._rate, now) > 1e-6
                result = self._send(packet)
                if type(result) is CoroutineType or inspect.isawaitable(result):
                    await result

    def on_control(self, control: Control) -> None:
        if control is Control.FLUSH:
            self._samples.clear()
            self._adapter.reset()
            self._encoder.reset()
            self._is_mid_sound = False
        else:
            self._is_paused = control is Control.PAUSE
        self._pacer.rest()
        self._controlled.notify()

    @property
    def buffered_seconds(self) -> float:
        held = max(0, len(self._samples) - self._padding_bytes) / self._frame_bytes / self._rate
        return held + self._adapter.buffered_seconds + self.committed_seconds

    @property
    def withheld_seconds(self) -> float:
        odd = len(self._samples) % self._packet_bytes / self._frame_bytes / self._rate
        return odd + self._adapter.buffered_seconds

    @property
    def committed_seconds(self) -> float:
        return max(0.0, self._pacer.ahead_seconds(self.clock.now()))

    def counters(self) -> Mapping[str, float]:
        """Return its figures for `stats()`.

        `packets` counts those that were sent, and `late_packets` those that left after the audio
        before them had run out, other than at a `Drain`. `lost_seconds` is the sum of those gaps.
        """
        return {
            "packets": self._packets,
            "late_packets": self._late_packets,
            "lost_seconds": self._pacer.lost_seconds,
        }
