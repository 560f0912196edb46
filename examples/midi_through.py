"""Pass MIDI from one device to another, an octave up and with its timing kept, until Ctrl-C.

python examples/midi_through.py IN_DEVICE OUT_DEVICE
"""

import asyncio
import sys
from contextlib import suppress

from wavepipe.devices import Config, MidiConfig, run

DELAY_SECONDS = 0.02


async def main(source: str, destination: str) -> None:
    midi = MidiConfig(in_devices=[source], out_devices=[destination])
    async with run(Config(in_ports=[], out_ports=[], midi=midi)) as stream:
        delay = round(DELAY_SECONDS * stream.stream_info.sample_rate)
        print("running", flush=True)
        async for frame, data, _ in stream.midi:
            if data[0] & 0xF0 in (0x80, 0x90):
                data = bytes([data[0], min(data[1] + 12, 127), data[2]])
            stream.midi.send(data, frame=frame + delay)


with suppress(KeyboardInterrupt):
    asyncio.run(main(*sys.argv[1:]))
