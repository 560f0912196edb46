"""Fan-out on loopback: CPU beside icecast2 at 1,000 listeners, and memory at 5,000. Linux only.

Both send the same Ogg-FLAC. Our figure is the whole process, with decoding and encoding.
Icecast's is the server alone: its encoder is another process, which is not counted.
"""

import http.client
import json
import math
import resource
import select
import signal
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from measure import finish, music, report, require

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.icecast import Icecast
from support.listening import serving

RATE = 44_100
SETTLE_SECONDS, MEASURE_SECONDS = 1.5, 6
UNLIMITED = ("--max-per-address", 10_000)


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


def beside_icecast(song):
    with Icecast(clients=2000) as icecast:
        mount = icecast.url("live.ogg").replace("//", f"//source:{icecast.password}@")
        with serving(song, "--icecast", mount):
            icecast.wait_for_mount("live.ogg")
            with Crowd(icecast.port, "/live.ogg", 1000) as crowd:
                theirs, their_rate = crowd.measure(icecast.process.pid)
    cases = {"Ogg": ("/stream.ogg", ""), "ICY-FLAC": ("/stream.flac", "Icy-MetaData: 1\r\n")}
    for name, (path, header) in cases.items():
        with serving(song, *UNLIMITED) as server, Crowd(server.port, path, 1000, header) as crowd:
            ours, rate = crowd.measure(server.pid)
        report(
            f"1,000 listeners, {name}",
            f"{ours:.1%} of a core at {rate / 1000:.0f} kB/s each, "
            f"icecast2 {theirs:.1%} at {their_rate / 1000:.0f} kB/s, ratio {ours / theirs:.2f}",
            "at most 1.25",
            ours <= 1.25 * theirs,
        )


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
    require("icecast2")
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 12_000), most))
    with tempfile.TemporaryDirectory() as folder:
        song = music(Path(folder, "song.flac"), 60)
        beside_icecast(song)
        five_thousand(song)
    finish()
