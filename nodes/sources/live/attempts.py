"""Slows down whoever guesses at a password. No I/O."""

import hmac
import math
import time
from collections import deque
from collections.abc import Callable

from wavepipe.media.clients import household

_MAX_ADDRESSES = 10_000


class PasswordGuard:
    """Checks a password or a token, and shuts out an address that keeps getting it wrong.

    An IPv6 network of 64 bits counts as one address. Behind a proxy, all clients share the proxy's.

    Args:
        secret: The right password.
        attempts: How many wrong ones an address may offer within `seconds`.
        seconds: How long each wrong one counts.
        now: Gives the time in seconds.

    Raises:
        ValueError: The secret is empty.
    """

    def __init__(
        self,
        secret: str,
        *,
        attempts: int = 10,
        seconds: float = 60.0,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        if not secret:
            raise ValueError("the password is empty")
        self._secret = _to_bytes(secret)
        self._attempts, self._seconds, self._now = attempts, seconds, now
        self._failures: dict[str, deque[float]] = {}

    def wait_seconds(self, address: str | None) -> int:
        """For how much longer `address` is shut out. It is 0 if it is not."""
        failures = self._failures.get(household(address or ""), ())
        if len(failures) < self._attempts:
            return 0
        return max(0, math.ceil(min(failures) + self._seconds - self._now()))

    def admits(self, address: str | None, offered: str) -> bool:
        """Whether `offered` is right, and `address` is not shut out. An empty one is no attempt."""
        if not offered or self.wait_seconds(address):
            return False
        if hmac.compare_digest(_to_bytes(offered), self._secret):
            return True
        network = household(address or "")
        failures = self._failures.pop(network, deque(maxlen=self._attempts))
        failures.append(self._now())
        self._failures[network] = failures
        if len(self._failures) > _MAX_ADDRESSES:
            del self._failures[next(iter(self._failures))]
        return False


def _to_bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")
