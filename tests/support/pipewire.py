"""A private PipeWire, with WirePlumber and the PulseAudio protocol, and no sound card."""

import json
import os
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from .jack import end, no_server_variables, wait_until
from .programs import require


class HostStream(NamedTuple):
    number: int
    node: str
    volumes_db: list


class PipeWireServer:
    """`env` is a whole environment in which this is the only audio server."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.variables = no_server_variables() | {
            "XDG_RUNTIME_DIR": folder,
            "XDG_STATE_HOME": f"{folder}/state",
            "XDG_CONFIG_HOME": f"{folder}/config",
            "PULSE_SERVER": f"unix:{folder}/pulse/native",
            "PIPEWIRE_REMOTE": "pipewire-0",
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={folder}/bus",
        }
        self.env = os.environ | self.variables
        self.processes = {}

    def start(self):
        require("pactl", "pulseaudio-utils")
        bus = ["--session", "--nofork", f"--address={self.env['DBUS_SESSION_BUS_ADDRESS']}"]
        self._spawn("dbus-daemon", *bus)
        wait_until((self.folder / "bus").exists, "dbus")
        self._spawn("pipewire")
        wait_until((self.folder / "pipewire-0").exists, "pipewire")
        self._spawn("wireplumber")
        self._spawn("pipewire-pulse")
        wait_until(lambda: "auto_null" in self.pactl("get-default-sink"), "wireplumber")

    def stop(self):
        for process in reversed(self.processes.values()):
            end(process)

    def kill(self):
        for name in ("pipewire-pulse", "pipewire"):
            self.processes[name].kill()
            self.processes[name].wait()

    def pactl(self, *arguments):
        options = {"env": self.env, "capture_output": True, "text": True, "timeout": 30}
        return subprocess.run(["pactl", *map(str, arguments)], check=False, **options).stdout

    def plug(self, name, *settings):
        """Add a sink, which has the source `NAME.monitor`. Returns what `unplug` takes."""
        if not any(each.startswith("sink_properties") for each in settings):
            settings += (f"sink_properties=device.description={name}",)
        module = self.pactl("load-module", "module-null-sink", f"sink_name={name}", *settings)
        wait_until(lambda: f"\t{name}\t" in self.pactl("list", "short", "sinks"), name)
        return module.strip()

    def unplug(self, module):
        self.pactl("unload-module", module)

    def set_default(self, name):
        self.pactl("set-default-sink", name)
        wait_until(lambda: self.pactl("get-default-sink").strip() == name, "the default sink")

    def streams(self, kind="sink-inputs"):
        """wavepipe's streams as `pactl` has them: index, node and volumes in dB."""
        side = kind.partition("-")[0]
        nodes = dict(
            line.split("\t")[:2] for line in self.pactl("list", "short", f"{side}s").splitlines()
        )
        found = json.loads(self.pactl("--format=json", "list", kind) or "[]")
        return [
            HostStream(
                each["index"],
                nodes.get(str(each[side])),
                [float(channel["db"].split()[0]) for channel in each["volume"].values()],
            )
            for each in found
            if each["properties"].get("application.name") == "wavepipe"
        ]

    def move(self, node, kind="sink-inputs"):
        """Move our one stream. PipeWire 0.3.65 drops some of `pactl`'s moves, for any client."""
        (stream,) = self.streams(kind)

        def has_moved():
            self.pactl(f"move-{kind.removesuffix('s')}", stream.number, node)
            time.sleep(0.1)
            return [each.node for each in self.streams(kind)] == [node]

        wait_until(has_moved, f"a move to {node}")

    def restart(self):
        """Kill the server, and start it again with no device."""
        self.kill()
        self.stop()
        for name in ("bus", "pipewire-0"):
            (self.folder / name).unlink(missing_ok=True)
        self.start()

    @contextmanager
    def parec(self, source, path, *flags):
        """Record a source as stereo float32. Gives a function that reads what has come so far."""
        command = [
            "parec",
            "-d",
            source,
            "--format=float32le",
            "--rate=48000",
            "--latency-msec=100",
        ]
        command += ["--property=node.dont-reconnect=true", *flags]

        def samples():
            data = np.fromfile(path, np.float32)
            return data[: len(data) // 2 * 2].reshape(-1, 2)

        options = {"env": self.env, "stderr": subprocess.DEVNULL}
        with path.open("wb") as file, subprocess.Popen(command, stdout=file, **options) as process:
            try:
                wait_until(lambda: path.stat().st_size, "parec")
                yield samples
                size = path.stat().st_size + 100_000
                wait_until(lambda: process.poll() is not None or path.stat().st_size > size, "more")
            finally:
                end(process)

    def _spawn(self, program, *arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = [require(program), *arguments]
        self.processes[program] = subprocess.Popen(command, env=self.env, **quiet)


@contextmanager
def pipewire_server(sinks=("speakers",)):
    """Run a server whose default is the first sink, and point this process at it meanwhile."""
    # Not under pytest's folder, whose paths are too long for a socket.
    with tempfile.TemporaryDirectory(prefix="wavepipe-pw-") as folder:
        server = PipeWireServer(folder)
        try:
            server.start()
            for name in sinks:
                server.plug(name)
            if sinks:
                server.set_default(sinks[0])
            with mock.patch.dict(os.environ, server.variables):
                yield server
        finally:
            server.stop()
