"""`wavepipe convert`."""

import logging
import os
import sys

import click

import wavepipe as wp

from ..inputs import local_files, open_inputs
from ..outputs import bits_option, open_output
from ..progress import Progress
from ..running import run_until_signal

logger = logging.getLogger("wavepipe")


def _check_gain(context: click.Context, option: click.Parameter, db: float) -> float:
    if not -200 <= db <= 200:
        raise click.BadParameter(f"{db} is not a number from -200 to 200")
    return db


@click.command()
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--output", required=True, metavar="OUT", help="A .flac or .wav file.")
@click.option("--rate", type=click.IntRange(1000, 768_000), metavar="HZ", help="Resample to this.")
@click.option("--channels", type=click.IntRange(1, 64), metavar="N", help="Mix to this many.")
@bits_option
@click.option("--gain", default=0.0, metavar="DB", callback=_check_gain, help="Change the level.")
def command(
    inputs: tuple[str, ...],
    output: str,
    rate: int | None,
    channels: int | None,
    bits: int | None,
    gain: float,
) -> None:
    """Join the inputs into one FLAC or WAV file.

    It has the first input's format and tags unless told otherwise. INPUT is a file, a folder, a
    playlist, a URL, or - for standard input.
    """
    sink = open_output(output, bits=bits, rate=rate, channels=channels)
    _refuse_to_overwrite_an_input(inputs, output)
    # Nobody is listening, so long chunks cost nothing and save task switches.
    graph: wp.Graph = open_inputs(inputs, strict=True, chunk_seconds=1)
    gains = [wp.GainNode(gain)] if gain else []
    displays = [Progress()] if sys.stderr.isatty() else []
    for node in (*gains, *displays, sink):
        graph |= wp.Branch(node, capacity=4)
    _keep_freed_memory()
    try:
        signal_number = run_until_signal(graph.run())
    except wp.AudioError as error:
        # A file can be converted again, and half of one would pass for the whole.
        if not _is_a_stream(inputs):
            for path in filter(os.path.isfile, sink.paths):
                path.unlink()
        elif sink.paths:
            raise wp.AudioError(
                f"{error.message}; the audio so far is in {sink.paths[0]}"
            ) from error
        raise
    if clips := sink.counters()["clips"]:
        logger.warning("%d samples clipped; a lower --gain avoids that", clips)
    if signal_number is not None:
        kept = f"the audio so far is in {sink.paths[0]}" if sink.paths else "nothing was written"
        logger.warning("interrupted; %s", kept)
        sys.exit(128 + signal_number)
    if not sink.counters()["frames"]:
        logger.warning("there was no audio to convert, so %s holds none", output)


def _keep_freed_memory() -> None:
    """Once glibc has freed a large block, it reuses smaller ones instead of mapping each anew."""
    bytes(24 << 20)


def _is_a_stream(inputs: tuple[str, ...]) -> bool:
    remote = [name for name in inputs if "://" in name and not name.lower().startswith("file:")]
    return bool(remote) or "-" in inputs or any(map(_is_a_pipe, inputs))


def _is_a_pipe(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _refuse_to_overwrite_an_input(inputs: tuple[str, ...], output: str) -> None:
    paths = local_files(inputs)
    if os.path.isfile(output):
        sources = [os.stat(path) for path in paths if os.path.exists(path)]
        if "-" in inputs:
            sources.append(os.fstat(0))
        clash = any(os.path.samestat(os.stat(output), source) for source in sources)
    else:
        # It will be there by the time that its turn comes.
        clash = os.path.realpath(output) in map(os.path.realpath, paths)
    if clash:
        raise wp.AudioIOError(f"the output {output} is also an input; choose another name")
