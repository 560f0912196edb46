"""The node that joins streams."""

import logging
import math
from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np

from wavepipe.pipeline import (
    AudioChunk,
    AudioFormat,
    Error,
    Graph,
    GraphError,
    Inputs,
    Node,
    Output,
    SampleType,
    TypeRequirement,
)
from wavepipe.pipeline.chunk import CHUNK_SECONDS, chunk_frames
from wavepipe.pipeline.topology import children, parents, reach

from .fader import Tails, channel_gains
from .feed import Feed, Flow
from .meter import Meter
from .patience import Patience
from .strip import MixerStrip

logger = logging.getLogger("wavepipe")

MAX_SKEW_SECONDS = 30.0
_DEADLOCK_SECONDS = 1.0
_DEFAULT_RATE = 48_000


class MixerNode(Node):
    """Sums its inputs as F32, at `rate` or else the highest rate among those it starts with.

    It ends with its last input, unless `keep_open`. A live input that is `stall_seconds` late is
    replaced by silence until it returns; any other input is waited for.
    """

    role = "joiner"
    produces = TypeRequirement.specific(SampleType.F32)

    def __init__(
        self,
        *,
        rate: int | None = None,
        channels: int = 2,
        keep_open: bool = False,
        stall_seconds: float = 0.1,
    ) -> None:
        super().__init__()
        if not 0 < stall_seconds < math.inf:
            raise ValueError(f"stall_seconds must be above 0, not {stall_seconds}")
        self._format = AudioFormat(
            SampleType.F32, _DEFAULT_RATE if rate is None else rate, channels
        )
        self._has_rate = rate is not None
        self._tails = Tails(self._format.rate)
        self._keep_open = keep_open
        self._stall_seconds = stall_seconds
        self._strips: WeakKeyDictionary[Node, MixerStrip] = WeakKeyDictionary()
        self._feeds: list[Feed] = []
        self._lead: Feed | None = None
        self._stalls = self._silent_frames = 0
        self._peak_seconds = 0.0
        self.meter = Meter(channels)
        """The level of the sum."""

    def strip(self, source: Graph) -> MixerStrip:
        """The controls for the input that `source` gives, now or once it is connected."""
        if not isinstance(source, Graph):
            raise TypeError(f"expected the node or chain that feeds the mixer, not {source!r}")
        if len(source._exit_nodes) != 1:
            raise GraphError("that graph has several outputs; name one node of the input")
        node = source._exit_nodes[0][0]
        if len(children(node)) > 1 and self not in children(node):
            raise GraphError(f"{node.name} feeds several nodes; name one after the fork")
        return self._strip_for(node)

    def _strip_for(self, node: Node) -> MixerStrip:
        known = (self._strips[each] for each in _line(node) if each in self._strips)
        strip = self._strips[node] = next(known, None) or MixerStrip()
        return strip

    async def process(self, inputs: Inputs, output: Output) -> None:
        patience = Patience(self.clock)
        self._admit(inputs, Flow.FLOWING)
        if not self._has_rate:
            await self._gather(inputs, patience)
            rate = max((feed.rate for feed in self._feeds), default=0) or _DEFAULT_RATE
            self._format = AudioFormat(SampleType.F32, rate, self._format.layout)
            self._has_rate, self._tails = True, Tails(rate)
            for feed in self._feeds:
                feed.adapt_to(self._format, self._tails)
        while True:
            await self._gather(inputs, patience)
            if self._pass_markers(inputs, output):
                await output.wait_for_room()
            elif not self._feeds and (inputs.draining or not self._keep_open):
                return
            elif (paced := self._sets_the_pace()) and patience.lead_seconds > 1e-6:
                await patience.nap(inputs)
            else:
                chunk = self._mix()
                patience.sent(chunk.seconds, paced=paced)
                await output.send(chunk)
                if not paced and not any(feed.live for feed in self._feeds):
                    patience.forget_lead()

    def _admit(self, inputs: Inputs, flow: Flow) -> None:
        joining = inputs.channels[len(self._feeds) :]
        for channel in joining:
            assert channel.sender is not None
            feed = Feed(channel, self._strip_for(channel.sender), flow)
            if self._has_rate:
                feed.adapt_to(self._format, self._tails)
            self._feeds.append(feed)
        if joining and (stray := self._stray_strip(self._feeds[-len(joining) :])):
            problem = (
                f"the strip of {stray.name} would do nothing: its chain forks, or has another "
                "strip; name each input by the node that feeds the mixer"
            )
            if flow is Flow.FLOWING:
                raise GraphError(problem)
            # A mix that is on the air goes on.
            logger.warning("%s: %s", self.name, problem)

    def _stray_strip(self, feeds: list[Feed]) -> Node | None:
        """A node behind `feeds` whose strip, made before it was wired, is no input's."""
        used = [feed.strip for feed in self._feeds]
        behind = reach([feed.sender for feed in feeds], parents)
        named = (node for node in behind if node in self._strips)
        return next((node for node in named if self._strips[node] not in used), None)

    async def _gather(self, inputs: Inputs, patience: Patience) -> None:
        """Wait until every flowing input has audio, has ended, or is given up as stalled."""
        while True:
            self._admit(inputs, Flow.CUEING)
            for feed in self._feeds:
                feed.pull(CHUNK_SECONDS)
            dry = [f for f in self._feeds if f.flow is Flow.FLOWING and not (f.frames or f.ended)]
            if not dry or (self._has_rate and any(feed.has_markers for feed in dry)):
                return
            # A late branch may be waiting for the very source that another's full queue holds up.
            shared = [feed for feed in self._feeds if feed.frames and feed.shared]
            for feed in shared:
                feed.pull(MAX_SKEW_SECONDS)
                self._peak_seconds = max(self._peak_seconds, feed.seconds)
            jammed = any(feed.seconds >= MAX_SKEW_SECONDS for feed in shared)
            # Until there is any audio to set the rate by, waiting holds up nobody.
            begun = self._has_rate or any(feed.frames for feed in self._feeds)
            limits = {feed: self._stall_seconds for feed in dry if begun and feed.live}
            if jammed:
                limits = {feed: _DEADLOCK_SECONDS for feed in dry if feed.held_back} | limits
            late = [feed for feed in limits if patience.overdue_seconds >= limits[feed] - 1e-6]
            for feed in late:
                feed.flow = Flow.STALLED
                self._stalls += 1
                # A live input that has yet to begin is only connecting.
                if feed.rate or not feed.live:
                    logger.warning("%s: %s has stalled", self.name, feed.sender.name)
            if not late:
                await (patience.nap(inputs) if limits or jammed else inputs.changed())

    def _pass_markers(self, inputs: Inputs, output: Output) -> bool:
        """Send the markers that are due, and drop spent inputs. Says if there were either."""
        lead = next((feed for feed in self._feeds if feed.strip.titles), None)
        changed = False
        for feed in list(self._feeds):
            track, markers = feed.track, feed.pop_markers()
            changed |= bool(markers)
            if feed is lead and lead is not self._lead:
                if track is not None and track is feed.track and feed.frames:
                    markers.insert(0, track)
                self._lead = lead
            for marker in markers:
                if feed is lead or isinstance(marker, Error):
                    output.send_nowait(marker)
            if feed.is_spent(draining=inputs.draining):
                # A file's own end is left exact.
                if feed.disconnected or feed.live:
                    feed.break_off()
                self._feeds.remove(feed)
                inputs.channels.remove(feed.channel)
                self._lead = None if feed is self._lead else self._lead
                changed = True
        return changed

    def _sets_the_pace(self) -> bool:
        """Whether the clock must pace the mix, because no input does."""
        playing = [feed for feed in self._feeds if feed.frames and not feed.resting]
        if any(feed.flow is Flow.STALLED and feed.live for feed in self._feeds):
            return not any(feed.live for feed in playing)
        return not playing

    def _mix(self) -> AudioChunk:
        format = self._format
        soloing = any(feed.strip.solo for feed in self._feeds)
        for feed in self._feeds:
            strip = feed.strip
            heard = not strip.mute and (strip.solo or not soloing)
            feed.aim(channel_gains(strip.gain_db if heard else -math.inf, strip.pan, format.layout))
        playing = [feed for feed in self._feeds if feed.frames and not feed.resting]
        frames = min([chunk_frames(format.rate), *(feed.ready_frames for feed in playing)])
        mix = np.zeros((frames, format.channels), np.float32)
        for feed in self._feeds:
            if feed in playing:
                feed.add_to(mix)
            else:
                feed.miss(frames, format)
                self._silent_frames += frames * (feed.flow is Flow.STALLED)
        self._tails.add(mix)
        chunk = AudioChunk.adopt(mix, format)
        self.meter.add(chunk)
        return chunk

    @property
    def buffered_seconds(self) -> float:
        return min((feed.seconds for feed in self._feeds if feed.frames), default=0.0)

    def counters(self) -> Mapping[str, float]:
        return {
            "inputs": len(self._feeds),
            "stalls": self._stalls,
            "silent_frames": self._silent_frames,
            "held_seconds": max((feed.seconds for feed in self._feeds), default=0.0),
            "peak_held_seconds": self._peak_seconds,
            "clips": sum(level.clips for level in self.meter.levels),
        }


def _line(node: Node) -> list[Node]:
    """The nodes in an unbranched run with `node`, any of which names the same input."""

    def neighbours(each: Node) -> list[Node]:
        above = [] if each.role == "joiner" else parents(each)
        below = children(each) if len(children(each)) == 1 else []
        return [parent for parent in above if len(children(parent)) == 1] + [
            child for child in below if child.role != "joiner"
        ]

    return reach([node], neighbours)
