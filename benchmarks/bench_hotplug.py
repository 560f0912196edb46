"""How soon the sound follows a sink that is unplugged and plugged in again, beside pw-play.

Each time runs from before `pactl` is called until a recorder on the other sink's monitor has
sound, so it includes starting those two programs.
"""

import math
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from measure import WAVEPIPE, finish, music, report, require

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.jack import end, wait_until
from support.pipewire import pipewire_server

ROUNDS, PATIENCE_SECONDS = 5, 3


def seconds_until_heard(pipewire, sink, began, folder):
    with pipewire.parec(f"{sink}.monitor", folder / "heard", "--latency-msec=10") as samples:
        with suppress(AssertionError):
            wait_until(lambda: samples().any(), "sound", PATIENCE_SECONDS)
            return time.monotonic() - began
        return math.inf


def follow(command, folder):
    """The seconds to the default, and the seconds back, for each round."""
    with pipewire_server() as pipewire:
        module, rounds = pipewire.plug("phones"), []
        player = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            assert seconds_until_heard(pipewire, "phones", 0, folder) < math.inf
            for _ in range(ROUNDS):
                began = time.monotonic()
                pipewire.unplug(module)
                away = seconds_until_heard(pipewire, "speakers", began, folder)
                began, module = time.monotonic(), pipewire.plug("phones")
                rounds.append((away, seconds_until_heard(pipewire, "phones", began, folder)))
                if math.inf in rounds[-1]:
                    break
        finally:
            end(player)
    return zip(*rounds, strict=True)


def describe(times):
    if max(times) == math.inf:
        return f"not within {PATIENCE_SECONDS} s"
    return f"median {statistics.median(times):.2f} s, worst {max(times):.2f} s"


require("pipewire", "pw-play", "parec")
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    song = music(folder / "song.flac", 120)
    ours = follow([WAVEPIPE, "play", song, "--device", "phones"], folder)
    theirs = follow(["pw-play", "--target", "phones", song], folder)
for work, times, peer in zip(("to the default", "back again"), ours, theirs, strict=True):
    figures = f"{describe(times)}; pw-play {describe(peer)}"
    report(f"hot-plug, {work}", figures, "within 1 s", max(times) < 1)
finish()
