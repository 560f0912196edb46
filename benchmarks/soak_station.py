"""What soak_live.py watches: a playlist on a device and on the air, in a troubled process."""

import asyncio
import gc
import json
import logging
import random
import sys
import time

import wavepipe as wp

DOCUMENT = json.dumps([{"id": n, "tags": ["a", "b"], "x": n / 7} for n in range(30_000)])


def hog_the_gil():
    until = time.monotonic() + 2
    while time.monotonic() < until:
        json.loads(DOCUMENT)


async def make_trouble():
    rng = random.Random(1)
    while True:
        await asyncio.sleep(rng.uniform(5, 15))
        match rng.randrange(3):
            case 0:
                time.sleep(0.7)
            case 1:
                await asyncio.to_thread(hog_the_gil)
            case 2:
                gc.collect()


async def main():
    logging.getLogger("wavepipe").addHandler(logging.NullHandler())
    playlist = wp.PlaylistSource(sys.argv[1:], loop=True, http=wp.HttpOptions(timeout_seconds=1))
    speakers, radio = wp.DeviceSink(), wp.BroadcastSink(max_per_address=1000)
    graph = playlist | [speakers, radio]
    async with wp.StationServer(radio, port=0) as server, graph.start() as handle:
        server.watch(handle)
        print(server.port, flush=True)
        trouble = asyncio.create_task(make_trouble())
        await handle.wait()
        trouble.cancel()


asyncio.run(main())
