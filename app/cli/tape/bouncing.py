"""`wavepipe tape bounce`."""

import itertools
import logging
import os
import re
import sys
from pathlib import Path

import click

import wavepipe as wp

from ..outputs import bits_option, open_output
from ..progress import Progress
from .options import folder_argument, run_to_the_end

logger = logging.getLogger("wavepipe")


@click.command()
@folder_argument
@click.option("-o", "--output", required=True, metavar="OUT", help="A .flac or .wav file.")
@click.option("--stems", is_flag=True, help="Write each audible track, as OUT-TRACK.flac or .wav.")
@click.option("--rate", type=click.IntRange(1000, 768_000), metavar="HZ", help="Resample to this.")
@bits_option
def bounce(folder: Path, output: str, stems: bool, rate: int | None, bits: int | None) -> None:
    """Write the mix to a file. It needs no device."""
    open_output(output)

    async def work() -> None:
        async with wp.TapeProject(folder, read_only=True) as project:
            jobs = _stems(project, Path(output)) if stems else {Path(output): []}
            for path in jobs:
                _refuse_to_overwrite_a_take(project, path)
            for path, tracks in jobs.items():
                await _write(project.source(tracks=tracks), open_output(path, bits=bits, rate=rate))

    run_to_the_end(work())


async def _write(source: wp.Graph, sink: wp.FlacFileSink | wp.WavFileSink) -> None:
    if sys.stderr.isatty():
        source |= Progress()
    try:
        await (source | sink).run()
    except BaseException:
        # It can be bounced again, and half of a song would pass for the whole.
        for path in filter(os.path.isfile, sink.paths):
            path.unlink()
        raise
    if clips := sink.counters()["clips"]:
        advice = "turn the tracks down with `tape set --gain`"
        logger.warning("%d samples clipped in %s; %s", clips, sink.paths[0], advice)


def _stems(project: wp.TapeProject, output: Path) -> dict[Path, list[str]]:
    jobs: dict[Path, list[str]] = {}
    for track in project.audible_tracks:
        if track.takes:
            word = re.sub(r'[\s<>:"/\\|?*]+', "-", track.name).strip("-.")[:40] or "track"
            # Some file systems do not tell the cases apart.
            taken = {path.stem.casefold() for path in jobs}
            numbered = (f"{output.stem}-{word}-{number}" for number in itertools.count(2))
            stems = itertools.chain([f"{output.stem}-{word}"], numbered)
            stem = next(each for each in stems if each.casefold() not in taken)
            jobs[output.with_name(stem + output.suffix)] = [track.name]
    if not jobs:
        raise wp.TapeError(f"{project.folder} has no audible take")
    return jobs


def _refuse_to_overwrite_a_take(project: wp.TapeProject, path: Path) -> None:
    if not path.exists():
        return
    files = [project.folder / take.file for track in project.tracks for take in track.takes]
    # A removed take is in no track, but its file is kept.
    if any(path.samefile(file) for file in [*files, *project.folder.glob("takes/*")]):
        raise wp.TapeError(f"the output {path} is one of the project's takes; choose another name")
