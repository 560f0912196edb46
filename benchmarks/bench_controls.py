"""How soon a pause, a skip and a seek leave the device, with every queue full.

The output is looped back on JACK. Each half of each track lies around a level of its own, so
the recording shows the frame at which a control took effect.
"""

import asyncio
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import finish, report

import wavepipe as wp
from wavepipe.devices import Config, DuplexDevice

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.audio_files import RATE, encode, noise
from support.jack import jack_server

HALF_SECONDS = 60
ROUNDS = 6
LEVELS = [(0.2, 0.4), (0.6, 0.8)]


def write_track(path, levels):
    halves = [noise(HALF_SECONDS) // 8 + np.int16(level * 32_768) for level in levels]
    return encode(path, np.concatenate(halves))


async def delay_ms(stream, recorder, control, level):
    await asyncio.sleep(0.7)
    while recorder.read_nowait():
        pass
    asked_at, info = stream.frame, stream.stream_info
    control()
    async with asyncio.timeout(5):
        while True:
            frame, samples = await recorder.read()
            hits = np.flatnonzero(np.abs(samples[:, 0] - level) < 0.02)
            if len(hits):
                return 1000 * (frame + hits[0] - asked_at) / info.sample_rate


async def measure(paths):
    device = DuplexDevice(Config(backend="jack", in_ports=["wavepipe:out_1"]))
    source, delays = wp.PlaylistSource(paths, loop=True), {"pause": [], "seek": [], "skip": []}
    async with device, (source | wp.GainNode(0) | wp.DeviceSink(device)).start():
        probe = device.stream, device.stream.recorder()
        for number in range(ROUNDS):
            this, following = LEVELS[number % 2], LEVELS[(number + 1) % 2]
            delays["pause"].append(await delay_ms(*probe, source.pause, 0))
            source.resume()
            seek = await delay_ms(*probe, lambda: source.seek(HALF_SECONDS + 7.3), this[1])
            delays["seek"].append(seek)
            delays["skip"].append(await delay_ms(*probe, source.skip, following[0]))
    return delays


def main():
    with tempfile.TemporaryDirectory() as folder, jack_server():
        paths = [write_track(Path(folder) / f"{n}.flac", each) for n, each in enumerate(LEVELS)]
        delays = asyncio.run(measure(paths))
    for control, times in delays.items():
        figures = f"median {np.median(times):.0f} ms, worst of {ROUNDS} {max(times):.0f} ms"
        work = f"{control} heard ({RATE} Hz FLAC on JACK at 48000 Hz)"
        report(work, figures, "within 100 ms", max(times) <= 100)
    finish()


if __name__ == "__main__":
    main()
