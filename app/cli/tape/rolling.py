"""`wavepipe tape record`, `play` and `calibrate`."""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import click

import wavepipe as wp

from ..device_options import device_options
from ..options import WholeNumber, usage_errors
from ..running import run_until_signal
from ..terminal import one_line
from .levels import wait_showing_levels
from .options import (
    check_track_name,
    clock_time,
    describe_take,
    folder_argument,
    run_to_the_end,
    seconds_option,
)

logger = logging.getLogger("wavepipe")

_SILENCE_DB = -60.0
# The meters may not have seen a shorter take.
_METERED_SECONDS = 0.25

_in_ports = click.option(
    "--in-port", "in_ports", multiple=True, metavar="NAME", help="An input; twice for stereo."
)
_out_ports = click.option(
    "--out-port", "out_ports", multiple=True, metavar="NAME", help="An output; twice for stereo."
)


def _with_ports(config: wp.Config, ins: tuple[str, ...], outs: tuple[str, ...]) -> wp.Config:
    if len(ins) > 2:
        raise click.UsageError("a track is mono or stereo: give --in-port once or twice")
    with usage_errors():
        ports = replace(config, in_ports=ins or config.in_ports, out_ports=outs or config.out_ports)
    return replace(ports, midi=None)


@click.command()
@folder_argument
@click.option("--track", required=True, metavar="NAME", callback=check_track_name, help="Its name.")
@seconds_option("--seconds", None, "The take's length. By default, until Ctrl-C.")
@seconds_option("--at", 0.0, "Where the take begins.")
@seconds_option("--pre-roll", 2.0, "Play this much before --at; 2 by default.")
@_in_ports
@_out_ports
@click.option("--monitor", is_flag=True, help="Hear the input. Use headphones.")
@click.option("--latency", type=WholeNumber(0, 1 << 20), metavar="FRAMES", help="The round trip.")
@device_options
def record(
    folder: Path,
    track: str,
    seconds: float | None,
    at: float,
    pre_roll: float,
    in_ports: tuple[str, ...],
    out_ports: tuple[str, ...],
    monitor: bool,
    latency: int | None,
    config: wp.Config,
) -> None:
    """Record a take while the other tracks play. The project and the track are made if need be."""
    if seconds == 0:
        raise click.BadParameter("it must be above 0", param_hint="'--seconds'")
    config = _with_ports(config, in_ports, out_ports)

    async def work() -> None:
        async with (
            wp.TapeProject(folder, create=True) as project,
            wp.TapeMachine(project, config, monitoring=monitor, latency_frames=latency) as tape,
        ):
            await _arm(tape, track, has_chosen_ports=bool(in_ports))
            rate = tape.stream.stream_info.sample_rate
            first = round(at * rate)
            last = None if seconds is None else first + max(1, round(seconds * rate))
            if sys.stderr.isatty():
                line = f"Recording {_input_names(tape, track)} on {track}. Ctrl-C stops."
                click.echo(one_line(line), err=True)
            await tape.locate(max(0, first - round(pre_roll * rate)))
            await tape.record(punch_in_frame=first, punch_out_frame=last)
            try:
                await wait_showing_levels(tape, track)
            except wp.AudioError as error:
                if await tape.stop():
                    raise wp.TapeError(f"{error.message}; the take so far is kept") from error
                raise
            finally:
                for take in (takes := await tape.stop()):
                    click.echo(f"{one_line(track)}, {describe_take(take, rate)}")
                if tape.error is None:
                    _warn_of_a_bad_take(tape, track, sum(take.frames for take in takes) / rate)

    run_until_signal(work())


def _input_names(tape: wp.TapeMachine, track: str) -> str:
    ports = tape.stream.stream_info.in_ports
    return " and ".join(ports[index] for index in tape.project.track(track).inputs)


def _warn_of_a_bad_take(tape: wp.TapeMachine, track: str, seconds: float) -> None:
    levels = tape.levels(track)
    peak_db = max(level.overall_peak_db for level in levels)
    if not seconds:
        logger.warning("stopped before the take began; nothing was recorded")
    elif clips := sum(level.clips for level in levels):
        logger.warning("%d samples clipped; turn the input down", clips)
    elif seconds >= _METERED_SECONDS and peak_db < _SILENCE_DB:
        names = _input_names(tape, track)
        logger.warning("nothing was heard on %s; choose an input with --in-port", names)


async def _arm(tape: wp.TapeMachine, name: str, *, has_chosen_ports: bool) -> None:
    project, info = tape.project, tape.stream.stream_info
    inputs = tuple(range(min(2, len(info.in_ports))))
    if not inputs:
        raise wp.TapeError(f"{info.device} has no input to record")
    if all(track.name != name for track in project.tracks):
        await project.add_track(name, inputs=inputs)
    elif has_chosen_ports or max(project.track(name).inputs) >= len(info.in_ports):
        await project.update_track(name, inputs=inputs)
    tape.arm(name)


@click.command()
@folder_argument
@seconds_option("--at", 0.0, "Where to begin.")
@_out_ports
@device_options
def play(folder: Path, at: float, out_ports: tuple[str, ...], config: wp.Config) -> None:
    """Play the mix."""
    config = _with_ports(config, (), out_ports)

    async def work() -> None:
        async with wp.TapeProject(folder, read_only=True) as project:
            start_frame = round(at * (project.rate or 0))
            source = project.source(start_frame=start_frame)
            if start_frame >= project.frames:
                end = clock_time(project.frames, project.rate or 1)
                raise wp.TapeError(f"there is nothing to play at {at:g} s: the song ends at {end}")
            await (source | wp.DeviceSink(config)).run()

    run_until_signal(work())


@click.command()
@folder_argument
@_in_ports
@_out_ports
@device_options
def calibrate(
    folder: Path, in_ports: tuple[str, ...], out_ports: tuple[str, ...], config: wp.Config
) -> None:
    """Measure the round trip, so that later takes line up.

    Connect an output to an input first. It plays a short burst of noise.
    """
    config = _with_ports(config, in_ports, out_ports)

    async def work() -> None:
        async with (
            wp.TapeProject(folder, create=True) as project,
            wp.TapeMachine(project, config) as tape,
        ):
            frames, info = await tape.calibrate(), tape.stream.stream_info
            click.echo(
                f"round trip: {frames} frames ({1000 * frames / info.sample_rate:.2f} ms); "
                f"{info.backend} reports {info.round_trip_frames}"
            )

    run_to_the_end(work())
