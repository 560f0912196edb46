"""Opens and closes a device many times, and checks that nothing grows."""

import gc
import os
import tracemalloc
from pathlib import Path

from wavepipe.devices import run

from .leaks import no_leaks


async def _usage_after(config, count):
    for _ in range(count):
        async with run(config, None, lambda block: None, lambda error: None) as stream:
            stream.player(buffer_seconds=0.1), stream.recorder(buffer_seconds=0.1)
    gc.collect()
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return tracemalloc.get_traced_memory()[0], resident, len(os.listdir("/proc/self/task"))


async def assert_reopening_leaks_nothing(config, count=200):
    tracemalloc.start()
    try:
        traced, resident, threads = await _usage_after(config, 5)
        with no_leaks():
            after = await _usage_after(config, count)
    finally:
        tracemalloc.stop()
    # The core's memory is traced too. A stream holds 3 MB, and its smallest part is 6 kB.
    assert after[0] - traced < 30_000 + count * 1000
    assert after[1] - resident < 20_000_000
    assert after[2] <= threads
