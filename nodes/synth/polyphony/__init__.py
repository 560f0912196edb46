"""Hands events to voices in three steps: classify, assign, dispatch. It does no I/O."""

from .midi import RawMidiToneClassifier, ToneIdentifier
from .simple import (
    Active,
    Idle,
    Releasing,
    SimpleEventDispatcher,
    SimpleVoiceState,
    StealingPolicy,
    idle_then_released_then_oldest,
)
from .steps import (
    AllVoices,
    AssignNewVoice,
    Broadcast,
    EventDispatchClass,
    EventDispatchClassifier,
    NoVoice,
    OneVoice,
    Voice,
    VoiceAssigner,
    VoiceAssignerHelper,
    VoiceAssignment,
    VoiceSpecific,
)

__all__ = [
    "Active",
    "AllVoices",
    "AssignNewVoice",
    "Broadcast",
    "EventDispatchClass",
    "EventDispatchClassifier",
    "Idle",
    "NoVoice",
    "OneVoice",
    "RawMidiToneClassifier",
    "Releasing",
    "SimpleEventDispatcher",
    "SimpleVoiceState",
    "StealingPolicy",
    "ToneIdentifier",
    "Voice",
    "VoiceAssigner",
    "VoiceAssignerHelper",
    "VoiceAssignment",
    "VoiceSpecific",
    "idle_then_released_then_oldest",
]
