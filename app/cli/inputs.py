"""Turns a command's INPUT arguments into a source."""

import itertools
from collections.abc import AsyncGenerator, Sequence
from pathlib import Path

import wavepipe as wp


def open_inputs(
    inputs: Sequence[str], *, loop: bool = False, strict: bool = False, chunk_seconds: float = 0.05
) -> wp.Source:
    """One source that plays `inputs` in turn. With `strict`, a bad track fails it."""

    async def tracks() -> AsyncGenerator[wp.Item, None]:
        for each in itertools.cycle(inputs) if loop else inputs:
            source = wp.FileSource(each, strict=strict, chunk_seconds=chunk_seconds)
            async for _, _, item in source.iter_segments():
                if not isinstance(item, wp.EndOfStream):
                    yield item

    if len(inputs) == 1 and not loop:
        return wp.FileSource(inputs[0], strict=strict, chunk_seconds=chunk_seconds)
    return wp.IterableSource(tracks())


def local_files(inputs: Sequence[str]) -> list[Path]:
    """Every file that playing `inputs` would read, so that a command can avoid writing one."""
    return [Path(each) for each in inputs if each != "-"]
