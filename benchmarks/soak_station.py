"""What soak_live.py watches: a playlist on a device and on the air, in a troubled process.

The playlist also feeds effects, a mixer whose other input comes and goes, and passing branches.
"""

import asyncio
import ctypes
import gc
import json
import logging
import random
import sys
import time
from pathlib import Path

from soak_checks import Repeats, branch_off, effects, libc, resident_megabytes

import wavepipe as wp

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.ramps import PERIOD

DOCUMENT = json.dumps([{"id": n, "tags": ["a", "b"], "x": n / 7} for n in range(30_000)])


class MallocInfo(ctypes.Structure):
    _fields_ = (("before", ctypes.c_size_t * 4), ("mapped", ctypes.c_size_t))
    _fields_ += (("between", ctypes.c_size_t * 2), ("in_use", ctypes.c_size_t))
    _fields_ += (("after", ctypes.c_size_t * 2),)


libc.mallinfo2.restype = MallocInfo


class Heap(wp.Processor):
    """Shows the process's size in the status."""

    def counters(self):
        info = libc.mallinfo2()
        return {
            "resident MB": resident_megabytes(),
            "allocated MB": (info.mapped + info.in_use) / 1e6,
            "thousands of objects": sys.getallocatedblocks() / 1e3,
        }


class Effected(Repeats):
    """The status shows a node under the name of its class."""


class Mixed(Repeats):
    """Also shows how the rewiring went."""

    rounds = wrong_in_branches = 0

    def counters(self):
        return super().counters() | {"rounds": self.rounds, "in branches": self.wrong_in_branches}


async def rewire(handle, node, mixer, mixed):
    while True:
        extra = wp.SilenceSource()
        await handle.connect(extra, mixer)
        mixed.wrong_in_branches += await branch_off(handle, node, PERIOD)
        await handle.disconnect(extra, mixer)
        mixed.rounds += 1
        # Nodes refer to each other, so only a collection frees those that were taken off.
        gc.collect()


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
    heap, mixer, mixed = Heap(), wp.MixerNode(), Mixed(PERIOD)
    graph = playlist | heap | [speakers, radio, effects() | Effected(PERIOD), mixer | mixed]
    async with wp.StationServer(radio, port=0) as server, graph.start() as handle:
        server.watch(handle)
        print(server.port, flush=True)
        await asyncio.gather(handle.wait(), make_trouble(), rewire(handle, heap, mixer, mixed))


asyncio.run(main())
