"""What `serve` and `station` share: the options of a broadcast, and running its server."""

import asyncio
import gc
import os
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

import click

import wavepipe as wp

from .descriptors import make_room_for
from .options import Decorator, WholeNumber, bitrate, together, usage_errors
from .running import run_until_signal

_PORT = WholeNumber(0, 65_535)
_FIRST_AUDIO_SECONDS = 2.0
_STREAMS = ("flac", "ogg", "wav", "mp3", "aac", "opus")
_PATHS = (*(f"stream.{name}" for name in _STREAMS), "hls/live.m3u8")


def _parse_headers(_: click.Context, __: click.Parameter, lines: tuple[str, ...]) -> dict[str, Any]:
    pairs = [line.partition(":") for line in lines]
    if not all(colon for _, colon, _ in pairs):
        raise click.BadParameter("write it as 'Name: value', or as 'Name:' to leave it out")
    return {name.strip(): value.strip() or None for name, _, value in pairs}


def format_options(**defaults: int) -> Decorator:
    """`--rate`, `--bits` and `--channels`. With no defaults, the first track sets them."""
    first = "" if defaults else " By default, the first track's."
    options = (
        ("rate", "HZ", "The stream's rate."),
        ("bits", "N", "16 or 24."),
        ("channels", "N", "1 to 8."),
    )
    return together(
        *(
            click.option(
                f"--{name}", type=int, default=defaults.get(name), metavar=unit, help=text + first
            )
            for name, unit, text in options
        )
    )


broadcast_options = together(
    click.option(
        "--host", default="127.0.0.1", metavar="ADDRESS", help="0.0.0.0 for every interface."
    ),
    click.option("--port", type=_PORT, default=8000, metavar="N", help="0 for any free port."),
    click.option(
        "--bitrate", type=bitrate, metavar="RATE", help="Of MP3 and AAC (128k), and of Opus (96k)."
    ),
    click.option("--genre", default="", help="The station's genre."),
    click.option("--description", default="", help="A line about the station."),
    click.option("--low-latency", is_flag=True, help="Send small frames at once, with no burst."),
    click.option(
        "--burst",
        "burst_seconds",
        type=float,
        metavar="S",
        help="Audio sent on joining. [default: 2]",
    ),
    click.option(
        "--backlog",
        "backlog_seconds",
        default=10.0,
        metavar="S",
        help="Drop listeners who lag more.",
    ),
    click.option("--max-listeners", default=10_000, metavar="N", help="Listeners in all."),
    click.option("--max-per-address", default=100, metavar="N", help="Listeners at one address."),
    click.option(
        "--token", envvar="WAVEPIPE_TOKEN", show_envvar=True, help="Required of listeners."
    ),
    click.option(
        "--framing",
        type=click.Choice(["chunked", "close", "length"]),
        default="chunked",
        help="How a response's body is delimited.",
    ),
    click.option("--chain/--no-chain", default=True, help="Start a new Ogg link at each track."),
    click.option(
        "--header",
        "headers",
        multiple=True,
        metavar="'NAME: VALUE'",
        callback=_parse_headers,
        help="Add or replace a header of the streams.",
    ),
    click.option(
        "--icecast", metavar="URL", help="Also push to http://source:PASSWORD@host/mount."
    ),
    click.option(
        "--icecast-password",
        envvar="WAVEPIPE_ICECAST_PASSWORD",
        show_envvar=True,
        help="In place of a password in the URL.",
    ),
    click.option(
        "--icecast-format",
        type=click.Choice(["ogg", "opus", "mp3", "aac"]),
        help="By default, the mount's suffix, or else FLAC in Ogg.",
    ),
    click.option(
        "--hls-folder", metavar="FOLDER", help="Also write HLS there, for another server."
    ),
)


class Broadcast:
    """The sinks that `broadcast_options` ask for. Any further argument goes to each of them."""

    def __init__(
        self,
        *,
        host: str,
        port: int,
        icecast: str | None,
        icecast_password: str | None,
        icecast_format: str | None,
        hls_folder: str | None,
        **options: Any,
    ) -> None:
        # A script's unset variable must not open the station to everyone.
        if not host:
            raise click.BadParameter(
                "it is empty; 0.0.0.0 is every interface", param_hint="'--host'"
            )
        if options["token"] is None and os.environ.get("WAVEPIPE_TOKEN") == "":
            raise click.UsageError("the token is empty; give WAVEPIPE_TOKEN a value, or unset it")
        self.host, self.port, self._token = host, port, options["token"]
        self._notes = notes = list[str]()
        if host in ("0.0.0.0", "::"):
            notes.append("Other machines can listen too, at this one's name or address.")
        if (room := make_room_for(options["max_listeners"])) < options["max_listeners"]:
            options["max_listeners"] = room
            notes.append(f"The limit on open files (ulimit -Hn) leaves room for {room} listeners.")
        self.sinks: list[wp.BroadcastSink] = []
        """The first is the one to serve."""
        with usage_errors():
            if icecast is not None:
                login: dict[str, Any] = {"password": icecast_password, "format": icecast_format}
                self.sinks.append(wp.IcecastSink(icecast, **login, **options))
            if hls_folder is not None:
                self.sinks.append(wp.HlsSink(hls_folder, **options))
            self.sinks = self.sinks or [wp.BroadcastSink(**options)]

    def run(self, work: Coroutine[Any, Any, None]) -> None:
        run_until_signal(work)
        # Collecting what 10,000 connections leave behind would add over half a second to the exit.
        gc.freeze()

    async def serve(
        self, server: wp.StationServer, handle: wp.PipelineHandle, notes: Sequence[str] = ()
    ) -> None:
        """Print the addresses, and wait for the graph."""
        server.watch(handle)
        # An input that cannot be played gets its error, and no address.
        with suppress(TimeoutError):
            async with asyncio.timeout(_FIRST_AUDIO_SECONDS):
                while self.sinks[0].format is None and not handle.done:
                    await asyncio.sleep(0.01)
        if not handle.done:
            query = "" if self._token is None else f"?{urlencode({'token': self._token})}"
            streams = [f"  {server.url}{path}{query}" for path in _PATHS]
            click.echo(
                "\n".join([f"Serving on {server.url}{query}", *streams, *notes, *self._notes])
            )
        await handle.wait()
