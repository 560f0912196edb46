"""Checks that nothing outlives a block."""

import asyncio
import os
import threading
from contextlib import contextmanager


def open_descriptors():
    return len(os.listdir("/dev/fd"))


@contextmanager
def no_leaks():
    tasks, threads, descriptors = (
        asyncio.all_tasks(),
        set(threading.enumerate()),
        open_descriptors(),
    )
    yield
    assert asyncio.all_tasks() <= tasks
    assert set(threading.enumerate()) <= threads
    assert open_descriptors() <= descriptors
