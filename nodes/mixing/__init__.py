"""The mixer, the meters, and a device's inputs and output pairs."""

from .meter import Level, Meter, MeterNode
from .mixer import MixerNode
from .patch_bay import DeviceInput, OutputPair, PatchBay
from .strip import MixerStrip

__all__ = [
    "DeviceInput",
    "Level",
    "Meter",
    "MeterNode",
    "MixerNode",
    "MixerStrip",
    "OutputPair",
    "PatchBay",
]
