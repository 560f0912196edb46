"""Ends a thread's wait for a slow or frozen server, once nobody wants the answer."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_unwanted: ContextVar[threading.Event | None] = ContextVar("unwanted", default=None)


class AbandonedError(Exception):
    """No `DeviceError`, since it says nothing of the server and must not enter a snapshot."""


@contextmanager
def abandoned_at(event: threading.Event) -> Iterator[None]:
    token = _unwanted.set(event)
    try:
        yield
    finally:
        _unwanted.reset(token)


def check_wanted() -> None:
    """Call it now and then in a long wait."""
    if (event := _unwanted.get()) is not None and event.is_set():
        raise AbandonedError
