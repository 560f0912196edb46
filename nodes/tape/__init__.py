"""The multitrack recorder."""

from .errors import TapeError
from .machine import TapeMachine
from .project import TapeProject
from .song import Take, Track

__all__ = ["Take", "TapeError", "TapeMachine", "TapeProject", "Track"]
