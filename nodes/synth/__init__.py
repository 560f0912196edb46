"""Polyphony, and a synthesizer built on it."""

from .envelope import Envelope
from .general_midi import general_midi_patch
from .node import SynthNode
from .oscillator import OscillatorPatch
from .sampler import SamplerPatch
from .synthesizer import Synthesizer
from .voice import SynthNote, SynthVoice

__all__ = [
    "Envelope",
    "OscillatorPatch",
    "SamplerPatch",
    "SynthNode",
    "SynthNote",
    "SynthVoice",
    "Synthesizer",
    "general_midi_patch",
]
