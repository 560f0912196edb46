"""Calls into a library that waits without end for a server that has frozen."""

import threading
import time
from collections.abc import Callable


class Errands:
    """Runs jobs in order, each on a thread that can be left behind. One `run` at a time."""

    def __init__(self) -> None:
        self._last: threading.Thread | None = None
        self._busy_since = 0.0

    @property
    def is_busy(self) -> bool:
        return self._last is not None and self._last.is_alive()

    def run(self, job: Callable[[], None], seconds: float) -> bool:
        """Whether it was done within `seconds`. If not, it is still done when its turn comes."""
        before = self._last if self.is_busy else None
        if before is None:
            self._busy_since = time.monotonic()

        def work() -> None:
            if before is not None:
                before.join()
            job()

        thread = threading.Thread(target=work, name="wavepipe errand", daemon=True)
        try:
            thread.start()
        except RuntimeError:  # from Python 3.12, while the interpreter exits
            if before is None:
                job()
            return before is None
        self._last = thread
        return self.wait(seconds)

    def wait(self, seconds: float) -> bool:
        """Whether all are done. `seconds` count from the oldest, so that waits do not add up."""
        if (last := self._last) is None:
            return True
        last.join(max(0.0, self._busy_since + seconds - time.monotonic()))
        return not last.is_alive()
