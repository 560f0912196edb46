"""The CPU time of `wavepipe play` on JACK, beside mpv and GStreamer playing at the same moment."""

import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from measure import WAVEPIPE, finish, music, report, require

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.jack import jack_server

SETTLE_SECONDS, WINDOW_SECONDS = 5, 30
SONG_SECONDS = 240


def cpu_seconds(process):
    assert process.poll() is None, f"{process.args[0]} ended early"
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def main():
    require("mpv", "gst-launch-1.0", "jackd")
    with tempfile.TemporaryDirectory() as folder, jack_server() as jack, ExitStack() as stack:
        path = music(Path(folder) / "music.flac", 120)
        chain = "flacparse ! flacdec ! audioconvert ! audioresample ! jackaudiosink"
        commands = {
            "wavepipe": [WAVEPIPE, "play", "--backend", "jack", path],
            "mpv": ["mpv", "--no-config", "--no-terminal", "--no-video", "--ao=jack", path],
            "GStreamer": ["gst-launch-1.0", "filesrc", f"location={path}", "!", *chain.split()],
        }
        players = {
            name: stack.enter_context(jack.client(*command, stdin=subprocess.DEVNULL))
            for name, command in commands.items()
        }
        time.sleep(SETTLE_SECONDS)
        assert len(jack.connections("system:playback_1")) == len(players)
        start = {name: cpu_seconds(process) for name, process in players.items()}
        time.sleep(WINDOW_SECONDS)
        rate = {name: (cpu_seconds(players[name]) - start[name]) / WINDOW_SECONDS for name in start}
    song = {name: start[name] + rate[name] * (SONG_SECONDS - SETTLE_SECONDS) for name in rate}
    rows = [
        ("play, CPU while playing", {name: 100 * share for name, share in rate.items()}, "%"),
        ("play, CPU for a 4-minute song with start-up (extrapolated)", song, " s"),
    ]
    for work, values, unit in rows:
        ratio = values["wavepipe"] / min(values["mpv"], values["GStreamer"])
        figures = ", ".join(f"{name} {value:.2f}{unit}" for name, value in values.items())
        report(work, f"{figures}, ratio {ratio:.2f}", "no more than either", ratio <= 1)
    finish()


if __name__ == "__main__":
    main()
