"""Tools for testing nodes and graphs."""

from .clock import FakeClock
from .ramp import RampSource, ramp
from .rules import check_node, check_stream

__all__ = ["FakeClock", "RampSource", "check_node", "check_stream", "ramp"]
