"""Fan-out on loopback: CPU beside icecast2 at 1,000 listeners, and memory at 5,000. Linux only.

Both send the same music in the same format. Our figure is the whole process, with decoding and
encoding. Icecast's is the server alone: its encoder is another process, which is not counted.
"""

import http.client
import json
import math
import resource
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from measure import finish, music, report, require

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.icecast import Icecast
from support.listening import serving

RATE = 44_100
SETTLE_SECONDS, MEASURE_SECONDS = 1.5, 6
UNLIMITED = ("--max-per-address", 10_000)
ICY = "Icy-MetaData: 1\r\n"
CASES = {
    "Ogg-FLAC": ("stream.ogg", ""),
    "FLAC": ("stream.flac", ""),
    "FLAC with ICY titles": ("stream.flac", ICY),
    "MP3": ("stream.mp3", ""),
    "MP3 with ICY titles": ("stream.mp3", ICY),
}


class Crowd(ExitStack):
    """Listeners who read all that they are sent, and count it."""

    def __init__(self, port, path, count, header=""):
        super().__init__()
        self._poll = self.enter_context(select.epoll())
        self._sockets, self.received = {}, {}
        self._buffer = bytearray(1 << 20)
        for _ in range(count):
            sock = self.enter_context(socket.create_connection(("127.0.0.1", port)))
            sock.sendall(f"GET {path} HTTP/1.1\r\nHost: bench\r\n{header}\r\n".encode())
            self._poll.register(sock, select.EPOLLIN)
            self._sockets[sock.fileno()], self.received[sock.fileno()] = sock, 0
            # Icecast's queue of connections is very short, and overflowing it costs a second.
            self.read(0.002 if count <= 1000 else 0.0001)
        self.read(SETTLE_SECONDS)

    def read(self, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            time.sleep(min(seconds, 0.005))
            for descriptor, _ in self._poll.poll(0):
                size = self._sockets[descriptor].recv_into(self._buffer, 0, socket.MSG_TRUNC)
                if not size:
                    sys.exit("a listener was dropped")
                self.received[descriptor] += size

    def measure(self, pid):
        """The server's share of a core, and the bytes a second of the slowest listener."""
        before, cpu, began = dict(self.received), cpu_seconds(pid), time.monotonic()
        self.read(MEASURE_SECONDS)
        elapsed = time.monotonic() - began
        slowest = min(self.received[key] - before[key] for key in before)
        return (cpu_seconds(pid) - cpu) / elapsed, slowest / elapsed


class Witness(threading.Thread):
    """One WAV listener, who notes how little a player would have had left to play."""

    def __init__(self, port):
        super().__init__(daemon=True)
        self.least_seconds = math.inf
        self._sock = socket.create_connection(("127.0.0.1", port))
        self._sock.sendall(b"GET /stream.wav HTTP/1.0\r\n\r\n")
        self.start()

    def run(self):
        began, received = time.monotonic(), 0
        with self._sock, suppress(OSError):
            while data := self._sock.recv(1 << 20):
                if (elapsed := time.monotonic() - began) > 0.5:
                    self.least_seconds = min(self.least_seconds, received / 4 / RATE - elapsed)
                received += len(data)


def cpu_seconds(pid):
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[0]) for each in threads) / 1e9


def resident_bytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize()


def counters(server):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
        connection.request("GET", "/status.json")
        return json.load(connection.getresponse())["nodes"]["BroadcastSink"]["counters"]


@contextmanager
def icecast_with(song, name):
    """Icecast, with a source that sends it `song` at the mount `name`."""
    with Icecast(clients=2000) as icecast, ExitStack() as stack:
        if name.endswith(".flac"):
            # Our sink sends Icecast only the formats that it knows, but it passes on any.
            command = ["ffmpeg", "-v", "fatal", "-nostdin", "-re", "-i", song, "-c", "copy"]
            command += ["-content_type", "audio/flac", icecast.source_url(name)]
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        else:
            mount = icecast.url(name).replace("//", f"//source:{icecast.password}@")
            stack.enter_context(serving(song, "--icecast", mount))
        icecast.wait_for_mount(name)
        yield icecast


def beside_icecast(song, label, name, header):
    """Gives our share of a core, and Icecast's."""
    with (
        icecast_with(song, name) as icecast,
        Crowd(icecast.port, f"/{name}", 1000, header) as crowd,
    ):
        theirs, their_rate = crowd.measure(icecast.process.pid)
    with serving(song, *UNLIMITED) as server, Crowd(server.port, f"/{name}", 1000, header) as crowd:
        ours, rate = crowd.measure(server.pid)
    report(
        f"1,000 listeners, {label}",
        f"{ours:.1%} of a core at {rate / 1000:.0f} kB/s each, "
        f"icecast2 {theirs:.1%} at {their_rate / 1000:.0f} kB/s, ratio {ours / theirs:.2f}",
        "at most 0.8",
        ours <= 0.8 * theirs,
    )
    return ours, theirs


def one_thousand(song):
    shares = {label: beside_icecast(song, label, *case) for label, case in CASES.items()}
    # Icecast sends bare FLAC in pieces of 1,400 bytes, so its Ogg-FLAC is the harder peer.
    for label in ("FLAC", "FLAC with ICY titles"):
        ratio = shares[label][0] / shares["Ogg-FLAC"][1]
        work = f"{label}, against icecast2's Ogg-FLAC"
        report(work, f"ratio {ratio:.2f}", "at most 0.8", ratio <= 0.8)


def five_thousand(song):
    with serving(song, *UNLIMITED) as server, Crowd(server.port, "/stream.ogg", 1) as first:
        first.read(1)
        witness, alone = Witness(server.port), resident_bytes(server.pid)
        first.close()
        with Crowd(server.port, "/stream.ogg", 5000) as crowd:
            cpu, _ = crowd.measure(server.pid)
            after = counters(server)
            each = (resident_bytes(server.pid) - alone) / 5000
            least_seconds, began = witness.least_seconds, time.monotonic()
            server.send_signal(signal.SIGINT)
            server.wait()
            exit_seconds = time.monotonic() - began
    stayed, lag_seconds = after["listeners"] - 1, after["backlog_seconds"]
    report(
        "5,000 listeners",
        f"{each / 1000:.0f} kB of process memory each, {cpu:.0%} of a core, "
        f"{stayed} connected, the slowest {lag_seconds:.1f} s behind",
        "under 50 kB, all keeping up",
        each < 50_000 and stayed == 5000 and lag_seconds < 1,
    )
    report(
        "An earlier listener, while they join and listen",
        f"never less than {least_seconds:.1f} s of the 2 s burst in hand",
        "no gap",
        least_seconds > 0,
    )
    report("Ctrl-C with 5,000 listeners", f"{exit_seconds:.2f} s", "under 2 s", exit_seconds < 2)


if __name__ == "__main__":
    require("icecast2", "ffmpeg")
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 12_000), most))
    with tempfile.TemporaryDirectory() as folder:
        song = music(Path(folder, "song.flac"), 60)
        one_thousand(song)
        five_thousand(song)
    finish()
