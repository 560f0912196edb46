"""`wavepipe cast`: plays on speakers across the network."""

import json
from dataclasses import asdict
from typing import Any

import click

import wavepipe as wp
from wavepipe.cast import SnapcastSink, UpnpSink, discover

from ..capture import DEVICE_PARAMETERS, captured, take_device
from ..options import WholeNumber, usage_errors
from ..playing.options import Listing, listing_options
from ..playing.run import play
from ..playing.speakers import Renderers, Rooms, Speakers
from ..running import run_until_signal
from ..sound.options import Effects, effect_options
from ..terminal import as_message
from ..wildcards import expand_inputs

_NOTHING_FOUND = (
    "No renderer was found. If the network or a firewall blocks discovery, "
    "give --to the URL of its description."
)


@click.command()
@click.argument("inputs", nargs=-1, metavar="[INPUT]...", callback=expand_inputs)
@click.option("--list", "lists", is_flag=True, help="List the UPnP and DLNA renderers.")
@click.option("--json", "as_json", is_flag=True, help="List them as a JSON array.")
@click.option(
    "--to",
    "names",
    multiple=True,
    metavar="NAME",
    help="A renderer's name, a part of it, or its description's URL. Repeat it for several.",
)
@click.option(
    "--snapcast", metavar="ADDRESS", help="A snapserver's source: tcp://HOST:PORT or pipe:///PATH."
)
@click.option(
    "--volume", type=int, metavar="N", help="The renderer's volume, usually from 0 to 100."
)
@click.option(
    "--format",
    type=click.Choice(["flac", "wav", "l16", "mp3"], case_sensitive=False),
    help="Send the renderer this, whatever it says that it takes.",
)
@click.option(
    "--port",
    type=WholeNumber(1, 65_535),
    metavar="N",
    help="Serve the first renderer's stream on this port, and any others on the next.",
)
@click.option(
    "--rate", type=int, metavar="HZ", help="By default the first track's, or 48000 for Snapcast."
)
@click.option(
    "--bits", type=int, metavar="N", help="By default the first track's, or 16 for Snapcast."
)
@click.option(
    "--channels", type=int, metavar="N", help="By default the first track's, or 2 for Snapcast."
)
@listing_options
@effect_options
@click.option("--capture", is_flag=True, help="Cast a device's input; implied by the next four.")
def command(
    inputs: tuple[str, ...],
    lists: bool,
    as_json: bool,
    names: tuple[str, ...],
    snapcast: str | None,
    listing: Listing,
    effects: Effects,
    capture: bool,
    **options: Any,
) -> None:
    """Play on UPnP or DLNA renderers, or in Snapcast's rooms.

    INPUT is a file, a folder, a playlist, a URL, or - for standard input. On a terminal: space
    pauses, n skips, left and right seek, up and down set the volume, and q quits.
    """
    device = take_device(options, capture, inputs)
    options = {name: value for name, value in options.items() if value is not None}
    if lists + bool(names) + (snapcast is not None) != 1:
        raise click.UsageError("give one of --list, --to and --snapcast")
    if as_json and not lists:
        raise click.UsageError("--json goes with --list")
    if lists == bool(inputs or device):
        raise click.UsageError("--list plays nothing" if lists else "give INPUT, or --capture")
    if lists:
        run_until_signal(_list(as_json))
        return
    if device and listing != Listing():
        raise click.UsageError("a capture has no tracks, so it takes none of their options")
    with usage_errors():
        sinks, speakers = (
            _renderers(names, **options) if snapcast is None else _rooms(snapcast, options)
        )
    source = None if device else listing.source(inputs)
    sound = source or captured(device or {})
    rate, channels = options.get("rate"), options.get("channels")
    if isinstance(speakers, Rooms):
        rate, channels = speakers.format.rate, speakers.format.channels
    play(effects.for_stream(sound, rate, channels) | sinks, source, speakers)


command.params += DEVICE_PARAMETERS


def _renderers(
    names: tuple[str, ...], port: int = 0, **options: Any
) -> tuple[list[wp.Graph], Speakers]:
    # Of several, one that is away must not hold up the others, nor one that is lost end them.
    is_alone = len(names := tuple(dict.fromkeys(names))) == 1
    sinks = [
        UpnpSink(name, port=port and port + number, wait=is_alone, **options)
        for number, name in enumerate(names)
    ]
    return [wp.Branch(sink, optional=not is_alone) for sink in sinks], Renderers(sinks)


def _rooms(address: str, options: dict[str, Any]) -> tuple[list[wp.Graph], Speakers]:
    for name in ("volume", "format", "port"):
        if name in options:
            raise click.UsageError(f"--{name} is for a renderer, and not for --snapcast")
    sink = SnapcastSink(address, **options)
    return [sink], Rooms(sink)


async def _list(as_json: bool) -> None:
    renderers = await discover()
    if as_json:
        click.echo(json.dumps([asdict(each) for each in renderers], indent=2))
        return
    rows = [[as_message(text) for text in (each.name, each.model, each.url)] for each in renderers]
    name_width, model_width = (max((len(row[i]) for row in rows), default=0) for i in (0, 1))
    for name, model, url in rows:
        click.echo(f"{name:<{name_width}}  {model:<{model_width}}  {url}")
    if not rows:
        click.echo(_NOTHING_FOUND, err=True)
