"""What the commands share in reading their arguments."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import click

Decorator: TypeAlias = Callable[[Any], Any]


class WholeNumber(click.IntRange):
    """Click's own range says that `48k` "is not a valid integer range"."""

    name = "whole number"


class Number(click.FloatRange):
    """Click's own range lets NaN through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail("nan is not a number", param, ctx)
        return number


def bitrate(text: str) -> int:
    """An option's type: bits a second, as `128000` or `128k`."""
    match = re.fullmatch(r"([0-9]{1,7}(?:\.[0-9]{1,3})?)(k?)", str(text).lower())
    value = round(float(match[1]) * (1000 if match[2] else 1)) if match else 0
    if not 6000 <= value <= 2_000_000:
        raise click.BadParameter(f"{text} is not from 6k to 2000k; write it as 128k or 128000")
    return value


def point_in_time(text: str) -> float:
    """An option's type: seconds, as `90.5`, `1:30.5` or `0:01:30.5`."""
    if not re.fullmatch(r"[0-9]{1,9}(:[0-5]?[0-9]){0,2}(\.[0-9]*)?|\.[0-9]+", str(text)):
        raise click.BadParameter(f"{text} is not a time; write it as 90.5, 1:30.5 or 1:02:03")
    return sum(float(part) * 60**n for n, part in enumerate(reversed(str(text).split(":"))))


@contextmanager
def usage_errors(option: str | None = None) -> Iterator[None]:
    """Makes the library's `ValueError` a mistake of usage, in `option` if one is named."""
    try:
        yield
    except ValueError as error:
        if option is None:
            raise click.UsageError(str(error)) from None
        raise click.BadParameter(str(error), param_hint=f"'{option}'") from None


def _index_or_name(context: click.Context, option: click.Parameter, text: str | None) -> object:
    if text == "":
        raise click.BadParameter("it is empty")
    return int(text) if text and text.isdecimal() and len(text) < 10 else text


sound_track_option = click.option(
    "--sound-track",
    metavar="TRACK",
    callback=_index_or_name,
    help="Of several, the one with this index (from 0), language or title.",
)


def together(*options: Decorator) -> Decorator:
    """One decorator for all of `options`, which keeps their order in the help."""

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate
