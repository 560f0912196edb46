"""Plays notes from Python on the default device, as an on-screen keyboard would."""

import asyncio

import wavepipe as wp


async def main():
    synth = wp.SynthNode()
    async with (synth | wp.DeviceSink()).start() as handle:
        for tone in (60, 64, 67, 72):
            synth.note_on(tone)
            await asyncio.sleep(0.2)
            synth.note_off(tone)
        print(f"{synth.latency_seconds * 1000:.0f} ms from key to sound")
        synth.finish()
        await handle.wait()


asyncio.run(main())
