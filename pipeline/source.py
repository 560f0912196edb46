"""The base of nodes that make audio."""

import inspect
from collections.abc import AsyncGenerator
from contextlib import aclosing

from .inputs import Inputs
from .node import Node
from .output import Output
from .segment import Item


class Source(Node):
    """Write `generate` as an async generator of chunks and markers.

    The opening `TopZeroSync` and `TrackBoundary` and the closing `EndOfStream` are added where
    it leaves them out. To wait on more than the output, override `process` instead.
    """

    role = "source"

    def generate(self) -> AsyncGenerator[Item, None]:
        raise NotImplementedError(f"{type(self).__name__} must define generate()")

    async def process(self, inputs: Inputs, output: Output) -> None:
        items = self.generate()
        if not hasattr(items, "aclose"):
            if inspect.iscoroutine(items):
                items.close()
            raise TypeError("generate() must be an `async def` that yields")
        async with aclosing(items):
            async for item in items:
                await output.send(item)
