"""Does something to a device many times, and checks that nothing grows."""

import asyncio
import gc
import operator
import os
import sys
import tracemalloc
from pathlib import Path

from wavepipe.devices import run

from .jack import until
from .leaks import open_descriptors


def _held():
    return len(asyncio.all_tasks()), len(os.listdir("/proc/self/task")), open_descriptors()


async def _usage_after(action, count):
    for _ in range(count):
        await action()
    sys._clear_type_cache()  # it keeps up to 4,096 names that were built for getattr
    gc.collect()
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return tracemalloc.take_snapshot(), resident


async def assert_repeating_leaks_nothing(action, count, bytes_each=1000):
    tracemalloc.start()
    try:
        traced, resident = await _usage_after(action, 5)
        held = _held()
        after = await _usage_after(action, count)
    finally:
        tracemalloc.stop()
    # The core's memory is traced too. A stream holds 3 MB, and its smallest part is 6 kB.
    # A leak is many blocks; one or two are a table of the interpreter's that was resized.
    grown = [each for each in after[0].compare_to(traced, "lineno") if each.count_diff > 2]
    assert sum(each.size_diff for each in grown) < 30_000 + count * bytes_each, grown[:5]
    assert after[1] - resident < 20_000_000
    # Something that runs on may have a passing connection open just now.
    await until(lambda: all(map(operator.le, _held(), held)))


async def assert_reopening_leaks_nothing(config, count=200):
    async def reopen():
        async with run(config, None, lambda block: None, lambda error: None) as stream:
            stream.player(buffer_seconds=0.1), stream.recorder(buffer_seconds=0.1)

    await assert_repeating_leaks_nothing(reopen, count)
