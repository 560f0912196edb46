"""Watch a pipeline in a browser. One effect is too slow, and the page shows which.

python examples/watch_graph.py
"""

import asyncio
import time
from contextlib import suppress

import numpy as np

import wavepipe as wp


def heavy_effect(samples: np.ndarray) -> np.ndarray:
    time.sleep(2 * len(samples) / 48_000)  # twice as long as the audio lasts
    return np.tanh(samples)


async def main() -> None:
    graph = (
        wp.ToneSource()
        | wp.MapNode(heavy_effect, threaded=True).named("heavy effect")
        | wp.ResamplingNode(44_100)
        | wp.DeviceSink(wp.Config(backend="null"))
    )
    async with graph.start() as handle, wp.GraphView(handle):
        await handle.wait()


with suppress(KeyboardInterrupt):
    asyncio.run(main())
