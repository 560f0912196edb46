"""`wavepipe console`: settings, mixer and tape in a browser."""

import asyncio
import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from wavepipe.console import Console
from wavepipe.devices import Config

from ..device_options import device_options
from ..options import WholeNumber
from ..running import run_until_signal


def _with_config_path(command: Callable[..., None]) -> Callable[..., None]:
    """The console saves to `--config`, so here the file need not exist yet."""

    @functools.wraps(command)
    def with_path(*, config: Path | None, **options: Any) -> None:
        is_new = config is not None and not os.path.lexists(config)
        path = (config or Config.default_path()).absolute()
        command(config=Path(os.devnull) if is_new else config, config_path=path, **options)

    return with_path


@click.command("console", context_settings={"show_default": True})
@click.argument(
    "folder",
    type=click.Path(path_type=Path, file_okay=False),
    default="wavepipe-tape",
    metavar="[DIR]",
)
@click.option("--host", default="127.0.0.1", help="Address to listen on.")
@click.option(
    "--port", type=WholeNumber(0, 65_535), default=8000, metavar="PORT", help="0 for any free port."
)
@click.option("--open", "opens", is_flag=True, help="Open the page in your browser.")
@_with_config_path
@device_options
def command(
    folder: Path, host: str, port: int, opens: bool, config: Config, config_path: Path
) -> None:
    """Settings, mixer, tape and the live graph in a browser.

    DIR is the tape project, by default wavepipe-tape. It is made with its first track.
    """

    async def serve() -> None:
        console = Console(folder, config, config_path=config_path, host=host, port=port, quiet=True)
        async with console:
            click.echo(f"The console is at {console.url}")
            if opens:
                click.launch(console.url)
            await asyncio.Event().wait()

    run_until_signal(serve())
