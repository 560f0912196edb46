"""`wavepipe synth`."""

import click

import wavepipe as wp

from ..outputs import bits_option, open_output
from ..running import run_until_signal, wait_or_drain


@click.command("synth")
@click.argument("file", metavar="FILE.mid")
@click.option("-o", "--output", metavar="OUT", required=True, help="A .flac or .wav to write.")
@click.option("--voices", type=click.IntRange(1, 1024), default=64, show_default=True)
@bits_option
def command(file: str, output: str, voices: int, bits: int | None) -> None:
    """Render a MIDI file."""
    graph = wp.SynthNode(file, voices=voices) | open_output(output, bits=bits or 16)

    async def render() -> None:
        async with graph.start() as handle:
            await wait_or_drain(handle)

    run_until_signal(render())
