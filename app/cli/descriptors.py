"""The process's limit on open files, which each listener counts towards."""

import sys
from contextlib import suppress

# For files, pages and the refusals themselves.
_SPARE = 128
# What macOS allows, whatever its hard limit says.
_MACOS_OPEN_MAX = 10_240


def make_room_for(listeners: int) -> int:
    """Raise the limit as far as is useful and allowed. Returns how many of `listeners` fit."""
    if sys.platform == "win32":
        return listeners
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return listeners
    # Twice, since a listener may have the page open as well.
    useful = 2 * listeners + _SPARE
    for limit in (_MACOS_OPEN_MAX, hard, useful):
        if soft < limit <= useful:
            with suppress(ValueError, OverflowError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
                soft = limit
    return min(listeners, max(1, soft - _SPARE))
