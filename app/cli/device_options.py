"""The options of every command that opens a device."""

import ctypes
import functools
import platform
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from wavepipe.devices import Config, available_audio_backends


def device_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--backend`, `--device` and `--config`. The command is given one `config: Config`."""

    @click.option(
        "--backend",
        metavar="NAME",
        help=f"One of {', '.join(available_audio_backends())}. By default, the first that works.",
    )
    @click.option("--device", metavar="NAME", help="A device's name, or a part of it.")
    @click.option(
        "--config",
        type=click.Path(path_type=Path, readable=False),
        metavar="FILE",
        help="A saved choice of device and ports, instead of your own devices.toml.",
    )
    @functools.wraps(command)
    def with_config(
        *args: Any, backend: str | None, device: str | None, config: Path | None, **kwargs: Any
    ) -> Any:
        try:
            chosen = Config(backend=backend, device=device)
        except ValueError as error:
            raise click.UsageError(str(error)) from None
        _silence_c_libraries()
        return command(*args, config=_merge(Config.load(config), chosen, config is None), **kwargs)

    return with_config


def _silence_c_libraries() -> None:
    """PortAudio prints its source lines when a device fails, and has no switch for that.

    This points C's `stderr` elsewhere. Python's own messages do not go through it.
    """
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.fopen.restype = ctypes.c_void_p
        if nowhere := libc.fopen(b"/dev/null", b"we"):
            ctypes.c_void_p.in_dll(libc, "stderr").value = nowhere


def _merge(saved: Config, chosen: Config, is_implicit: bool) -> Config:
    """The flags win, and what was saved for another backend or device is left out."""
    if chosen.backend and saved.backend not in (None, chosen.backend):
        return chosen
    if chosen.device and saved.device not in (None, chosen.device):
        backend = chosen.backend or (None if is_implicit else saved.backend)
        return replace(saved, backend=backend, device=chosen.device, in_ports=None, out_ports=None)
    return replace(
        saved, backend=chosen.backend or saved.backend, device=chosen.device or saved.device
    )
