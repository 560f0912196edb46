"""One playing of an entry, and the record of which is being heard."""

from collections import deque
from dataclasses import dataclass, replace

from wavepipe.media.playlists.entries import Entry
from wavepipe.pipeline import TrackMetadata

from ..reader import TrackReader


@dataclass(eq=False)
class Turn:
    entry: Entry
    reader: TrackReader
    start_seconds: float = 0.0
    was_read: bool = False
    """Whether anything has been taken from `reader`."""


@dataclass(frozen=True)
class Span:
    """From `sent_seconds` on, the output is `turn` from `track_seconds` on."""

    sent_seconds: float
    turn: Turn
    track_seconds: float
    metadata: TrackMetadata | None


class History:
    """What was sent and is not yet heard. Seconds of it may lie in the queues downstream."""

    def __init__(self) -> None:
        self._spans: deque[Span] = deque()

    def clear(self) -> None:
        self._spans.clear()

    def begin(self, sent_seconds: float, turn: Turn, metadata: TrackMetadata | None) -> None:
        """Start a span: a track, a link of a chain, or a radio's next title."""
        last, track_seconds = self._spans[-1] if self._spans else None, turn.start_seconds
        if last is not None and last.turn is turn:
            track_seconds = last.track_seconds + sent_seconds - last.sent_seconds
        self._spans.append(Span(sent_seconds, turn, track_seconds, metadata))

    def retitle(self, sent_seconds: float, title: str) -> None:
        last = self._spans[-1]
        metadata = replace(last.metadata or TrackMetadata(), title=title or None)
        self.begin(sent_seconds, last.turn, metadata)

    def at(self, heard_seconds: float) -> Span | None:
        """The span being heard. Earlier ones are forgotten."""
        while len(self._spans) > 1 and self._spans[1].sent_seconds <= heard_seconds + 1e-9:
            self._spans.popleft()
        return self._spans[0] if self._spans else None

    def turns(self) -> list[Turn]:
        """In order, from the one that `at` last gave."""
        return list(dict.fromkeys(span.turn for span in self._spans))
