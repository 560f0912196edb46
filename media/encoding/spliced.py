"""Spreads a lossy codec over the cores, with no seam.

Each stretch of the audio gets an encoder of its own, whose first packets are poor, since it starts
from silence. But an encoder soon forgets how it began. So the one before runs on into the stretch
until the two agree, and only there does the stream pass from one to the other. If they never
agree, the one before codes the whole stretch.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from wavepipe.pipeline.audio.format import Samples
from wavepipe.pipeline.concurrency.pool import CORES, side_by_side

from .av_encoder import AvEncoder
from .encoder import Encoder, Packet

Join: TypeAlias = Callable[[list[Packet], list[Packet]], list[Packet] | None]
"""Takes two encoders' packets for the same audio. If the second can take over after the last of
them, it returns the packets that lead there."""

# About 10 s. MP3's padding repeats every 49 packets, so each encoder pads the same ones.
_STRETCH_PACKETS = 490
_STEP_PACKETS = 8
_MAX_STRETCHES = 8
# av makes copies of what it is given, which need not be of a whole stretch.
_PIECE_FRAMES = 1 << 15


class SplicedEncoder(Encoder):
    """Holds audio until it has a stretch for each core. `first` is an encoder that `make` gave."""

    def __init__(self, first: AvEncoder, make: Callable[[], AvEncoder], join: Join) -> None:
        self.format = first.format
        self._leader, self._make, self._join = first, make, join
        self._stretch_frames = _STRETCH_PACKETS * first.packet_frames
        self._held: list[Samples] = []
        self._stretches = self._packets = 0

    def encode(self, *pieces: Samples) -> list[Packet]:
        self._held += pieces
        packets, frames = [], self._stretch_frames * min(CORES, _MAX_STRETCHES)
        while sum(map(len, self._held)) >= frames:
            samples = np.concatenate(self._held) if len(self._held) > 1 else self._held[0]
            self._held = [samples[frames:]]
            packets += self._side_by_side(samples[:frames])
        return packets

    def finish(self) -> list[Packet]:
        has_audio = any(map(len, self._held))
        packets = self._side_by_side(np.concatenate(self._held)) if has_audio else []
        return packets + self._leader.finish()

    def _side_by_side(self, samples: Samples) -> list[Packet]:
        stretches = _cut(samples, self._stretch_frames)
        encoders = [self._leader, *(self._make() for _ in stretches[1:])]
        work = list(zip(encoders, stretches, strict=True))
        calls = [partial(each.encode, *_cut(part, _PIECE_FRAMES)) for each, part in work]
        packets, *others = side_by_side(calls)
        for (encoder, stretch), theirs in zip(work[1:], others, strict=True):
            self._stretches += 1
            # An encoder looks ahead, so the leader still owes some packets of the stretch before.
            owed = self._stretches * _STRETCH_PACKETS - self._packets - len(packets)
            packets += self._hand_over(encoder, stretch, theirs, owed)
        self._stretches += 1
        self._packets += len(packets)
        return packets

    def _hand_over(
        self, encoder: AvEncoder, stretch: Samples, theirs: list[Packet], owed: int
    ) -> list[Packet]:
        ours: list[Packet] = []
        for piece in _cut(stretch, _STEP_PACKETS * encoder.packet_frames):
            tried = max(0, len(ours) - owed)
            ours += self._leader.encode(piece)
            for count in range(tried + 1, min(len(ours) - owed, len(theirs)) + 1):
                if joined := self._join(ours[owed : owed + count], theirs[:count]):
                    self._leader = encoder
                    return ours[:owed] + joined + theirs[count:]
        return ours


def _cut(samples: Samples, frames: int) -> list[Samples]:
    return [samples[at : at + frames] for at in range(0, len(samples), frames)]
