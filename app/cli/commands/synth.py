"""`wavepipe synth`."""

from dataclasses import replace

import click

import wavepipe as wp
from wavepipe.devices import Config, ConfigError, DeviceStream, MidiConfig, default_config, run

from ..device_options import device_options
from ..options import Number, WholeNumber
from ..outputs import OUTPUT_HELP, Output, output_options, record, refuse_to_overwrite, render
from ..progress import with_progress
from ..running import run_until_signal, wait_or_drain
from ..terminal import one_line
from ..wildcards import expand_input

_LIVE_BUFFER_FRAMES = 256


@click.command()
@click.argument("file", required=False, metavar="[FILE.mid]", callback=expand_input)
@click.option("-o", "--output", metavar="OUT", help=OUTPUT_HELP)
@click.option(
    "--voices",
    type=WholeNumber(1, 1024),
    default=64,
    show_default=True,
    metavar="N",
    help="The most notes at once.",
)
@click.option(
    "--gain",
    type=Number(-200, 60),
    default=0.0,
    metavar="DB",
    help="Change the level, ahead of the limiter.",
)
@click.option("--rate", type=WholeNumber(8000, 768_000), metavar="HZ", help="Of the output.")
@output_options
@click.option(
    "--max-seconds",
    type=Number(0, min_open=True),
    default=6 * 3600,
    show_default=True,
    metavar="S",
    help="Refuse a longer file.",
)
@click.option("--midi-in", multiple=True, metavar="NAME", help="A MIDI input, or part of its name.")
@click.option(
    "--lead",
    type=Number(0, 1),
    default=0.015,
    show_default=True,
    metavar="S",
    help="Time to render live sound in. Raise it if the sound breaks.",
)
@device_options
def command(
    file: str | None,
    output: str | None,
    voices: int,
    gain: float,
    rate: int | None,
    encoding: Output,
    max_seconds: float,
    midi_in: tuple[str, ...],
    lead: float,
    config: Config,
) -> None:
    """Play or render a MIDI file, or play a MIDI input.

    With no FILE it plays a keyboard until Ctrl-C, and -o records what is played.
    """
    if file is not None and midi_in:
        raise click.UsageError("give a FILE or --midi-in, not both")
    if output is None and (encoding != Output() or rate):
        raise click.UsageError("--format, --bitrate, --bits and --rate describe the file of -o")
    if not all(map(str.strip, midi_in)):
        raise click.UsageError("--midi-in needs a name")
    sink = None if output is None else encoding.with_shape(rate).open(output, usual_bits=24)

    async def play_keyboard(config: Config) -> None:
        async with run(config) as stream:
            await _ensure_an_input(stream)
            synth = wp.SynthNode(stream, voices=voices, gain_db=gain, lead_seconds=lead)
            graph = synth | [wp.DeviceSink(stream), *filter(None, [sink])]
            async with graph.start() as handle:
                await _announce(synth, stream)
                await wait_or_drain(handle)

    if file is None:
        playing = play_keyboard(_with_short_blocks(_with_midi(config, midi_in)))
        if sink is None:
            run_until_signal(playing)
        else:
            record(playing, sink)
        return
    synth = wp.SynthNode(file, voices=voices, gain_db=gain, rate=rate, max_seconds=max_seconds)
    if sink is None:
        run_until_signal((synth | wp.DeviceSink(config)).run())
        return
    refuse_to_overwrite([file], [str(output)])
    render((with_progress(synth) | sink).run(), sink)


def _with_midi(config: Config, names: tuple[str, ...]) -> Config:
    midi = config.midi or MidiConfig()
    in_devices = names or midi.in_devices or None
    return replace(config, in_ports=(), midi=replace(midi, in_devices=in_devices, out_devices=()))


def _with_short_blocks(config: Config) -> Config:
    """A desktop's usual blocks are too long to play on. JACK's are the user's, for every client."""
    if config.buffer_frames is not None:
        return config
    shorter = replace(config, buffer_frames=_LIVE_BUFFER_FRAMES)
    try:
        return config if default_config(shorter).backend == "jack" else shorter
    except ConfigError:
        return config


async def _ensure_an_input(stream: DeviceStream) -> None:
    """With no keyboard, open a port that one can be connected to."""
    if stream.stream_info.midi_in_devices:
        return
    try:
        await stream.change_midi_devices(in_devices=["virtual:midi_in"])
    except wp.AudioError as error:
        raise wp.AudioError(
            f"no MIDI input was found; connect a keyboard, or give a FILE ({error.message})"
        ) from error


async def _announce(synth: wp.SynthNode, stream: DeviceStream) -> None:
    while synth.latency_seconds is None:
        await stream.wait_for_frame(stream.frame + 1)
    info = stream.stream_info
    line = (
        f"Playing {', '.join(info.midi_in_devices)} on {info.device}: "
        f"{synth.latency_frames} frames from note to sound, "
        f"{synth.latency_seconds * 1000:.1f} ms with the device. Ctrl-C stops."
    )
    click.echo(one_line(line), err=True)
