"""Compose a pipeline: one file in, a quieter 48 kHz FLAC and a narrow mono WAV out.

Usage: python compose.py song.flac
"""

import asyncio
import sys

import wavepipe as wp


async def main(path: str) -> None:
    master = wp.ResamplingNode(48_000) | wp.FlacFileSink("master.flac", bits=24)
    mono = wp.MapNode(lambda samples: samples.mean(axis=1))
    phone = mono | wp.WavFileSink("phone.wav", rate=8000, bits=16)
    graph = wp.FileSource(path) | wp.GainNode(-3) | [master, phone]
    async with graph.start() as handle:
        await handle.wait()
    print(handle.stats())


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
