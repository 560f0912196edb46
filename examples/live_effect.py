"""An echo from the inputs to the outputs, until Ctrl-C. Wear headphones.

python examples/live_effect.py [IN_PORT...]
"""

import asyncio
import sys
from contextlib import suppress

import numpy as np

from wavepipe.devices import Config, ProcessHandler, ProcessInfo, StreamInfo, run

DELAY_SECONDS = 0.3
FEEDBACK = 0.5


class Echo(ProcessHandler):
    def init(self, info: StreamInfo) -> None:
        self.line = np.zeros(round(DELAY_SECONDS * info.sample_rate), np.float32)

    def process(self, block: ProcessInfo) -> None:
        places = (block.frame + np.arange(block.frames)) % len(self.line)
        self.line[places] = block.audio_inputs.mean(axis=0) + FEEDBACK * self.line[places]
        block.audio_outputs[:] = self.line[places]


async def main() -> None:
    async with run(Config(in_ports=sys.argv[1:] or None), process_handler=Echo()) as stream:
        info = stream.stream_info
        frames = info.round_trip_frames + info.handler_latency_frames
        print(f"running, with {1000 * frames / info.sample_rate:.1f} ms of latency", flush=True)
        await stream.wait()


with suppress(KeyboardInterrupt):
    asyncio.run(main())
