"""The options that describe an output, the sink that they ask for, and what is left of its file."""

import functools
import io
import logging
import os
import sys
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import click

from wavepipe import AudioError, AudioIOError, FileSink

from .options import bitrate, usage_errors
from .running import run_until_signal

logger = logging.getLogger("wavepipe")

OUTPUT_HELP = (
    "A .flac, .wav, .aiff, .mp3, .opus, .ogg, .m4a, .aac or .raw file, or - for standard output."
)
_NOTHING_WRITTEN = "interrupted; nothing was written"
_NO_TAKE = "stopped before the take began; nothing was recorded"


@dataclass(frozen=True, kw_only=True)
class Output:
    """What to write, as `FileSink`'s arguments."""

    format: str | None = None
    bitrate: int | None = None
    bits: int | None = None
    rate: int | None = None
    channels: int | None = None
    parallel: bool = False

    def with_shape(self, rate: int | None, channels: int | None = None) -> "Output":
        return replace(self, rate=rate, channels=channels)

    def open(self, path: str | Path, *, usual_bits: int | None = None) -> FileSink:
        """The sink for `path`. `usual_bits` is the depth of FLAC and WAV if none was asked for."""
        options, is_piped = asdict(self), path == "-"
        options["format"] = format = self.format or ("wav" if is_piped else None)
        if (format or Path(path).suffix).lower().lstrip(".") in ("flac", "wav", "wave"):
            options["bits"] = self.bits or usual_bits
        with usage_errors():
            return _Piped(_standard_output(), **options) if is_piped else FileSink(path, **options)


class _Piped(FileSink):
    """What it has written has no path, and cannot be taken back."""


def _standard_output() -> io.FileIO:
    if sys.stdout.isatty():
        raise click.UsageError("-o - would write audio to the terminal; redirect it, or pipe it")
    file = io.FileIO(sys.stdout.fileno(), "w", closefd=False)
    file.name = "standard output"
    return file


def output_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds `--format`, `--bitrate` and `--bits`, which reach `command` as `encoding`."""

    @click.option(
        "--format",
        metavar="NAME",
        help="flac, wav, aiff, mp3, opus, vorbis, m4a, alac, aac, or raw samples such as s16le "
        "and f32le. By default the suffix decides, and - gets wav.",
    )
    @click.option(
        "--bitrate", type=bitrate, metavar="RATE", help="Of a lossy format, such as 128k."
    )
    @click.option("--bits", type=click.Choice([16, 24, 32]), help="Depth of a lossless format.")
    @functools.wraps(command)
    def gathered(format: str | None, bitrate: int | None, bits: int | None, **rest: Any) -> None:
        command(encoding=Output(format=format, bitrate=bitrate, bits=bits), **rest)

    return gathered


def refuse_to_overwrite(
    inputs: Iterable[str | Path], outputs: Iterable[str], *, reads_stdin: bool = False
) -> None:
    sources = {_identity(each) for each in [*inputs, *[0] * reads_stdin]} - {None}
    for path in outputs:
        if _identity(sys.stdout.fileno() if path == "-" else path) in sources:
            raise AudioIOError(f"the output {path} is also an input; choose another name")


def _identity(file: str | Path | int) -> tuple[int, int] | str | None:
    if os.path.isfile(file):
        found = os.stat(file)
        return found.st_dev, found.st_ino
    # An output will be there by the time that its turn comes as an input.
    return None if isinstance(file, int) else os.path.realpath(file)


def render(work: Coroutine[Any, Any, None], sink: FileSink, *, is_repeatable: bool = True) -> None:
    """Run `work`, which writes to `sink`. Returns only if the file is finished."""

    async def cleaning_up() -> None:
        try:
            await work
        except AudioError as error:
            message = explain_failure(error.message, sink, is_repeatable=is_repeatable)
            raise AudioError(message) from error

    signal_number = run_until_signal(cleaning_up())
    work.close()
    # A signal may come when the file is finished already, and the old one has gone.
    if signal_number is not None and not sink.is_finished:
        logger.warning("%s", _outcome("interrupted", sink, "audio") or _NOTHING_WRITTEN)
        sys.exit(128 + signal_number)


def record(work: Coroutine[Any, Any, None], sink: FileSink) -> None:
    """Run `work`, which a signal ends. Whatever happens, the take is kept and can be found."""
    try:
        run_until_signal(work)
    except AudioError as error:
        raise AudioError(_with_place(error.message, sink, "take")) from error
    if not sink.is_finished:
        logger.warning("%s", _outcome("the recording was cut off", sink, "take") or _NO_TAKE)


def explain_failure(cause: str, sink: FileSink, *, is_repeatable: bool) -> str:
    """Removes audio that can be made again, and says where any other is."""
    if not is_repeatable:
        return _with_place(cause, sink, "audio")
    remove_unfinished(sink)
    return cause


def remove_unfinished(sink: FileSink) -> None:
    """For audio that can be made again, since half of a file would pass for the whole."""
    for path in filter(os.path.isfile, sink.unfinished_paths):
        path.unlink()


def _with_place(cause: str, sink: FileSink, what: str) -> str:
    return f"{cause}; the {what} so far is in {sink.paths[0]}" if sink.paths else cause


def _outcome(cause: str, sink: FileSink, what: str) -> str | None:
    return _with_place(cause, sink, what) if sink.paths or isinstance(sink, _Piped) else None
