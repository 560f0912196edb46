"""`wavepipe tape bounce`."""

import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path

import click

import wavepipe as wp

from ..options import WholeNumber
from ..outputs import OUTPUT_HELP, Output, output_options, remove_unfinished
from ..progress import with_progress
from .options import folder_argument, run_to_the_end

logger = logging.getLogger("wavepipe")


@click.command()
@folder_argument
@click.option("-o", "--output", required=True, metavar="OUT", help=OUTPUT_HELP)
@click.option("--stems", is_flag=True, help="Write each audible track, as OUT-TRACK.EXT.")
@click.option("--rate", type=WholeNumber(1000, 768_000), metavar="HZ", help="Resample to this.")
@output_options
def bounce(folder: Path, output: str, stems: bool, rate: int | None, encoding: Output) -> None:
    """Write the mix to a file. It needs no device."""
    if stems and output == "-":
        raise click.UsageError("--stems writes several files, so it needs a name and not -")
    encoding = encoding.with_shape(rate)
    mix = encoding.open(output)
    sinks: list[wp.FileSink] = []

    async def work() -> None:
        async with wp.TapeProject(folder, read_only=True) as project:
            jobs = _stems(project, Path(output)) if stems else {Path(output): []}
            _refuse_to_overwrite_a_take(project, jobs)
            sinks.extend(map(encoding.open, jobs) if stems else [mix])
            for sink, tracks in zip(sinks, jobs.values(), strict=True):
                await _write(project.source(tracks=tracks), sink)

    run_to_the_end(work(), lambda: bool(sinks) and sinks[-1].is_finished)


async def _write(source: wp.Graph, sink: wp.FileSink) -> None:
    try:
        await (with_progress(source) | sink).run()
    finally:
        remove_unfinished(sink)
    if clips := sink.counters()["clips"]:
        advice = "turn the tracks down with `tape set --gain`"
        place = sink.paths[0] if sink.paths else "the output"
        logger.warning("%d samples clipped in %s; %s", clips, place, advice)


def _stems(project: wp.TapeProject, output: Path) -> dict[Path, list[str]]:
    jobs: dict[Path, list[str]] = {}
    taken: set[str] = set()
    for track in project.audible_tracks:
        if track.takes:
            word = re.sub(r'[\s<>:"/\\|?*]+', "-", track.name).strip("-.")[:40] or "track"
            stem, number = f"{output.stem}-{word}", 1
            # Some file systems do not tell the cases apart.
            while stem.casefold() in taken:
                number += 1
                stem = f"{output.stem}-{word}-{number}"
            taken.add(stem.casefold())
            jobs[output.with_name(stem + output.suffix)] = [track.name]
    if not jobs:
        raise wp.TapeError(f"{project.folder} has no audible take")
    return jobs


def _refuse_to_overwrite_a_take(project: wp.TapeProject, paths: Iterable[Path]) -> None:
    outputs = {_identity(path): path for path in paths if path.exists()}
    files = [project.folder / take.file for track in project.tracks for take in track.takes]
    # A removed take is in no track, but its file is kept.
    for file in filter(os.path.exists, [*files, *project.folder.glob("takes/*")]):
        if path := outputs.get(_identity(file)):
            raise wp.TapeError(
                f"the output {path} is one of the project's takes; choose another name"
            )


def _identity(path: Path) -> tuple[int, int]:
    found = path.stat()
    return found.st_dev, found.st_ino
