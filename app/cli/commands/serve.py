"""`wavepipe serve`: live lossless radio."""

import sys
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

import click

import wavepipe as wp

from ..demo_tune import DemoTune
from ..inputs import open_inputs
from ..running import run_until_signal

_SECONDS = click.FloatRange(0, 600)
_COUNT = click.IntRange(1)
# Descriptors for files, pages and the refusals themselves.
_SPARE_DESCRIPTORS = 128


def _parse_headers(_: click.Context, __: click.Parameter, lines: tuple[str, ...]) -> dict[str, Any]:
    pairs = [line.partition(":") for line in lines]
    if not all(colon for _, colon, _ in pairs):
        raise click.BadParameter("write it as 'Name: value', or as 'Name:' to leave it out")
    return {name.strip(): value.strip() or None for name, _, value in pairs}


@click.command("serve", context_settings={"show_default": True})
@click.argument("inputs", metavar="[INPUT]...", nargs=-1)
@click.option("--host", default="127.0.0.1", help="Address to listen on; 0.0.0.0 for all.")
@click.option("--port", type=click.IntRange(0, 65_535), default=8000, help="0 for any free port.")
@click.option("--rate", type=int, metavar="HZ", help="Sample rate. [default: the first track's]")
@click.option("--bits", type=int, metavar="N", help="16 or 24. [default: the first track's]")
@click.option("--channels", type=int, metavar="N", help="1 to 8. [default: the first track's]")
@click.option("--loop", is_flag=True, help="Start again after the last input.")
@click.option("--name", "station_name", default="wavepipe", help="The station's name.")
@click.option("--low-latency", is_flag=True, help="Send small frames at once, with no burst.")
@click.option("--burst", "burst_seconds", type=_SECONDS, help="Seconds sent on joining [2].")
@click.option("--backlog", "backlog_seconds", type=_SECONDS, default=10, help="Seconds of lag.")
@click.option("--max-listeners", type=_COUNT, default=10_000, help="Listeners in all.")
@click.option("--max-per-address", type=_COUNT, default=100, help="Listeners at one address.")
@click.option("--token", envvar="WAVEPIPE_TOKEN", show_envvar=True, help="Required of listeners.")
@click.option(
    "--framing",
    type=click.Choice(["chunked", "close", "length"]),
    default="chunked",
    help="How a response's body is delimited.",
)
@click.option("--chain/--no-chain", default=True, help="Start a new Ogg link at each track.")
@click.option(
    "--header",
    "headers",
    multiple=True,
    metavar="'NAME: VALUE'",
    callback=_parse_headers,
    help="Add or replace a header of the streams.",
)
@click.option("--icecast", metavar="URL", help="Also push to http://source:PASSWORD@host/mount.")
@click.option(
    "--icecast-password",
    envvar="WAVEPIPE_ICECAST_PASSWORD",
    show_envvar=True,
    help="In place of a password in the URL.",
)
def command(
    inputs: tuple[str, ...],
    host: str,
    port: int,
    loop: bool,
    icecast: str | None,
    icecast_password: str | None,
    **options: Any,
) -> None:
    """Stream live FLAC, Ogg-FLAC and WAV over HTTP.

    INPUT is a file, folder, playlist, URL or -. With none, it plays a demo tune.
    """
    options["max_listeners"] = _make_room_for(options["max_listeners"])
    try:
        if icecast is None:
            sink = wp.BroadcastSink(**options)
        else:
            sink = wp.IcecastSink(icecast, password=icecast_password, **options)
    except ValueError as error:
        raise click.UsageError(str(error)) from error
    source = open_inputs(inputs, loop=loop) if inputs else DemoTune()
    server = wp.StationServer(sink, host=host, port=port)
    run_until_signal(_serve(source | sink, server, options["token"]))


async def _serve(graph: wp.Graph, server: wp.StationServer, token: str | None) -> None:
    async with server, graph.start() as handle:
        server.watch(handle)
        query = "" if token is None else f"?{urlencode({'token': token})}"
        lines = [f"Serving on {server.url}{query}"]
        lines += [f"  {server.url}stream.{suffix}{query}" for suffix in ("flac", "ogg", "wav")]
        click.echo("\n".join(lines))
        await handle.wait()


def _make_room_for(listeners: int) -> int:
    """Raise the limit of open files, and return how many of `listeners` fit within it."""
    if sys.platform == "win32":
        return listeners
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return listeners
    # Twice, since a listener may have the page open as well.
    wanted = 2 * listeners + _SPARE_DESCRIPTORS
    wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
    room = max(1, resource.getrlimit(resource.RLIMIT_NOFILE)[0] - _SPARE_DESCRIPTORS)
    return min(listeners, room)
