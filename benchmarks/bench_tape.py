"""32 tracks play while 8 record, on JACK; and a bounce of the 32 beside SoX."""

import asyncio
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
from measure import WAVEPIPE, finish, report, require

import wavepipe as wp

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.jack import jack_server

RATE = 48_000
PLAYING, RECORDING = 32, 8
TAKE_SECONDS = 30
SHORT_SECONDS, LONG_SECONDS = 5, 25


async def make_song(folder: Path) -> None:
    """Stereo noise on every track, spread over four output pairs."""
    async with wp.TapeProject(folder, create=True) as project:
        for number in range(PLAYING):
            noise = np.random.default_rng(number).random((TAKE_SECONDS * RATE, 2), np.float32)
            source = wp.ArraySource((noise - 0.5) / PLAYING, RATE)
            await project.import_audio(source, track=f"play {number}")
            await project.update_track(f"play {number}", output=number % (RECORDING // 2))


def lengthen(folder: Path, repeats: int) -> None:
    """Lay each take end to end, which needs no more disk."""
    manifest = json.loads((folder / "project.json").read_text())
    for track in manifest["tracks"][:PLAYING]:
        (take,) = track["takes"]
        track["takes"] += [
            take | {"id": 1000 * n + take["id"], "start_frame": n * take["frames"]}
            for n in range(1, repeats)
        ]
    (folder / "project.json").write_text(json.dumps(manifest))


def private_mib() -> float:
    """Resident memory, less libraries and what JACK shares."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("RssAnon:")[1].split()[0]) / 1024


async def overdub(folder: Path, seconds: int) -> dict[str, float]:
    """Record each output back, and count the samples that differ from the sum in numpy."""
    config = wp.Config(
        backend="jack",
        in_ports=[f"wavepipe:out_{n + 1}" for n in range(RECORDING)],
        out_ports=[f"virtual:out_{n + 1}" for n in range(RECORDING)],
    )
    async with (
        wp.TapeProject(folder) as project,
        wp.TapeMachine(project, config, monitoring=False) as tape,
    ):
        for port in range(RECORDING):
            tape.arm((await project.add_track(f"{seconds} s, input {port}", inputs=[port])).name)
        wall, cpu = time.monotonic(), time.process_time()
        await tape.record(punch_out_frame=seconds * RATE)
        memory_mib = 0.0
        while tape.state != "stopped":
            memory_mib = max(memory_mib, private_mib())
            await asyncio.sleep(0.1)
        takes = await tape.wait()
        cores = (time.process_time() - cpu) / (time.monotonic() - wall)
        frames = seconds * RATE
        expected = np.zeros((frames, RECORDING), np.float32)
        for track in project.tracks[:PLAYING]:
            samples, _ = soundfile.read(folder / track.takes[0].file, frames, dtype="float32")
            expected[:, 2 * track.output : 2 * track.output + 2] += samples
        files = [soundfile.read(folder / take.file, dtype="float32")[0] for take in takes]
        wrong = np.count_nonzero(np.stack(files, 1) != expected)
        for track in project.tracks[PLAYING:]:
            tape.arm(track.name, False)
            await project.remove_track(track.name)
    return {"cores": cores, "memory_mib": memory_mib, "wrong": int(wrong)}


def overdub_in_a_process(folder: Path, seconds: int) -> dict[str, float]:
    command = [sys.executable, __file__, str(folder), str(seconds)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def timed(*command: object) -> float:
    began = time.monotonic()
    subprocess.run(list(map(str, command)), check=True)
    return time.monotonic() - began


def main() -> None:
    require("jackd", "sox")
    with tempfile.TemporaryDirectory() as scratch, jack_server():
        folder, mix = Path(scratch, "song"), Path(scratch, "mix.wav")
        asyncio.run(make_song(folder))
        ours = min(timed(WAVEPIPE, "tape", "bounce", folder, "-o", mix) for _ in range(3))
        takes = sorted(folder.glob("takes/*"))
        sox = min(timed("sox", "-V1", "-m", *takes, mix) for _ in range(3))
        report(
            f"bounce {PLAYING} stereo tracks of {TAKE_SECONDS} s",
            f"{ours:.2f} s ({TAKE_SECONDS / ours:.0f}x real time), sox -m {sox:.2f} s, "
            f"ratio {ours / sox:.2f}",
            "faster than real time",
            ours < TAKE_SECONDS,
        )
        short = overdub_in_a_process(folder, SHORT_SECONDS)
        lengthen(folder, 3600 // TAKE_SECONDS)
        long = overdub_in_a_process(folder, LONG_SECONDS)
    work = f"{PLAYING} tracks play while {RECORDING} record"
    wrong = short["wrong"] + long["wrong"]
    total = (SHORT_SECONDS + LONG_SECONDS) * RATE * RECORDING
    report(work, f"{wrong} of {total} samples wrong", "none", not wrong)
    report(work, f"{long['cores']:.2f} of a core", "under 0.5", long["cores"] < 0.5)
    ratio = long["memory_mib"] / short["memory_mib"]
    report(
        work,
        f"{long['memory_mib']:.0f} MiB for {LONG_SECONDS} s of an hour's song, "
        f"{short['memory_mib']:.0f} MiB for {SHORT_SECONDS} s of a {TAKE_SECONDS} s song, "
        f"ratio {ratio:.2f}",
        "under 1.15",
        ratio < 1.15,
    )
    finish()


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(asyncio.run(overdub(Path(sys.argv[1]), int(sys.argv[2])))))
    else:
        main()
