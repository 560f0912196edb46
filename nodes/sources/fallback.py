"""A node that plays the best input that has anything to play."""

import asyncio
import logging
from collections import deque
from collections.abc import Mapping

from wavepipe.pipeline import (
    AudioChunk,
    AudioFormat,
    Channel,
    EndOfStream,
    Error,
    Heartbeat,
    Inputs,
    Item,
    Node,
    Output,
    SampleType,
    StreamMetadata,
    TopZeroSync,
    TrackBoundary,
)
from wavepipe.pipeline.chunk import chunk_frames
from wavepipe.pipeline.topology import parents, reach

from .arguments import check_seconds

logger = logging.getLogger("wavepipe")

_SILENCE = AudioFormat(SampleType.I16, 44_100)
_NAP_SECONDS = 0.05
# A stand-in is sent only this far ahead, so that a better input is heard soon after it returns.
_LEAD_SECONDS = 0.5
_LOW_SECONDS = 0.25
_MAX_COVER_SECONDS = 10.0
_STANDBY_SECONDS = 4.0
_STANDBY_ITEMS = 4096
_MAX_DRIFT = 0.002


class _Candidate:
    """One input. While it stands by, a live one is kept fresh and any other is held still."""

    def __init__(self, channel: Channel, now: float) -> None:
        self.channel = channel
        self.heard_at = now
        self.items: deque[Item] = deque()
        self.seconds = 0.0
        self.track: list[Item] = []
        """The markers that say what it is playing."""
        self._flushes = 0

    @property
    def has_audio(self) -> bool:
        return self.seconds > 1e-9 and not self.channel.paused

    @property
    def is_spent(self) -> bool:
        return self.channel.closed and not len(self.channel) and not self.items

    def collect(self, *, is_playing: bool) -> list[Error]:
        """Take in what has come. Returns the faults of an input that is standing by."""
        if self._flushes != self.channel.flushes:
            self._flushes, self.seconds = self.channel.flushes, 0.0
            self.items = deque(item for item in self.items if not isinstance(item, AudioChunk))
        sender = self.channel.sender
        keep_fresh = not is_playing and sender and any(n.live for n in reach([sender], parents))
        while (keep_fresh or self.seconds < 1e-9) and (segment := self.channel.receive_nowait()):
            if not isinstance(segment.item, TopZeroSync | EndOfStream | Heartbeat):
                self.items.append(segment.item)
                self.seconds += segment.item.seconds if isinstance(segment.item, AudioChunk) else 0
        passed = []
        while not is_playing and self.items and (self._is_stale(bool(keep_fresh))):
            passed.append(self.pop())
        return [item for item in passed if isinstance(item, Error)]

    def _is_stale(self, keep_fresh: bool) -> bool:
        first = self.items[0]
        if not isinstance(first, AudioChunk) or len(self.items) > _STANDBY_ITEMS:
            return True
        return keep_fresh and self.seconds - first.seconds > _STANDBY_SECONDS

    def pop(self) -> Item:
        item = self.items.popleft()
        if isinstance(item, AudioChunk):
            self.seconds = max(0.0, self.seconds - item.seconds)
        elif isinstance(item, TrackBoundary):
            self.track = [item]
        elif isinstance(item, StreamMetadata) and item.key == "title":
            self.track[1:] = [item]
        return item


class FallbackNode(Node):
    """Plays the first of its inputs that has audio, or else silence: `[radio, files] | node`.

    An input is given up once it has sent nothing for `timeout_seconds` and what it had sent is
    running out. It is taken back as soon as it has audio again. The stream ends with the last
    input.
    """

    role = "joiner"

    def __init__(self, *, timeout_seconds: float = 1.0) -> None:
        super().__init__()
        self._timeout_seconds = check_seconds("timeout_seconds", timeout_seconds, may_be_zero=False)
        self._candidates: list[_Candidate] = []
        self._playing: _Candidate | None = None
        self._format = _SILENCE
        self._covered_until = 0.0
        self._switches = 0
        self._silent_seconds = 0.0

    @property
    def active(self) -> int | None:
        """The index of the input that is playing, or `None` during silence."""
        return None if self._playing is None else self._candidates.index(self._playing)

    @property
    def live(self) -> bool:  # type: ignore[override]
        return self.active != 0

    @property
    def buffered_seconds(self) -> float:
        return self._playing.seconds if self._playing else 0.0

    def counters(self) -> Mapping[str, float]:
        return {"switches": self._switches, "silent_seconds": self._silent_seconds}

    async def process(self, inputs: Inputs, output: Output) -> None:
        self._covered_until = self.clock.now()
        self._admit(inputs)
        self._playing = self._candidates[0] if self._candidates else None
        while True:
            self._admit(inputs)
            for each in self._candidates:
                for error in each.collect(is_playing=each is self._playing):
                    output.send_nowait(error)
            unspent = [each for each in self._candidates if not each.is_spent]
            if inputs.draining and self._playing not in unspent:
                return
            if self._candidates and not unspent:
                break
            self._choose(unspent, output)
            playing, is_due = self._playing, self._cover_seconds() < _LEAD_SECONDS
            is_best = bool(unspent) and playing is unspent[0]
            if playing is None and is_due:
                chunk = AudioChunk.silence(chunk_frames(self._format.rate), self._format)
                self._silent_seconds += chunk.seconds
                await self._send(chunk, output)
            elif playing and playing.items and not playing.channel.paused and (is_best or is_due):
                await self._send(playing.pop(), output)
                playing.heard_at = self.clock.now()
            elif inputs.draining and playing and playing.channel.paused:
                return
            else:
                await self._nap(inputs, output)
        # If every input was cut off, so is this stream.
        if not any(each.channel._complete for each in self._candidates):
            await anext(self._candidates[0].channel)

    def _admit(self, inputs: Inputs) -> None:
        added = inputs.channels[len(self._candidates) :]
        self._candidates += [_Candidate(channel, self.clock.now()) for channel in added]

    def _cover_seconds(self) -> float:
        """How long what was sent will last, if it is played in real time."""
        return self._covered_until - self.clock.now()

    def _choose(self, unspent: list[_Candidate], output: Output) -> None:
        now, chosen = self.clock.now(), None
        for each in unspent:
            if each is self._playing and not each.has_audio:
                is_quiet = now - each.heard_at >= self._timeout_seconds
                if is_quiet and self._cover_seconds() < _LOW_SECONDS:
                    continue
            elif not each.has_audio:
                continue
            chosen = each
            break
        if chosen is None and self._playing and self._playing.is_spent and unspent:
            # After an input's end, the next gets the same time to begin as the first had.
            chosen = unspent[0]
        if chosen is self._playing:
            return
        self._playing, self._switches = chosen, self._switches + 1
        sender = chosen and chosen.channel.sender
        logger.info("%s: now playing %s", self.name, sender.name if sender else "silence")
        if chosen is not None:
            chosen.heard_at = now
        for marker in [TrackBoundary()] if chosen is None else chosen.track:
            output.send_nowait(marker)

    async def _send(self, item: Item, output: Output) -> None:
        if isinstance(item, AudioChunk):
            self._format = item.format
            cover = min(max(0.0, self._cover_seconds()) + item.seconds, _MAX_COVER_SECONDS)
            self._covered_until = self.clock.now() + cover
        await output.send(item)

    async def _nap(self, inputs: Inputs, output: Output) -> None:
        before = self.clock.now()
        waits = [
            asyncio.ensure_future(each)
            for each in (self.clock.sleep(_NAP_SECONDS), self._changed(inputs))
        ]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()
            await asyncio.wait(waits)
        # A sound card's clock runs a little apart from ours; what it still holds is the truth.
        if _LOW_SECONDS / 2 < output.pending_seconds < self._cover_seconds():
            self._covered_until -= _MAX_DRIFT * (self.clock.now() - before)

    async def _changed(self, inputs: Inputs) -> None:
        playing = self._playing
        if not (playing and not playing.items and len(playing.channel)):
            await inputs.changed()
