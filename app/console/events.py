"""What has happened lately."""

import time
from collections import deque
from typing import Any

_KEPT = 50


class EventLog:
    def __init__(self) -> None:
        self._events: deque[dict[str, Any]] = deque(maxlen=_KEPT)
        self._count = 0

    def add(self, kind: str, text: str) -> None:
        """One that repeats the last is counted, so that a run of faults hides nothing older."""
        last = self._events[-1] if self._events else None
        if last is not None and (last["kind"], last["text"]) == (kind, text):
            last.update(time=time.time(), count=last["count"] + 1)
            return
        self._count += 1
        self._events.append(
            {"id": self._count, "time": time.time(), "kind": kind, "text": text, "count": 1}
        )

    def read(self) -> list[dict[str, Any]]:
        return list(self._events)
