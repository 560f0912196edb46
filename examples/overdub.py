"""Sing along to a backing track, then bounce both: `python overdub.py backing.flac`."""

import asyncio
import sys

import wavepipe as wp


async def main(backing: str) -> None:
    async with (
        wp.TapeProject("overdub", create=True) as project,
        # Turn monitoring on if you wear headphones.
        wp.TapeMachine(project, monitoring=False) as tape,
    ):
        if not project.tracks:
            await project.import_audio(backing, track="backing")
            await project.update_track("backing", gain_db=-6)
            await project.add_track("voice")

        tape.arm("voice")
        await tape.record(punch_out_frame=project.frames)
        while tape.state != "stopped":
            print(f"\r{tape.levels('voice')[0].hold_db:6.1f} dBFS", end="", flush=True)
            await asyncio.sleep(0.1)
        for take in await tape.wait():
            print(f"\nrecorded {take.file}")

        await (project.source() | wp.FlacFileSink("overdub.flac")).run()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    asyncio.run(main(sys.argv[1]))
