"""`wavepipe convert`."""

import logging
import os
from dataclasses import replace

import click

from wavepipe.media.survey import survey

from ..converting.conversion import Conversion, warn_of_result
from ..options import Number, WholeNumber, point_in_time, sound_track_option
from ..outputs import OUTPUT_HELP, Output, output_options, refuse_to_overwrite, render
from ..sound.options import Effects, effect_options
from ..wildcards import expand_inputs

logger = logging.getLogger("wavepipe")


@click.command()
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", callback=expand_inputs)
@click.option("-o", "--output", "path", required=True, metavar="OUT", help=OUTPUT_HELP)
@click.option(
    "--each",
    is_flag=True,
    help="Give each input a file of its own. OUT is then a template of {stem}, {ext}, {folder} "
    "and {number}, such as 'out/{stem}.opus'.",
)
@click.option(
    "--jobs",
    type=WholeNumber(1, 256),
    metavar="N",
    help="With --each, how many files at once. By default, one for each core.",
)
@click.option(
    "--start",
    type=point_in_time,
    default="0",
    metavar="TIME",
    help="Begin here, in seconds or as [H:]MM:SS. Joined inputs count as one.",
)
@click.option("--end", type=point_in_time, metavar="TIME", help="Stop here, on the same scale.")
@output_options
@click.option("--rate", type=WholeNumber(1000, 768_000), metavar="HZ", help="Resample to this.")
@click.option("--channels", type=WholeNumber(1, 64), metavar="N", help="Mix to this many.")
@click.option("--gain", type=Number(-200, 200), default=0.0, metavar="DB", help="Change the level.")
@effect_options
@sound_track_option
def command(
    inputs: tuple[str, ...],
    path: str,
    each: bool,
    jobs: int | None,
    start: float,
    end: float | None,
    encoding: Output,
    rate: int | None,
    channels: int | None,
    gain: float,
    effects: Effects,
    sound_track: int | str | None,
) -> None:
    """Join the inputs into one file, or convert each.

    The output has the first input's rate, channels and tags unless told otherwise. INPUT is a
    file, a folder, a playlist, a URL, or - for standard input.
    """
    if end is not None and end <= start:
        raise click.UsageError("--end is a point in the input, so it must be later than --start")
    conversion = Conversion(
        start_seconds=start,
        end_seconds=end,
        output=encoding.with_shape(rate, channels),
        gain_db=gain,
        effects=effects,
        sound_track=sound_track,
    )
    if each:
        from ..converting.each import convert_each

        convert_each(conversion, inputs, path, jobs)
        return
    if jobs is not None:
        raise click.UsageError("--jobs goes with --each")
    if "{stem}" in path:
        logger.warning("the inputs are joined into one file; {stem} is filled in only with --each")
    found = survey(inputs)
    # A pipe or a radio should be written as it comes.
    is_at_hand = found.is_repeatable and path != "-"
    sink = replace(conversion.output, parallel=is_at_hand).open(path)
    refuse_to_overwrite([*found.files, *effects.files], [path], reads_stdin="-" in inputs)
    # One file can seek to the start, where a list must be decoded up to it.
    seeks = bool(start) and len(inputs) == len(found.files) == 1 and not found.lists
    seeks = seeks and os.path.isfile(inputs[0])
    render(conversion.run(inputs, sink, as_file=seeks), sink, is_repeatable=found.is_repeatable)
    warn_of_result(sink, path)
