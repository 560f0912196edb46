"""The multitrack recorder."""

from .errors import TapeError
from .project import TapeProject
from .song import Take, Track

__all__ = ["Take", "TapeError", "TapeProject", "Track"]
