"""Runs every example in the README and the docs, a page at a time in one scratch folder."""

import functools
import http.server
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import mido
import pytest

from support.jack import end, jack_server, wait_until
from support.programs import ROOT, WAVEPIPE, require

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- tested in (\S+) -->\s*)?^```(\w+)\n(.*?)^```", re.M | re.S)
ENDLESS_SECONDS = 2.5

RUNNER = """
import ast, asyncio, signal, sys
import numpy as np, wavepipe as wp
code = compile(sys.argv[1], "example", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    result = eval(code, {"__name__": "__main__", "asyncio": asyncio, "np": np, "wp": wp})
    if result is not None:
        asyncio.run(result)
except KeyboardInterrupt:
    pass
"""


def make_samples(folder):
    (folder / "album").mkdir()
    for number, name in enumerate(["song.flac", "a.flac", "b.mp3", "album/1.flac", "album/2.flac"]):
        tone = ["-f", "lavfi", "-i", f"sine={220 * (number + 1)}:duration=1", "-ac", "2"]
        tags = ["-metadata", f"title=Tone {number}", "-metadata", "artist=wavepipe"]
        subprocess.run([require("ffmpeg"), "-v", "error", *tone, *tags, folder / name], check=True)
    (folder / "list.m3u").write_text("a.flac\nb.mp3\n")
    notes = [mido.Message("note_on", note=60), mido.Message("note_off", note=60, time=480)]
    mido.MidiFile(tracks=[mido.MidiTrack(notes)]).save(folder / "song.mid")


class Radio(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        with suppress(ConnectionError):
            if not self.path.startswith("/stream"):
                return super().do_GET()
            self.send_response(200)
            self.send_header("Content-Type", "audio/mpeg")
            self.send_header("icy-name", "Example radio")
            self.end_headers()
            song = Path(self.directory, "b.mp3").read_bytes()
            frames = song[song.index(b"\xff\xfb", song.index(b"Info")) :]
            for second in range(60):
                self.wfile.write(frames)
                time.sleep(0.9 * (second > 4))
        return None

    def log_message(self, *args):
        pass


@pytest.fixture
def radio(tmp_path):
    handler = functools.partial(Radio, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.daemon_threads = False
        thread = threading.Thread(target=server.serve_forever, args=[0.02])
        thread.start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
        thread.join()


def handles_signals(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"SigCgt:\s*(\w+)", status)[1], 16) >> signal.SIGTERM - 1 & 1


def run_example(command, text, folder, env):
    """It must succeed, or still be running after a while and then take Ctrl-C cleanly."""
    finite = "convert" in command[:2] and "/stream" not in text
    with (folder / "log").open("w+") as log:
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": log}
        process = subprocess.Popen(command, cwd=folder, env=env, **options)
        try:
            wait_until(
                lambda: process.poll() is not None or handles_signals(process), "a start", 60
            )
            try:
                process.wait(60 if finite else ENDLESS_SECONDS)
                allowed = [0]
            except subprocess.TimeoutExpired:
                process.send_signal(signal.SIGINT)
                process.wait(30)
                allowed = [0, 128 + signal.SIGINT, -signal.SIGINT]
        finally:
            end(process)
        log.seek(0)
        errors = log.read()
    assert process.returncode in allowed, f"{text}\n{errors}"
    assert "Traceback" not in errors, f"{text}\n{errors}"


@pytest.mark.skipif(sys.platform != "linux", reason="the examples are run on Linux, with jackd")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_runs(page, tmp_path, radio):
    make_samples(tmp_path)
    with jack_server() as jack:
        folders = {
            f"XDG_{kind}_HOME": str(tmp_path / kind) for kind in ("CONFIG", "CACHE", "STATE")
        }
        path = f"{Path(WAVEPIPE).parent}{os.pathsep}{os.environ['PATH']}"
        env = jack.env | folders | {"PATH": path}
        for elsewhere, language, text in BLOCK.findall(page.read_text()):
            text = text.replace("https://radio.example", radio)
            if elsewhere:
                assert page.name in (ROOT / elsewhere.split("::")[0]).read_text()
            elif language == "python":
                run_example([sys.executable, "-c", RUNNER, text], text, tmp_path, env)
            elif language == "sh":
                for line in re.findall(r"^wavepipe .*", text.replace("\\\n", ""), re.M):
                    words = shlex.split(line, comments=True)
                    redirected = {"<", ">", "|"} & {*words}
                    command = ["bash", "-c", f"exec {line}"] if redirected else words
                    run_example(command, line, tmp_path, env)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    text = BLOCK.sub("", page.read_text())
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
