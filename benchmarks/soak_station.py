"""What soak_live.py watches: a playlist on a device and on the air, in a troubled process."""

import asyncio
import ctypes
import gc
import json
import logging
import random
import sys
import time

import wavepipe as wp

DOCUMENT = json.dumps([{"id": n, "tags": ["a", "b"], "x": n / 7} for n in range(30_000)])


class MallocInfo(ctypes.Structure):
    _fields_ = (("before", ctypes.c_size_t * 4), ("mapped", ctypes.c_size_t))
    _fields_ += (("between", ctypes.c_size_t * 2), ("in_use", ctypes.c_size_t))
    _fields_ += (("after", ctypes.c_size_t * 2),)


mallinfo2 = ctypes.CDLL(None).mallinfo2
mallinfo2.restype = MallocInfo


class Heap(wp.Processor):
    """Shows in the status what is really allocated. The resident size includes what was freed."""

    def counters(self):
        info = mallinfo2()
        return {"bytes": info.mapped + info.in_use, "objects": sys.getallocatedblocks()}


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
    graph = playlist | Heap() | [speakers, radio]
    async with wp.StationServer(radio, port=0) as server, graph.start() as handle:
        server.watch(handle)
        print(server.port, flush=True)
        trouble = asyncio.create_task(make_trouble())
        await handle.wait()
        trouble.cancel()


asyncio.run(main())
