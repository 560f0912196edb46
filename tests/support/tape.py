"""Signals and shortcuts for the tape machine's tests."""

import asyncio

import numpy as np
import soundfile

import wavepipe as wp

RATE = 48_000
# Each of two outputs comes back on an input.
LOOPED = wp.Config(backend="jack", in_ports=["wavepipe:out_1", "wavepipe:out_2"])


def noise(frames, channels=1, seed=0, level=0.2):
    return np.random.default_rng(seed).uniform(-level, level, (frames, channels)).astype(np.float32)


async def add_take(project, track, samples, start_frame=0, rate=RATE):
    source = wp.ArraySource(samples, rate)
    return await project.import_audio(source, track=track, start_frame=start_frame)


async def bounce(project, **options):
    sink = wp.AudioSink()
    await (project.source(**options) | sink).run()
    return sink.samples


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def take_samples(folder, take):
    return soundfile.read(folder / take.file, dtype="float32", always_2d=True)[0]


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


async def reach(tape, frame):
    await until(lambda: tape.position_frames >= frame)


class Listener:
    """What comes back through the loop from now on, from its first sound."""

    def __init__(self, tape):
        self._recorder = tape.stream.recorder()

    async def heard(self):
        samples = (await self._recorder.read(RATE // 20)).samples
        await asyncio.sleep(0.05)
        samples = np.r_[samples, (await self._recorder.read()).samples]
        return samples[samples.any(axis=1).argmax() :]
