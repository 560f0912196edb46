"""The mixer and the meters."""

from .meter import Level, Meter, MeterNode
from .mixer import MixerNode
from .strip import MixerStrip

__all__ = ["Level", "Meter", "MeterNode", "MixerNode", "MixerStrip"]
