"""A snapshot of a running graph."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias

from ..audio.format import AudioFormat

NodeState: TypeAlias = Literal["starting", "running", "cleaning", "finished", "failed"]


@dataclass(frozen=True, slots=True)
class NodeStats:
    """Where a node's time went. The three times add up to how long it has been processing.

    Attributes:
        name: The node's name.
        state: `"starting"`, `"running"`, `"cleaning"`, `"finished"` or `"failed"`.
        frames_sent: How much audio it has sent.
        busy_seconds: The time for which its code held the event loop or a thread. A processor or a
            sink is also busy while it awaits something of its own, such as a socket, unless it
            keeps time.
        input_wait_seconds: The time that it waited for input or, in a source, for what it reads.
        output_wait_seconds: The time that it waited for room downstream.
        counters: The node's own figures, from its `counters`.
    """

    name: str
    state: NodeState
    frames_sent: int
    busy_seconds: float
    input_wait_seconds: float
    output_wait_seconds: float
    counters: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class EdgeStats:
    """The queue between two nodes.

    Attributes:
        sender: The name of the node that feeds it.
        receiver: The name of the node that reads it.
        format: The format of the latest audio, or `None` before any.
        fill: How many segments it holds now.
        peak: The most that it has held.
        capacity: How many it has room for.
        dropped_frames: How much audio a `"drop_oldest"` queue has lost.
    """

    sender: str
    receiver: str
    format: AudioFormat | None
    fill: int
    peak: int
    capacity: int
    dropped_frames: int


@dataclass(frozen=True, slots=True)
class GraphStats:
    """A snapshot of a graph, from `PipelineHandle.stats`. It prints as a table.

    Attributes:
        nodes: The nodes by name, upstream first.
        edges: The queues between them.
        bottleneck: The name of the node that has held the graph back in the last few seconds. It is
            `None` for a graph that keeps real time, is paused, or is playing out its end.
    """

    nodes: Mapping[str, NodeStats]
    edges: tuple[EdgeStats, ...]
    bottleneck: str | None = None

    def __str__(self) -> str:
        lines = []
        for node in self.nodes.values():
            counters = "".join(f", {key} {_text(value)}" for key, value in node.counters.items())
            lines.append(f"{node.name}: {node.state}, busy {node.busy_seconds:.2f} s{counters}")
            lines += [
                f"  -> {edge.receiver}: {edge.format or 'no audio yet'}, {edge.fill}/"
                f"{edge.capacity} queued, peak {edge.peak}, {edge.dropped_frames} frames dropped"
                for edge in self.edges
                if edge.sender == node.name
            ]
        if self.bottleneck is not None:
            lines.append(f"The bottleneck is {self.bottleneck}.")
        return "\n".join(lines)


def _text(counter: object) -> str:
    if not isinstance(counter, Real):
        return str(counter)
    return format(float(counter), ".0f" if float(counter).is_integer() else "g")
