"""An assigner for voices that are idle, active or releasing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

from .steps import Identifier_co, Voice, VoiceAssignerHelper

Identifier = TypeVar("Identifier")


@dataclass(frozen=True)
class Idle:
    """The voice is silent."""


@dataclass(frozen=True)
class Active(Generic[Identifier_co]):
    """The voice has played `identifier` from `since`, a time or a count that only grows."""

    identifier: Identifier_co
    since: float


@dataclass(frozen=True)
class Releasing(Generic[Identifier_co]):
    """The voice let go of `identifier` at `since`, and is dying away."""

    identifier: Identifier_co
    since: float


SimpleVoiceState: TypeAlias = Idle | Active[Identifier_co] | Releasing[Identifier_co]
StealingPolicy: TypeAlias = Callable[
    [Identifier, Sequence[SimpleVoiceState[Identifier]]], int | None
]
"""Given a new identifier and every voice's state: the index to use, or `None` to drop it."""


def idle_then_released_then_oldest(
    identifier: object, states: Sequence[SimpleVoiceState[object]]
) -> int | None:
    """The first idle voice, else the one released longest ago, else the one started first."""
    ranked = []
    for index, state in enumerate(states):
        if isinstance(state, Idle):
            return index
        ranked.append((isinstance(state, Active), state.since, index))
    return min(ranked)[2] if ranked else None


class SimpleEventDispatcher(VoiceAssignerHelper[Voice[SimpleVoiceState[Identifier]], Identifier]):
    """Assigns by each voice's `state`, and asks `policy` which voice a new sound takes.

    An identifier that is already active restarts on its own voice, so one release always ends it.
    """

    def __init__(self, policy: StealingPolicy[Identifier] = idle_then_released_then_oldest) -> None:
        self._policy = policy

    def find_active_voice(
        self, identifier: Identifier, voices: Sequence[Voice[SimpleVoiceState[Identifier]]]
    ) -> int | None:
        for index, voice in enumerate(voices):
            state = voice.state
            if isinstance(state, Active) and state.identifier == identifier:
                return index
        return None

    def find_new_voice(
        self, identifier: Identifier, voices: Sequence[Voice[SimpleVoiceState[Identifier]]]
    ) -> int | None:
        index = self.find_active_voice(identifier, voices)
        if index is None:
            return self._policy(identifier, [voice.state for voice in voices])
        return index
