"""`wavepipe tape import`, `list`, `set` and `remove`."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click

import wavepipe as wp

from ..options import WholeNumber, usage_errors
from ..progress import with_progress
from ..terminal import one_line
from ..wildcards import expand_inputs
from .options import (
    check_track_name,
    describe_take,
    folder_argument,
    run_to_the_end,
    seconds_option,
)


@click.command("import")
@folder_argument
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", callback=expand_inputs)
@click.option("--track", metavar="NAME", callback=check_track_name, help="Join all on this track.")
@seconds_option("--at", 0.0, "Where the takes begin.")
@click.option("--rate", type=WholeNumber(1000, 768_000), metavar="HZ", help="For a new project.")
def import_(
    folder: Path, inputs: tuple[str, ...], track: str | None, at: float, rate: int | None
) -> None:
    """Copy audio into the project, each input to a track of its name.

    The project is made if need be, at the first input's rate unless told otherwise.
    """
    groups = [(track, inputs)] if track else [(_track_name(each), (each,)) for each in inputs]
    for name, count in Counter(name for name, _ in groups).items():
        if count > 1:
            raise click.UsageError(f"two inputs are named {name!r}; import each with --track")

    async def work() -> None:
        async with wp.TapeProject(folder, create=True, rate=rate) as project:
            for name, group in groups:
                source = with_progress(wp.PlaylistSource(group, strict=True))
                take = await _import_at(project, source, name, at)
                click.echo(f"{one_line(name)}, {describe_take(take, project.rate or 1)}")

    run_to_the_end(work())


async def _import_at(project: wp.TapeProject, source: wp.Graph, name: str, at: float) -> wp.Take:
    if not at or project.rate is not None:
        start_frame = round(at * (project.rate or 0))
        return await project.import_audio(source, track=name, start_frame=start_frame)
    try:
        await project.import_audio(source, track=name)
    finally:
        # Only the first take tells the rate. A signal must not leave it in the wrong place.
        if project.rate is not None:
            first = project.track(name).takes[0]
            await project.move_take(first.id, start_frame=round(at * project.rate))
    return project.track(name).takes[0]


def _track_name(location: str) -> str:
    # A URL's query and credentials are no part of its name.
    path = urlsplit(location).path if "://" in location else location
    stem = one_line(Path(path).stem.encode(errors="replace").decode())[:100].strip()
    return wp.Track(name=stem if stem not in ("", "-") else "import").name


@click.command("list")
@folder_argument
def list_(folder: Path) -> None:
    """Show the tracks and their takes, oldest first."""

    async def work() -> None:
        async with wp.TapeProject(folder, read_only=True, allow_missing=True) as project:
            for track in project.tracks:
                click.echo(_describe_track(track))
                for take in track.takes:
                    click.echo(f"  {describe_take(take, project.rate or 1)}")

    run_to_the_end(work())


def _describe_track(track: wp.Track) -> str:
    settings = f"{track.gain_db:+g} dB, pan {track.pan:g}"
    settings += ", muted" * track.mute + ", solo" * track.solo
    return f"{one_line(track.name)} ({settings})"


@click.command("set")
@folder_argument
@click.option("--track", required=True, metavar="NAME", help="The track to change.")
@click.option("--gain", "gain_db", type=float, metavar="DB", help="Its level, up to 60.")
@click.option("--pan", type=float, metavar="P", help="From -1 (left) to 1 (right).")
@click.option("--mute/--no-mute", default=None, help="Leave it out of the mix.")
@click.option("--solo/--no-solo", default=None, help="Leave the others out of the mix.")
@click.option("--name", metavar="NAME", help="Rename it.")
def set_(folder: Path, track: str, **options: Any) -> None:
    """Change a track's gain, pan, mute, solo or name."""
    settings = {key: value for key, value in options.items() if value is not None}
    with usage_errors():
        replace(wp.Track(name=track), **settings)

    async def work() -> None:
        async with wp.TapeProject(folder, allow_missing=True) as project:
            click.echo(_describe_track(await project.update_track(track, **settings)))

    run_to_the_end(work())


@click.command()
@folder_argument
@click.option("--take", type=int, required=True, metavar="ID", help="As `tape list` shows it.")
def remove(folder: Path, take: int) -> None:
    """Remove a take, so that what it covered is heard again. Its file is kept."""

    async def work() -> None:
        async with wp.TapeProject(folder, allow_missing=True) as project:
            await project.remove_take(take)

    run_to_the_end(work())
