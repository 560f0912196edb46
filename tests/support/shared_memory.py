"""A /dev/shm for this process and its children alone.

All JACK servers and clients of a user share one database there, whatever their names. If it is
left half made, as has happened with several servers at work, each of them then dies of SIGBUS.
"""

import ctypes
import shutil
import sys
from pathlib import Path

_CLONE_NEWNS, _MS_REC, _MS_PRIVATE = 0x20000, 0x4000, 0x40000


def make_private():
    """Returns whether that could be done, which takes root on Linux."""
    if sys.platform != "linux":
        return False
    libc = ctypes.CDLL(None)
    return not (
        libc.unshare(_CLONE_NEWNS)
        # Or the mount below would spread to the rest of the machine.
        or libc.mount(None, b"/", None, ctypes.c_ulong(_MS_REC | _MS_PRIVATE), None)
        or libc.mount(b"tmpfs", b"/dev/shm", b"tmpfs", ctypes.c_ulong(0), b"mode=1777")
    )


def remove_jack_database():
    for folder in Path("/dev/shm").glob("jack_db*"):
        shutil.rmtree(folder, ignore_errors=True)
