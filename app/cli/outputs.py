"""The `-o OUT` and `--bits` options, and the sink that they ask for."""

from pathlib import Path

import click

from wavepipe import FlacFileSink, WavFileSink

_SINKS: dict[str, type[FlacFileSink | WavFileSink]] = {".flac": FlacFileSink, ".wav": WavFileSink}

bits_option = click.option("--bits", type=click.Choice([16, 24, 32]), help="Depth of the output.")


def open_output(
    path: str | Path,
    *,
    bits: int | None = None,
    rate: int | None = None,
    channels: int | None = None,
) -> FlacFileSink | WavFileSink:
    """The sink for `path`, chosen by its extension."""
    sink = _SINKS.get(Path(path).suffix.lower())
    if sink is None:
        raise click.BadParameter(f"{path} must end in .flac or .wav", param_hint="'-o'")
    return sink(path, bits=bits, rate=rate, channels=channels)
