"""Run a C effect in the audio callback itself, with no added latency, until Ctrl-C.

python examples/native_handler.py [IN_PORT...]

It builds native_handler.c with `cc`. Wear headphones.
"""

import asyncio
import ctypes
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from wavepipe.devices import Config, NativeHandler, run


def build() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), f"{folder}/tremolo.so"
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(library)


async def main(library: ctypes.CDLL) -> None:
    handler = NativeHandler(library.tremolo, ctypes.c_double(5.0))
    async with run(Config(in_ports=sys.argv[1:] or None), process_handler=handler) as stream:
        print(f"running, in blocks of {stream.stream_info.buffer_frames}", flush=True)
        await stream.wait()


with suppress(KeyboardInterrupt):
    asyncio.run(main(build()))
