"""Record the inputs to FLAC while hearing them with no added latency. Wear headphones.

python examples/recorder.py take.flac SECONDS [IN_PORT...]
"""

import asyncio
import sys
from contextlib import suppress

import wavepipe as wp
from wavepipe.devices import Config, DuplexDevice


async def main(path: str, seconds: str, *ports: str) -> None:
    async with DuplexDevice(Config(in_ports=ports or None)) as device:
        info = device.stream.stream_info
        for index in range(len(info.in_ports)):
            device.stream.monitor(index, range(min(2, len(info.out_ports))), gain_db=-6)
        source = wp.DeviceSource(device, seconds=float(seconds))
        await (source | wp.FlacFileSink(path, bits=24)).run()
        for port, level in zip(info.in_ports, source.levels, strict=True):
            print(f"{port}: peak {level.max_peak_db:.1f} dBFS, {level.clips} clipped")


with suppress(KeyboardInterrupt):
    asyncio.run(main(*sys.argv[1:]))
