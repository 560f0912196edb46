"""Twenty minutes of a playlist on jackd and on the air, with faults in the source and the crowd.

The tracks are consecutive pieces of one ramp, so jack_rec and each listener can check every
sample. Among them are a missing file, one that is not audio, and a URL that stalls and resets.
An argument gives another number of minutes.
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
LOSSY = {"MP3": "/stream.mp3", "AAC": "/stream.aac", "Opus": "/stream.opus"}
VISITED = [f"/stream.{name}" for name in ("flac", "ogg", "mp3", "aac", "opus")]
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


async def count_slips(reader, seconds):
    """The same after a lossy codec, which keeps only the ramp's fall, once in every period."""
    frames, wrong, last_at, last = 0, 0, None, np.zeros(0, int)
    while frames < seconds * RATE:
        block = np.frombuffer(await reader.readexactly(4 * PERIOD), np.int16)[::2]
        steps = np.diff(np.concatenate([last, block]))
        # The first period holds the codec's start.
        if frames:
            at = steps.argmin()
            slip = 0 if last_at is None else (at - last_at) % PERIOD
            wrong += 2 < slip < PERIOD - 2 or steps[at] > -8000
            last_at = at
        frames, last = frames + PERIOD, block[-1:].astype(int)
    return frames, wrong


async def visit(port):
    """One listener after another: most listen for a while, and some misbehave."""
    while True:
        kind = rng.choice(["listened"] * 6 + ["never read", "reset", "asked for the status"])
        path = {"listened": "/stream.wav", "asked for the status": "/metrics"}.get(kind)
        reader, writer = await request(port, path or rng.choice(VISITED))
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


async def stay(port, path, count):
    """ffmpeg listens throughout. Gives its frames and breaks, and how long they took."""
    url, began = f"http://127.0.0.1:{port}{path}", time.monotonic()
    command = ["ffmpeg", "-v", "fatal", "-nostdin", "-i", url, "-f", "s16le", "-"]
    ffmpeg = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
    try:
        return *await count(ffmpeg.stdout, SECONDS), time.monotonic() - began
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
        nodes = (await read_status(port))["nodes"]
        counters = nodes["Heap"]["counters"] | nodes["DeviceSink"]["counters"]
        threads, descriptors = (len([*(process / name).iterdir()]) for name in ("task", "fd"))
        footprints.append(counters | {"threads": threads, "descriptors": descriptors})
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
                    stays = [stay(port, path, count_slips) for path in LOSSY.values()]
                    heard = await asyncio.gather(stay(port, "/stream.flac", count_breaks), *stays)
                    await asyncio.to_thread(recorder.wait)
                    for task in tasks:
                        task.cancel()
            status = await read_status(port)
            station.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                station.wait(2)
    return soundfile.read(take, dtype="float32")[0], heard, footprints, status


require("jackd", "ffmpeg")
with jack_server() as jack, tempfile.TemporaryDirectory() as name:
    played, heard, footprints, status = asyncio.run(soak(jack, Path(name)))

visitors_wrong = tally.pop("visitors' breaks")
report("trouble", ", ".join(f"{count} {what}" for what, count in tally.most_common()))
report("listeners dropped for lagging", str(status["drops"]))
lost = breaks(played)
whole = not lost and np.count_nonzero(played) > (SECONDS - 3) * RATE
report("on the device", f"{len(played):,} frames, {lost} breaks", "none", whole)
least = min(each["ring_frames"] for each in footprints[5:]) / RATE
figures = f"{footprints[-1]['underruns']} underruns, and never seen under {least:.2f} s"
report("the device's ring", figures)
for name, (frames, wrong, elapsed) in zip(["FLAC", *LOSSY], heard, strict=True):
    ahead = frames / RATE - elapsed
    figures = f"{frames:,} frames, {wrong} breaks, {ahead:.2f} s ahead"
    report(f"{name} by ffmpeg", figures, "none, within the burst", not wrong and abs(ahead) <= 2.5)
report("by visitors", f"{visitors_wrong} breaks", "none", not visitors_wrong)
effected, mixed = (status["nodes"][name]["counters"] for name in ("Effected", "Mixed"))
for what, seen in {"after the effects": effected, "after the mixer": mixed}.items():
    whole = not seen["wrong"] and seen["frames"] >= SECONDS * RATE
    report(what, f"{seen['frames']:,} frames, {seen['wrong']} wrong chunks", "none", whole)
# A round takes about 7 s, so far fewer would mean that one hung.
whole = not mixed["in branches"] and mixed["rounds"] >= SECONDS / 10
figures = f"{mixed['rounds']} rounds, {mixed['in branches']} wrong chunks in their branches"
report("rewiring", figures, "none", whole)
slacks = {"resident MB": 5, "allocated MB": 2, "thousands of objects": 5}
for what, slack in (slacks | {"threads": 2, "descriptors": 3}).items():
    medians = [np.median(part) for part in np.array_split([each[what] for each in footprints], 4)]
    figures = f"{', '.join(f'{each:.1f}' for each in medians)} by quarter"
    report(what, figures, f"at most {slack} over the second", medians[3] <= medians[1] + slack)
finish()
