"""Twenty minutes of a playlist on jackd and on the air, with faults in the source and the crowd.

The tracks are consecutive pieces of one ramp, so jack_rec and each listener can check every
sample. Among them are a missing file, one that is not audio, and a URL that stalls and resets.
"""

import asyncio
import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import soundfile
from measure import finish, report, require

from wavepipe.testing import ramp

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.http_mock import http_server
from support.jack import jack_server
from support.ramps import PERIOD, breaks

SECONDS = round(60 * float(sys.argv[1])) if len(sys.argv) > 1 else 1200
RATE, TRACK_FRAMES, VISITORS = 48_000, 11 * PERIOD + 1000, 20
rng, tally = random.Random(0), Counter()


def write_tracks(folder):
    """Four files, which end where the ramp starts again."""
    paths = [folder / name for name in ("1.flac", "2.wav", "3.flac", "4.aiff")]
    cuts = [TRACK_FRAMES, 2 * TRACK_FRAMES, 3 * TRACK_FRAMES]
    for path, piece in zip(paths, np.split(ramp(44 * PERIOD), cuts), strict=True):
        soundfile.write(path, piece, RATE, "PCM_16")
    (folder / "notes.flac").write_text("not audio")
    return paths


def unreliable(data):
    async def answer(exchange):
        if exchange.start is not None:
            return await exchange.file(data)
        await exchange.file(data, limit=rng.randrange(len(data)))
        tally["source faults"] += 1
        return exchange.reset() if rng.random() < 0.5 else await exchange.stall()

    return answer


async def request(port, path):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(f"GET {path} HTTP/1.0\r\n\r\n".encode())
    return reader, writer


async def count_breaks(reader, seconds):
    """Frames and breaks in that much 16-bit stereo."""
    frames, wrong, last = 0, 0, np.zeros((0, 2), np.int16)
    while frames < seconds * RATE:
        block = np.frombuffer(await reader.readexactly(RATE), np.int16).reshape(-1, 2)
        joined = np.concatenate([last, block])
        wrong += np.count_nonzero((joined[1:] != joined[:-1] % PERIOD + 1).any(axis=1))
        frames, last = frames + len(block), block[-1:]
    return frames, wrong


async def visit(port):
    """One listener after another: most listen for a while, and some misbehave."""
    while True:
        kind = rng.choice(["listened"] * 6 + ["never read", "reset", "asked for the status"])
        path = {"listened": "/stream.wav", "asked for the status": "/metrics"}.get(kind)
        reader, writer = await request(port, path or rng.choice(["/stream.flac", "/stream.ogg"]))
        try:
            if kind == "listened":
                await reader.readuntil(b"data")
                await reader.readexactly(4)
                tally["visitors' breaks"] += (await count_breaks(reader, rng.uniform(3, 30)))[1]
            elif kind == "never read":
                writer.transport.pause_reading()
                await asyncio.sleep(60)
            else:
                await reader.read(rng.randrange(1, 10_000))
        finally:
            writer.transport.abort()
        tally[kind] += 1


async def stay(port):
    """ffmpeg listens throughout. Gives its frames and breaks, and how long they took."""
    url, began = f"http://127.0.0.1:{port}/stream.flac", time.monotonic()
    command = ["ffmpeg", "-v", "fatal", "-nostdin", "-i", url, "-f", "s16le", "-"]
    ffmpeg = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
    try:
        return *await count_breaks(ffmpeg.stdout, SECONDS), time.monotonic() - began
    finally:
        ffmpeg.kill()
        await ffmpeg.communicate()


async def read_status(port):
    reader, writer = await request(port, "/status.json")
    with closing(writer):
        return json.loads((await reader.read()).partition(b"\r\n\r\n")[2])


async def watch(pid, port, footprints):
    process = Path(f"/proc/{pid}")
    while True:
        heap = (await read_status(port))["nodes"]["Heap"]["counters"]
        resident = int((process / "statm").read_text().split()[1]) * 4096
        counts = [len([*(process / name).iterdir()]) for name in ("task", "fd")]
        footprints.append([resident / 1e6, heap["bytes"] / 1e6, heap["objects"] / 1e3, *counts])
        await asyncio.sleep(1)


async def soak(jack, folder):
    one, two, three, four = write_tracks(folder)
    take, footprints = folder / "heard.wav", []
    async with http_server(unreliable(three.read_bytes())) as web:
        inputs = [one, folder / "missing.flac", two, web.url(), folder / "notes.flac", four]
        script = [sys.executable, Path(__file__).with_name("soak_station.py"), *inputs]
        with jack.client(*script, stdout=subprocess.PIPE, port="wavepipe:out_1") as station:
            port = int(station.stdout.readline())
            recording = ["jack_rec", "-f", take, "-d", SECONDS, "-b", 24, "-B", 2**22]
            with jack.client(*recording, "wavepipe:out_1") as recorder:
                async with asyncio.TaskGroup() as group:
                    jobs = [visit(port) for _ in range(VISITORS)]
                    jobs.append(watch(station.pid, port, footprints))
                    tasks = [group.create_task(job) for job in jobs]
                    heard = await stay(port)
                    await asyncio.to_thread(recorder.wait)
                    for task in tasks:
                        task.cancel()
            status = await read_status(port)
            station.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                station.wait(2)
    return soundfile.read(take, dtype="float32")[0], heard, np.array(footprints), status


require("jackd", "ffmpeg")
with jack_server() as jack, tempfile.TemporaryDirectory() as name:
    played, (frames, wrong, elapsed), footprints, status = asyncio.run(soak(jack, Path(name)))

visitors_wrong = tally.pop("visitors' breaks")
report("trouble", ", ".join(f"{count} {what}" for what, count in tally.most_common()))
report("listeners dropped for lagging", str(status["drops"]))
lost = breaks(played)
whole = not lost and np.count_nonzero(played) > (SECONDS - 3) * RATE
report("on the device", f"{len(played):,} frames, {lost} breaks", "none", whole)
report("by ffmpeg", f"{frames:,} frames, {wrong} breaks", "none", not wrong)
report("by visitors", f"{visitors_wrong} breaks", "none", not visitors_wrong)
ahead = frames / RATE - elapsed
report("drift", f"the stream is {ahead:.2f} s ahead", "within the burst", abs(ahead) <= 2.5)
quarters = np.array([np.median(part, axis=0) for part in np.array_split(footprints, 4)])
# The resident size includes freed memory that the allocator keeps, which comes and goes.
slacks = {"resident MB": 20, "allocated MB": 2, "thousands of objects": 5}
slacks |= {"threads": 2, "descriptors": 3}
for (what, slack), medians in zip(slacks.items(), quarters.T, strict=True):
    figures = f"{', '.join(f'{each:.0f}' for each in medians)} by quarter"
    report(what, figures, f"at most {slack} over the second", medians[3] <= medians[1] + slack)
finish()
