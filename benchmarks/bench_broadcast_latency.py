"""How long a live sample takes to reach a listener's decoder, and how soon a joiner gets audio.

The listener is ffmpeg, in its own process. A sample is timed from the moment that a sound card
would have captured it, which includes the wait for its 10 ms chunk to fill.
"""

import asyncio
import statistics
import time

import numpy as np
from measure import finish, report, require

import wavepipe as wp

RATE, CHUNK_FRAMES, SECONDS = 48_000, 480, 5
FRAME_BYTES = 4
NO_BUFFERING = "-probesize 32 -analyzeduration 0 -flags low_delay -threads 1"


class Microphone(wp.Source):
    """Real-time noise on the left, and each chunk's number on the right."""

    async def generate(self):
        random, self.began = np.random.default_rng(0), time.monotonic()
        for number in range(1, 2**15):
            await asyncio.sleep(self.began + number * CHUNK_FRAMES / RATE - time.monotonic())
            samples = random.integers(-3000, 3000, (CHUNK_FRAMES, 2), dtype=np.int16)
            samples[:, 1] = number
            yield wp.AudioChunk(samples, RATE)


async def delays_to_ffmpeg(url, container, microphone):
    """The delay of the first sample of each chunk, once ffmpeg has started up."""
    command = f"-v error {NO_BUFFERING} -f {container} -i {url} -flush_packets 1 -f s16le -"
    ffmpeg = await asyncio.create_subprocess_exec(
        "ffmpeg", *command.split(), stdin=asyncio.subprocess.DEVNULL, stdout=asyncio.subprocess.PIPE
    )
    delays, pending = {}, b""
    while len(delays) < (SECONDS + 1) * RATE / CHUNK_FRAMES:
        pending += await ffmpeg.stdout.readexactly(FRAME_BYTES) + await ffmpeg.stdout.read(1 << 16)
        now, whole = time.monotonic(), len(pending) // FRAME_BYTES * FRAME_BYTES
        for number in np.unique(np.frombuffer(pending[:whole], np.int16)[1::2]).tolist():
            delays.setdefault(number, now - microphone.began - (number - 1) * CHUNK_FRAMES / RATE)
        pending = pending[whole:]
    ffmpeg.kill()
    await ffmpeg.communicate()
    return list(delays.values())[RATE // CHUNK_FRAMES :]


async def seconds_to_first_audio(port, path):
    """From connecting until 2 kB of the body have come, which is well past any header."""
    began = time.monotonic()
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(f"GET {path} HTTP/1.0\r\n\r\n".encode())
    await reader.readuntil(b"\r\n\r\n")
    await reader.readexactly(2000)
    writer.close()
    return time.monotonic() - began


async def measure(low_latency):
    mode = "low-latency" if low_latency else "default"
    microphone, sink = Microphone(), wp.BroadcastSink(low_latency=low_latency)
    async with wp.StationServer(sink, port=0) as server, (microphone | sink).start():
        await asyncio.sleep(0.1 if low_latency else 2)
        joins = []
        for container in ("flac", "ogg", "wav") * 3:
            # Each is the first to want its format, which is the slowest way to join.
            joins.append(await seconds_to_first_audio(server.port, f"/stream.{container}"))
            await asyncio.sleep(0.3)
        report(
            f"First audio after connecting, {mode}",
            f"median {statistics.median(joins) * 1000:.0f} ms, worst {max(joins) * 1000:.0f} ms",
            "under 100 ms",
            max(joins) < 0.1,
        )
        for container in ("ogg", "flac", "wav") if low_latency else ("ogg",):
            url = f"{server.url}stream.{container}"
            delays = await delays_to_ffmpeg(url, container, microphone)
            # In the default mode, the first two seconds are the burst.
            middle, high = np.percentile(delays if low_latency else delays[200:], [50, 99]) * 1000
            report(
                f"Live sample to ffmpeg's output, {container}, {mode}",
                f"median {middle:.0f} ms, 99th percentile {high:.0f} ms",
                "under 100 ms" if low_latency else "",
                high < 100 or not low_latency,
            )


if __name__ == "__main__":
    require("ffmpeg")
    asyncio.run(measure(low_latency=True))
    asyncio.run(measure(low_latency=False))
    finish()
