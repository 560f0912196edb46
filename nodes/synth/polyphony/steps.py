"""The three steps, for any type of event, identifier and voice."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeAlias, TypeVar

Event = TypeVar("Event")
Event_contra = TypeVar("Event_contra", contravariant=True)
Identifier_co = TypeVar("Identifier_co", covariant=True)
Identifier_contra = TypeVar("Identifier_contra", contravariant=True)
State_co = TypeVar("State_co", covariant=True)
V = TypeVar("V")
V_contra = TypeVar("V_contra", contravariant=True)


@dataclass(frozen=True)
class Broadcast:
    """The event concerns every voice."""


@dataclass(frozen=True)
class AssignNewVoice(Generic[Identifier_co]):
    """The event starts a sound, which is known as `identifier` from now on."""

    identifier: Identifier_co


@dataclass(frozen=True)
class VoiceSpecific(Generic[Identifier_co]):
    """The event concerns the voice that plays `identifier`, if one does."""

    identifier: Identifier_co


EventDispatchClass: TypeAlias = (
    Broadcast | AssignNewVoice[Identifier_co] | VoiceSpecific[Identifier_co]
)


@dataclass(frozen=True)
class NoVoice:
    """The event is dropped."""

    def dispatch(
        self, event: Event, voices: Sequence[V], action: Callable[[V, Event], object]
    ) -> None:
        """Do nothing."""


@dataclass(frozen=True)
class AllVoices:
    """The event goes to every voice, idle ones too."""

    def dispatch(
        self, event: Event, voices: Sequence[V], action: Callable[[V, Event], object]
    ) -> None:
        """Call `action(voice, event)` for each voice, in order."""
        for voice in voices:
            action(voice, event)


@dataclass(frozen=True)
class OneVoice:
    """The event goes to the voice at `index`."""

    index: int

    def dispatch(
        self, event: Event, voices: Sequence[V], action: Callable[[V, Event], object]
    ) -> None:
        """Call `action(voices[index], event)`."""
        action(voices[self.index], event)


VoiceAssignment: TypeAlias = NoVoice | AllVoices | OneVoice


class Voice(Protocol[State_co]):
    """Anything that can tell an assigner what it is doing."""

    @property
    def state(self) -> State_co: ...


class EventDispatchClassifier(Protocol[Event_contra, Identifier_co]):
    """The first step: says whom an event concerns, from the event alone."""

    def classify(self, event: Event_contra) -> EventDispatchClass[Identifier_co]: ...


class VoiceAssigner(Protocol[V_contra, Identifier_contra]):
    """The second step: picks voices. It may assume that it is always given the same ones."""

    def assign(
        self, dispatch_class: EventDispatchClass[Identifier_contra], voices: Sequence[V_contra]
    ) -> VoiceAssignment: ...


class VoiceAssignerHelper(VoiceAssigner[V_contra, Identifier_contra], Protocol):
    """Subclass this and write the two searches, and `assign` follows from them."""

    @abstractmethod
    def find_active_voice(
        self, identifier: Identifier_contra, voices: Sequence[V_contra]
    ) -> int | None:
        """The index of the voice that plays `identifier`, or `None`."""

    @abstractmethod
    def find_new_voice(
        self, identifier: Identifier_contra, voices: Sequence[V_contra]
    ) -> int | None:
        """The index of the voice that is to play `identifier`, or `None` to drop the event."""

    def assign(
        self, dispatch_class: EventDispatchClass[Identifier_contra], voices: Sequence[V_contra]
    ) -> VoiceAssignment:
        match dispatch_class:
            case Broadcast():
                return AllVoices()
            case AssignNewVoice(identifier):
                index = self.find_new_voice(identifier, voices)
            case VoiceSpecific(identifier):
                index = self.find_active_voice(identifier, voices)
            case _:
                raise TypeError(f"expected what classify() returns, not {dispatch_class!r}")
        if index is None:
            return NoVoice()
        if not 0 <= index < len(voices):
            raise ValueError(f"voice {index} was chosen, of {len(voices)} voices")
        return OneVoice(index)
