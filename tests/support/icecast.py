"""A real icecast2 on loopback."""

import base64
import os
import shutil
import socket
import subprocess
import tempfile
import time
import urllib.request
from pathlib import Path

from .programs import require

_CONFIG = """<icecast>
  <hostname>127.0.0.1</hostname>
  <limits>
    <clients>{clients}</clients><sources>10</sources><queue-size>2097152</queue-size>
    <burst-size>{burst_bytes}</burst-size><source-timeout>10</source-timeout>
  </limits>
  <authentication>
    <source-password>{password}</source-password>
    <relay-password>{password}</relay-password>
    <admin-user>admin</admin-user><admin-password>{password}</admin-password>
  </authentication>
  <listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>
  <paths>
    <logdir>{folder}</logdir>
    <webroot>/usr/share/icecast2/web</webroot><adminroot>/usr/share/icecast2/admin</adminroot>
  </paths>
  <logging><accesslog>access.log</accesslog><errorlog>error.log</errorlog></logging>
  <security><chroot>0</chroot>{owner}</security>
  {extra}
</icecast>
"""
_OWNER = "<changeowner><user>nobody</user><group>nogroup</group></changeowner>"


class Icecast:
    """`with Icecast() as server:`. `extra` is more XML for its config, such as a `<relay>`.

    Its methods block: from async code that serves it meanwhile, call them in a thread.
    """

    password = "letmein"

    def __init__(self, extra="", *, clients=100, burst_bytes=65536):
        self._program = require("icecast2")
        self._settings = {"extra": extra, "clients": clients, "burst_bytes": burst_bytes}
        self.process = None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="icecast-"))
        # It refuses to run as root, and the user it becomes must write the logs.
        self._folder.chmod(0o777)
        config = _CONFIG.format(
            port=self.port,
            password=self.password,
            folder=self._folder,
            owner=_OWNER if os.geteuid() == 0 else "",
            **self._settings,
        )
        (self._folder / "icecast.xml").write_text(config)
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        self.stop()
        shutil.rmtree(self._folder)

    def url(self, mount):
        return f"http://127.0.0.1:{self.port}/{mount.lstrip('/')}"

    def source_url(self, mount):
        """Where ffmpeg, or any other source client, sends."""
        return f"icecast://source:{self.password}@127.0.0.1:{self.port}/{mount.lstrip('/')}"

    @property
    def log(self):
        path = self._folder / "error.log"
        return path.read_text(errors="replace") if path.exists() else ""

    def start(self):
        command = [self._program, "-c", str(self._folder / "icecast.xml")]
        self.process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        self._wait_for("admin/stats", lambda text: True)

    def stop(self):
        """Kill it, as a crash would."""
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self.process = None

    def restart(self):
        """Come back on the same port, with no source connected."""
        self.stop()
        self.start()

    def admin(self, path):
        """The answer to an admin request, such as `admin/stats`."""
        token = base64.b64encode(f"admin:{self.password}".encode()).decode()
        request = urllib.request.Request(self.url(path), None, {"Authorization": f"Basic {token}"})
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=5) as response:
            return response.read().decode(errors="replace")

    def wait_for_mount(self, mount):
        self._wait_for("admin/listmounts", lambda text: f'mount="/{mount.lstrip("/")}"' in text)

    def _wait_for(self, path, is_ready):
        deadline = time.monotonic() + 20
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                if is_ready(self.admin(path)):
                    return
            except OSError:
                pass
            time.sleep(0.03)
        raise RuntimeError(f"icecast2 never answered {path} as expected:\n{self.log}")
