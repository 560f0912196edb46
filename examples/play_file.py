"""Play a file on the default device, and show the position and the level.

python examples/play_file.py song.flac
"""

import asyncio
import sys
from contextlib import suppress

import wavepipe as wp


async def main(path: str) -> None:
    speakers = wp.DeviceSink()
    async with (wp.FileSource(path) | speakers).start() as handle:
        while not handle.done:
            peak_db = max(level.peak_db for level in speakers.levels)
            print(f"\r{speakers.position_seconds:6.1f} s {peak_db:6.1f} dBFS", end="", flush=True)
            await asyncio.sleep(0.1)
    print(f"\nplayed {speakers.position_seconds:.2f} s")


with suppress(KeyboardInterrupt):
    asyncio.run(main(sys.argv[1]))
