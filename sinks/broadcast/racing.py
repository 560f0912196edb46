"""Runs coroutines side by side."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from wavepipe.pipeline.waiting import outlast


async def race(*work: Coroutine[Any, Any, object]) -> None:
    """Run all of `work` until one ends, then cancel the rest. An error is raised as itself."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await outlast(asyncio.gather(*tasks, return_exceptions=True))
    for task in tasks:
        if not task.cancelled():
            task.result()
