"""Checks a ramp that went through a device, and a load to put beside it."""

import json
import threading
from contextlib import contextmanager

import numpy as np

PERIOD = 32_767


def counts(samples):
    """Float samples as the ramp's counts, without the silence before and after."""
    return np.trim_zeros(np.rint(np.asarray(samples, np.float64) * 32_768).astype(int))


def breaks(samples):
    """How many samples do not follow from the one before. Silence within is counted."""
    values = counts(samples)
    return int(np.count_nonzero(values[1:] != values[:-1] % PERIOD + 1))


@contextmanager
def json_load():
    """A thread that holds the GIL for tens of milliseconds at a time, without end."""
    document = json.dumps([{"id": n, "tags": ["a", "b"], "x": n / 7} for n in range(30_000)])
    done = threading.Event()

    def parse():
        while not done.is_set():
            json.loads(document)

    thread = threading.Thread(target=parse)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
