"""One line of meters on a terminal."""

import asyncio
import shutil
import sys
from collections.abc import Sequence

import wavepipe as wp

from .options import clock_time

_FLOOR_DB = -60.0
_REDRAW_SECONDS = 0.05


def meter_line(label: str, levels: Sequence[wp.Level], columns: int) -> str:
    """`#` up to the RMS, `-` up to the peak, `|` at the held peak, and then that in dBFS."""
    width = max(4, min(40, (columns - len(label) - 6) // len(levels) - 9))

    def cells(level_db: float) -> int:
        return round(width * (1 - min(0.0, max(_FLOOR_DB, level_db)) / _FLOOR_DB))

    for level in levels:
        bar = ("#" * cells(level.rms_db)).ljust(cells(level.peak_db), "-").ljust(width)
        if held := cells(level.hold_db):
            bar = bar[: held - 1] + "|" + bar[held:]
        label += f" [{bar}] {max(level.hold_db, -99.9):5.1f}"
    return (label + " CLIP" * any(level.clips for level in levels))[: columns - 1]


async def wait_showing_levels(tape: wp.TapeMachine, track: str) -> None:
    """Wait for the tape to stop, and meanwhile draw on standard error if it is a terminal."""
    try:
        while sys.stderr.isatty() and tape.state != "stopped":
            state = "REC " if tape.track_state(track) == "recording" else "wait"
            time = clock_time(tape.position_frames, tape.stream.stream_info.sample_rate, 1)
            columns = shutil.get_terminal_size().columns
            line = meter_line(f"{state} {time}", tape.levels(track), columns)
            print(f"\r{line:{columns - 1}}\r", end="", file=sys.stderr, flush=True)
            await asyncio.sleep(_REDRAW_SECONDS)
    finally:
        if sys.stderr.isatty():
            blank = " " * (shutil.get_terminal_size().columns - 1)
            print(f"\r{blank}\r", end="", file=sys.stderr, flush=True)
    await tape.wait()
