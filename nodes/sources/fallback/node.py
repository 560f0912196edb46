"""A node that plays the best input that has anything to play."""

import logging
from collections.abc import Mapping

from wavepipe.pipeline import (
    AudioChunk,
    AudioFormat,
    Channel,
    Control,
    Graph,
    Heartbeat,
    Inputs,
    Joiner,
    Output,
    ReceiveError,
    SampleType,
    TrackBoundary,
)
from wavepipe.pipeline.audio.chunk import chunk_frames
from wavepipe.pipeline.bases.input_settings import InputSettings

from ..arguments import check_seconds
from .candidate import Candidate, FallbackInput
from .handover import Handover

logger = logging.getLogger("wavepipe")

_SILENCE = AudioFormat(SampleType.I16, 44_100)
_NAP_SECONDS = 0.05
# A stand-in is sent only this far ahead, so that a better input is heard soon after it returns.
_LEAD_SECONDS = 0.5
_LOW_SECONDS = 0.25
_STANDBY_SECONDS = 4.0


class FallbackNode(Joiner[Candidate]):
    """Plays the first of its inputs that has audio, or else silence in real time.

    It goes back as soon as a better input has audio again. Each switch is marked by a
    `TrackBoundary`, and is a cut unless `input` says otherwise. The stream ends when every input
    has.

    ```python
    inputs = [wp.FileSource("song.flac"), wp.FileSource("b.mp3")]
    await (inputs | wp.FallbackNode() | wp.AudioSink()).run()
    ```

    Args:
        timeout_seconds: An input is given up once it has sent nothing for this long, and what it
            had sent is about to run out. After a `Drain`, it is given up at once.

    Raises:
        ValueError: The timeout is not above 0.
    """

    def __init__(self, *, timeout_seconds: float = 1.0) -> None:
        super().__init__()
        self._timeout_seconds = check_seconds("timeout_seconds", timeout_seconds, may_be_zero=False)
        self._settings = InputSettings(self, FallbackInput)
        self._playing: Candidate | None = None
        self._handover: Handover | None = None
        self._format: AudioFormat | None = None
        self._heard_at = self._silent_seconds = 0.0
        self._switches = 0
        self._any_completed = False
        self._cut_off: str | None = None

    def input(self, source: Graph) -> FallbackInput:
        """The settings of the input that `source` feeds, now or once it is connected.

        Raises:
            GraphError: `source` has several outputs.
        """
        return self._settings.named_by(source)

    @property
    def active(self) -> int | None:
        """Which input is playing, counted in the order of connecting; `None` during silence."""
        return None if self._playing is None else self._playing.number

    @property
    def live(self) -> bool:  # type: ignore[override]
        """Whether it sets the pace itself, as it does for silence and for a stand-in."""
        return self._playing is None or [self._playing] != self._ranked()[:1]

    def counters(self) -> Mapping[str, float]:
        """`switches` and `silent_seconds`."""
        return {"switches": self._switches, "silent_seconds": self._silent_seconds}

    def open_input(self, channel: Channel) -> Candidate:
        assert channel.sender is not None
        return Candidate(channel, self._settings.of(channel.sender))

    def is_playing(self, intake: Candidate) -> bool:
        return intake is self._playing or intake is (self._handover and self._handover.leaving)

    def on_control(self, control: Control) -> None:
        # The input that plays has its whole timeout again, after a skip as after a pause.
        self._heard_at = self.clock.now()

    async def process(self, inputs: Inputs, output: Output) -> None:
        self._heard_at = self.clock.now()
        self._playing = next(iter(self._ranked()), None)
        while True:
            self._collect(output)
            has_left = self._playing is not None and self._playing not in self.intakes
            if inputs.draining and (self._playing is None or has_left):
                return
            if not self.intakes and (self._any_completed or self._cut_off):
                break
            self._choose(output, has_left)
            playing = self._playing
            if inputs.draining and playing and playing.channel.paused:
                return
            if not await self._send_next(output):
                await self.nap(_NAP_SECONDS)
        if not self._any_completed:
            raise ReceiveError(f"{self._cut_off} stopped before its stream ended")

    def _ranked(self) -> list[Candidate]:
        return sorted(self.intakes, key=lambda each: (-each.settings.priority, each.number))

    def _collect(self, output: Output) -> None:
        if any(each.channel.disconnected for each in self.holders):
            self.take_over()
        # What is kept of a live input becomes its delay, once it plays.
        fresh_seconds = _STANDBY_SECONDS if output.latency_seconds is None else 0.0
        for each in list(self.intakes):
            if self.is_playing(each) and not each.is_silent:
                each.pull(1e-9)
            else:
                for error in each.stand_by(fresh_seconds, self.clock.now()):
                    output.send_nowait(error)
            is_spent = each.ended and not each.items and each not in self.holders
            if is_spent or each.channel.disconnected:
                self._any_completed |= each.channel.complete
                self._cut_off = each.sender.name
                self.remove(each)

    def _choose(self, output: Output, has_left: bool) -> None:
        ranked = self._ranked()
        able = [each for each in ranked if each.can_play or self._is_awaited(each)]
        leaving = self._playing if self._playing in able else None
        if leaving and not leaving.is_between_tracks:
            able = [e for e in able if e is leaving or not e.settings.waits_for_track_end]
        chosen = next(iter(able), None)
        if chosen is None and has_left and ranked:
            # After an input's end, the next gets the same time to begin as the first had.
            chosen = ranked[0]
        elif chosen is None and self._format is None and self._playing and self._playing.is_resting:
            # So does the next after one that begins idle, or silence would set the stream's format.
            chosen = next((each for each in ranked if not each.is_resting), None)
        # A pause is silence enough, and lasts until there is something else to hear.
        if chosen is self._playing or (chosen is None and self.holders):
            return
        if self.holders:
            self.take_over()
        leaving_gain, self._handover = self._handover.gain if self._handover else 1.0, None
        if chosen and chosen.settings.fade_seconds and self._format:
            self._handover = Handover(chosen.settings.fade_seconds, leaving, leaving_gain)
        self._playing, self._switches = chosen, self._switches + 1
        self._heard_at = self.clock.now()
        self.pacer.rest()
        logger.info("%s: now playing %s", self.name, chosen.sender.name if chosen else "silence")
        for marker in [TrackBoundary()] if chosen is None else chosen.track:
            output.send_nowait(marker)

    def _is_awaited(self, candidate: Candidate) -> bool:
        """Whether it is the one that plays, and is not yet to be given up."""
        if candidate is not self._playing or candidate.is_resting or candidate.is_silent:
            return False
        now = self.clock.now()
        if now - self._heard_at < self._timeout_seconds:
            return True
        cover_seconds = min(self.pacer.ahead_seconds(now), self.cushion_seconds())
        return not self.holders and cover_seconds >= _LOW_SECONDS

    async def _send_next(self, output: Output) -> bool:
        """Returns whether there was anything to send."""
        playing = self._playing
        if self.holders or (playing and (playing.channel.paused or not playing.items)):
            return False
        is_paced = self.live
        if is_paced and self.pacer.ahead_seconds(self.clock.now()) >= _LEAD_SECONDS:
            return False
        if playing is None:
            format = self._format or _SILENCE
            frames = chunk_frames(format.rate, output.chunk_seconds)
            self._silent_seconds += frames / format.rate
            await self.send(AudioChunk.silence(frames, format), paced=True)
        elif isinstance(first := playing.items[0], AudioChunk):
            is_bounded = output.latency_seconds is not None
            frames = chunk_frames(first.rate, output.chunk_seconds) if is_bounded else first.frames
            if (chunk := self._take(playing, first, min(frames, first.frames), output)) is None:
                return False
            self._format = first.format
            await self.send(chunk, paced=is_paced)
            self._heard_at = self.clock.now()
        elif not isinstance(marker := playing.pop(), Heartbeat):
            output.send_nowait(marker)
            await self.wait_for_room()
            self._heard_at = self.clock.now()
        return True

    def _take(
        self, playing: Candidate, first: AudioChunk, frames: int, output: Output
    ) -> AudioChunk | None:
        """The audio to send next, or `None` while the input that fades out is waited for."""
        if (handover := self._handover) is None:
            return playing.take_unless_silent(frames)
        if handover.leaving not in self.intakes or handover.leaving.channel.paused:
            handover.leaving = None
        for error in handover.gather(first, frames):
            output.send_nowait(error)
        if (leaving := handover.leaving) and handover.missing(frames):
            is_coming = not (leaving.ended or leaving.is_resting)
            is_late = self.clock.now() - self._heard_at >= self._timeout_seconds
            if is_coming and not is_late and self.cushion_seconds() > 0:
                return None
            handover.leaving = None
        chunk = handover.mix(playing.take_unless_silent(min(frames, handover.frames_left)))
        self._handover = handover if handover.frames_left else None
        return chunk
