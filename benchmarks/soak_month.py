"""A month on the fake clock, past every 32-bit count of frames or bytes.

Each leg really moves its samples, so those that compute on them run at a low rate, in mono.
"""

import asyncio
import gc
import os
import sys
import threading

import numpy as np
from measure import finish, report
from soak_checks import Repeats, branch_off, effects, resident_megabytes

import wavepipe as wp
from wavepipe.devices import _core
from wavepipe.testing import FakeClock, ramp

DAYS = float(sys.argv[1]) if len(sys.argv) > 1 else 30
TRACK_SECONDS, PIECE_SECONDS = 240, 10
TRACKS = round(DAYS * 86_400 / TRACK_SECONDS)
SECONDS = TRACKS * TRACK_SECONDS


class LateClock(FakeClock):
    """Oversleeps, which takes fewer turns, and which no node may turn into drift."""

    def __init__(self, nap_seconds, **options):
        super().__init__(**options)
        self._nap_seconds = nap_seconds

    async def sleep(self, seconds):
        await super().sleep(max(seconds, self._nap_seconds))


def programme(piece, footprints):
    """`piece` over and over, in tracks. It notes the process's size early on, and at the end."""
    for track in range(TRACKS):
        if track in (TRACKS // 10, TRACKS - 1):
            gc.collect()
            megabytes = resident_megabytes()
            footprints.append((megabytes, threading.active_count(), len(os.listdir("/dev/fd"))))
        yield wp.TrackBoundary(wp.TrackMetadata(title=f"Track {track}"))
        yield from [piece] * (TRACK_SECONDS // PIECE_SECONDS)


def report_flat(leg, footprints):
    early, late = footprints
    figures = "{:.0f} MB, {} threads, {} descriptors; then {:.0f}, {}, {}".format(*early, *late)
    flat = late[0] < early[0] + 5 and late[1:] == early[1:]
    report(f"{leg}, footprint", figures, "flat", flat)


async def paced():
    rate, clock, footprints = 48_000, LateClock(1, auto_advance=True), []
    piece = wp.AudioChunk(ramp(PIECE_SECONDS * rate), rate)
    graph = wp.IterableSource(programme(piece, footprints)) | wp.GainNode(0) | wp.TimerNode(0)

    class Check(wp.Node):
        role, frames, wrong = "sink", 0, 0

        async def process(self, inputs, output):
            async for _, timestamp, item in inputs:
                self.wrong += timestamp != self.frames / rate
                self.frames += item.frames if isinstance(item, wp.AudioChunk) else 0

    async with (graph | (check := Check())).start(clock=clock) as handle:
        await handle.wait()
    drift = clock.now() - SECONDS
    figures = f"{check.frames:,} frames, {check.wrong} wrong timestamps, drift {drift:.3f} s"
    exact = check.frames == SECONDS * rate and not check.wrong and abs(drift) <= 1
    report("timer at 48 kHz", figures, "all frames, within one wake-up", exact)
    report_flat("timer", footprints)


async def computed():
    """The ratio of 44.1 to 48 kHz, at a 25th of the rates."""
    source_rate, rate, footprints = 1764, 1920, []

    def sine(start, frames, rate):
        return 0.5 * np.sin(2 * np.pi * 100 * (np.arange(start, start + frames) % rate) / rate)

    piece = wp.AudioChunk(sine(0, PIECE_SECONDS * source_rate, source_rate), source_rate)
    source = wp.IterableSource(programme(piece, footprints))
    graph = source | wp.ResamplingNode(rate) | wp.ToI16Node()
    expected = (32_768 * sine(0, 60 * rate, rate)).astype(np.float32)
    frames = misplaced = tracks = worst = 0
    async for _, _, item in graph.iter_segments():
        if isinstance(item, wp.TrackBoundary):
            misplaced += frames != tracks * TRACK_SECONDS * rate
            tracks += 1
        elif isinstance(item, wp.AudioChunk):
            # The filter rings where the sine starts and stops.
            if rate < frames < (SECONDS - 2 * PIECE_SECONDS) * rate:
                wanted = expected[frames % rate :][: item.frames]
                worst = max(worst, np.abs(item.samples[:, 0] - wanted).max())
            frames += item.frames
    figures = f"{frames:,} frames, {misplaced} markers misplaced, worst error {worst:.2f} LSB"
    exact = (frames, tracks, misplaced) == (SECONDS * rate, TRACKS, 0) and 0 < worst < 1.6
    report("resampler and dither", figures, "all frames, within the dither", exact)
    report_flat("resampler", footprints)


async def rewired():
    """Effects at 2 kHz, beside branches that come and go for all but the last tracks."""
    rate, footprints, rounds, wrong = 2000, [], 0, 0
    piece = wp.AudioChunk(ramp(PIECE_SECONDS * rate, 1), rate)
    source = wp.IterableSource(programme(piece, footprints))
    check = Repeats(piece.frames, (SECONDS - 3 * PIECE_SECONDS) * rate)
    async with (source | effects() | check).start() as handle:
        while check.frames < (SECONDS - 30 * TRACK_SECONDS) * rate:
            wrong += await branch_off(handle, source, piece.frames)
            rounds += 1
        await handle.wait()
    figures = f"{check.frames:,} frames, {check.wrong} wrong chunks"
    report("effects", figures, "all alike", check.has_enough.is_set() and not check.wrong)
    report("rewiring", f"{rounds:,} branches, {wrong} wrong chunks", "none", rounds and not wrong)
    report_flat("effects and rewiring", footprints)


async def broadcast():
    rate, clock, footprints = 8000, LateClock(8), []
    piece = wp.AudioChunk(ramp(PIECE_SECONDS * rate, 1), rate)
    radio = wp.BroadcastSink(lead_seconds=20, backlog_seconds=60)
    twice, size = piece.samples.tobytes() * 2, piece.samples.nbytes

    async def listen(stream):
        header, position, wrong = await anext(stream), 0, 0
        data = header[header.index(b"data") + 8 :]
        while data is not None:
            for at in range(0, len(data), size):
                part = data[at : at + size]
                wrong += not twice.startswith(part, (position + at) % size)
            position += len(data)
            data = await anext(stream, None)
        return position // 2, wrong, clock.now()

    graph = wp.IterableSource(programme(piece, footprints)) | radio
    async with radio.subscribe_wav() as stream, graph.start(clock=clock):
        listener = asyncio.create_task(listen(stream))
        while not listener.done():
            await clock.advance(3600)
    frames, wrong, ended = listener.result()
    figures = f"{frames:,} frames, {wrong} wrong pieces, ended {SECONDS - ended:.0f} s ahead"
    exact = (frames, wrong) == (SECONDS * rate, 0) and -8 <= SECONDS - ended <= 20
    report("a WAV listener at 8 kHz", figures, "all frames, within the lead", exact)
    report_flat("broadcast", footprints)


def callback():
    """The C core at 2 kHz, playing to itself through both rings."""
    block, engine = 2**15, _core.Engine(16)
    engine.rate, engine.device_inputs, engine.device_outputs = 2000, 1, 1
    engine.set_ports(((0,), (0,), (), ()), block)
    player, recorder = _core.Lane((0,), 100_003, False), _core.Lane((0,), 100_003, True)
    engine.attach(player)
    engine.attach(recorder)
    signal, wrong = ramp(2 * block, 1, wp.SampleType.F32), 0
    sent = heard = bytes(4 * block)
    for number in range(blocks := SECONDS * engine.rate // block):
        before, sent = sent, signal[number % block :][:block].tobytes()
        player.write(sent, block)
        heard = engine.process(heard, block)
        wrong += recorder.read(block) != before
    exact = engine.frame == player.played_frames == blocks * block and not wrong
    report("device callback", f"{engine.frame:,} frames, {wrong} wrong blocks", "exact", exact)


for leg in (paced, computed, rewired, broadcast):
    asyncio.run(leg())
callback()
finish()
