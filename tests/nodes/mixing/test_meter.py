import math
import re
import subprocess
import threading

import numpy as np
import pytest
import soundfile

import wavepipe as wp
from support.programs import require
from wavepipe.testing import check_node

RATE = 48_000


def sine(seconds, amplitude):
    return amplitude * np.sin(2 * np.pi * 1000 * np.arange(round(seconds * RATE)) / RATE)


def sox_stats(path, *effects):
    command = [require("sox"), path, "-n", *effects, "stats"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return [
        [float(figure) for figure in re.search(rf"{name} +(.*)", text)[1].split()[1:]]
        for name in ("Pk lev dB", "RMS lev dB")
    ]


@pytest.mark.parametrize(("subtype", "dtype"), [("PCM_16", "int16"), ("FLOAT", "float32")])
async def test_levels_agree_with_sox(tmp_path, subtype, dtype):
    noise = np.random.default_rng(1).uniform(-1, 1, 3 * RATE) * np.linspace(0.9, 0.01, 3 * RATE)
    path = tmp_path / "in.wav"
    soundfile.write(path, np.stack([noise, sine(3, 0.03)], 1), RATE, subtype)
    node = wp.MeterNode()
    await (wp.ArraySource(soundfile.read(path, dtype=dtype)[0], RATE) | node | wp.AudioSink()).run()

    def ours(field):
        return pytest.approx([getattr(level, field) for level in node.meter.levels], abs=0.02)

    assert sox_stats(path) == [ours("overall_peak_db"), ours("overall_rms_db")]
    assert sox_stats(path, "trim", "-0.1")[0] == ours("peak_db")
    assert sox_stats(path, "trim", "-0.3")[1] == ours("rms_db")
    assert sox_stats(path, "trim", "-2")[0] == ours("hold_db")


def test_a_peak_is_held_for_two_seconds():
    meter = wp.Meter()
    meter.add(wp.AudioChunk(sine(0.05, 0.5), RATE))
    meter.add(wp.AudioChunk(np.zeros(round(1.9 * RATE)), RATE))
    (level,) = meter.levels
    assert (level.peak_db, level.rms_db) == (-math.inf, -math.inf)
    assert level.hold_db == pytest.approx(-6.02, abs=0.01)
    meter.add(wp.AudioChunk(np.zeros(RATE // 5), RATE))
    assert meter.levels[0].hold_db == -math.inf
    assert meter.levels[0].overall_peak_db == level.hold_db


def test_the_hold_does_not_depend_on_the_size_of_chunks():
    meter = wp.Meter()
    for chunk in wp.AudioChunk(np.r_[0.5, np.zeros(round(1.9 * 8000))], 8000).split(7):
        meter.add(chunk)
    assert meter.levels[0].hold_db == pytest.approx(-6.02, abs=0.01)


def test_clips_are_counted_for_each_channel_until_reset():
    meter = wp.Meter()
    meter.add(wp.AudioChunk(np.array([[32767, 5], [-32768, 0], [100, 0]], np.int16), RATE))
    assert [level.clips for level in meter.levels] == [2, 0]
    meter.reset()
    assert meter.levels == (wp.Level(), wp.Level())


def test_pending_gain_is_measured():
    meter = wp.Meter()
    meter.add(wp.AudioChunk(np.full(10, 16384, np.int16), RATE, gain_db=12))
    assert meter.levels[0].peak_db == pytest.approx(5.98, abs=0.01)
    assert meter.levels[0].clips == 10


async def test_the_node_passes_the_very_chunks_on():
    chunk, sink = wp.AudioChunk(sine(0.01, 1), RATE, gain_db=-3), wp.AudioSink()
    await (wp.IterableSource([chunk]) | wp.MeterNode() | sink).run()
    assert sink.chunks == [chunk]
    await check_node(wp.MeterNode)


def test_another_thread_always_reads_a_whole_snapshot():
    meter, seen, done = wp.Meter(), set(), threading.Event()
    chunks = [wp.AudioChunk(np.full((480, channels), 0.5), RATE) for channels in (1, 1, 1, 2, 2)]

    def write():
        while not done.is_set():
            for chunk in chunks:
                meter.add(chunk)

    writer = threading.Thread(target=write)
    writer.start()
    try:
        while len(seen) < 2:
            levels = meter.levels
            assert all(level.peak_db in (-math.inf, 20 * math.log10(0.5)) for level in levels)
            seen |= {len(levels)} - {0}
    finally:
        done.set()
        writer.join()
