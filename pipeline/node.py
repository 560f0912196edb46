"""A step in a graph, and the logic that it runs."""

import enum
import itertools
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, Protocol, Self, TypeVar

from .audio.requirements import TypeRequirement
from .backlog import HoardWatch
from .concurrency.tasks import Helper, Helpers
from .concurrency.worker import Worker
from .controls import Control
from .definitions import Role
from .graph import Graph
from .inputs import Inputs
from .output import Output
from .timing.clock import Clock, SystemClock
from .topology import Edge, EdgeOptions

if TYPE_CHECKING:
    from .bases.joiner import Joiner

P = ParamSpec("P")
T = TypeVar("T")


class StopReason(enum.Enum):
    """Why a node is being cleaned up. Treat a result as whole only on `COMPLETED`."""

    COMPLETED = enum.auto()
    """It reached the end of its stream."""
    CANCELLED = enum.auto()
    """The graph was stopped."""
    CHILD_FINISHED = enum.auto()
    """No node downstream wants more."""
    FAILED = enum.auto()
    """It raised."""
    PEER_FAILED = enum.auto()
    """A node that it depends on raised."""


class NodeLogic(Protocol):
    """What a node does, apart from its wiring. `Node(logic)` puts one in a graph.

    It may have an `async setup()` too.
    """

    async def process(self, inputs: Inputs, output: Output) -> None:
        """Do the work, as `Node.process` does."""

    async def cleanup(self, reason: StopReason) -> None:
        """Release what is held, as `Node.cleanup` does."""


def _raise(error: Exception) -> None:
    raise error


@dataclass
class Wiring:
    """The graph's side of a node, kept apart so that a subclass's attributes cannot clash."""

    output: Output
    inputs: Inputs = field(default_factory=Inputs)
    edges_in: list[Edge] = field(default_factory=list)
    edges_out: list[Edge] = field(default_factory=list)
    worker: Worker = field(default_factory=lambda: Worker(waits_are_work=True))
    serial: int = field(default_factory=itertools.count().__next__)
    logic: NodeLogic | None = None
    started: bool = False
    ended: bool = False
    """Whether its `process` is over."""
    helpers: Helpers = field(default_factory=Helpers)
    fail: Callable[[Exception], None] = _raise
    """Fails the node, from outside its own task."""
    joiner: "Joiner[Any] | None" = None
    """The node, if it is a joiner that controls can pass."""
    hoard: HoardWatch = field(default_factory=HoardWatch)


class Node(Graph):
    """One task in a graph. Most nodes subclass `Source`, `Processor` or `Sink` instead.

    A graph sets up its nodes children first, watches them, runs each `process`, calls each
    `cleanup`, and reports the first error. A node runs once.

    Args:
        logic: An object to hand `setup`, `process` and `cleanup` to, in place of subclassing.
    """

    role: Role = "any"
    """Where it may stand: as a `"source"`, `"processor"`, `"joiner"`, `"sink"` or `"any"`.

    A joiner takes any number of inputs, and the others at most one.
    """
    accepts: TypeRequirement = TypeRequirement.any()
    """The sample types that it takes."""
    produces: TypeRequirement | None = TypeRequirement.any()
    """The sample types that it gives, or `None` if it gives the type that it is given."""
    live = False
    """Whether it makes audio at a pace of its own. If so, a mixer does not wait for it.

    On a sink, whether it takes audio by a clock of its own, as a sound card does.
    """
    keeps_time = False
    """Whether it lets audio go in real time, as a device, a broadcast and a timer do."""
    cuts_tracks = False
    """Whether it leaves out part of a track, which a cache must then not keep."""

    name: str
    """Its name in errors and stats, which is its class's unless `named` sets it."""
    clock: Clock
    """The graph's time source, which tests can replace."""
    _wiring: Wiring
    _plain_methods: ClassVar[tuple[str, ...]] = ("on_control", "counters")
    _borrows: ClassVar[bool] = False
    """Whether the processors after it lend it their `transform`; see `fusing`."""

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        # Wired here, so that a subclass that forgets `super().__init__()` still works.
        node = super().__new__(cls)
        Graph.__init__(node, [(node, EdgeOptions())], [(node, EdgeOptions())])
        node.name, node.clock, node._wiring = cls.__name__, SystemClock(), Wiring(Output(node))
        return node

    def __init__(self, logic: NodeLogic | None = None) -> None:
        if logic is not None:
            if isinstance(logic, type) or not all(
                hasattr(logic, m) for m in ("process", "cleanup")
            ):
                raise TypeError(f"expected an object with process() and cleanup(), not {logic!r}")
            self._wiring.logic = logic
            self.name = type(logic).__name__

    # Nodes are told apart by identity, even when a subclass is a dataclass.
    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        cls.__eq__ = object.__eq__  # type: ignore[method-assign]
        cls.__hash__ = object.__hash__  # type: ignore[method-assign]

    def named(self, name: str) -> Self:
        """Set the name that errors and stats use."""
        self.name = name
        return self

    async def setup(self) -> None:
        """Open what the node needs. No audio flows until every node is set up.

        Stopping the graph cancels it.
        """
        if setup := getattr(self._wiring.logic, "setup", None):
            await setup()

    async def process(self, inputs: Inputs, output: Output) -> None:
        """Do the node's work. Stopping the graph cancels it; returning ends the stream."""
        if self._wiring.logic is None:
            raise NotImplementedError(f"{type(self).__name__} must define process()")
        await self._wiring.logic.process(inputs, output)

    async def cleanup(self, reason: StopReason) -> None:
        """Release what the node holds. Runs exactly once and is never cancelled.

        It runs even if `setup` failed or never began, and after the node's thread is idle.
        """
        if self._wiring.logic is not None:
            await self._wiring.logic.cleanup(reason)

    def _share_threads(self) -> None:
        """For a built-in node. Users' nodes are promised one thread, which sqlite, say, needs."""
        self._wiring.worker._share_threads()

    def run_in_thread(
        self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs
    ) -> Awaitable[T]:
        """Run blocking work on this node's own thread, after any call made before.

        If the node is cancelled meanwhile, the work still ends before `cleanup`, and its result or
        error is dropped. So it must not block for ever.
        """
        return self._wiring.worker.submit(function, *args, **kwargs)

    def start_task(self, work: Coroutine[Any, Any, T], name: str = "helper") -> Helper[T]:
        """Run `work` beside the node. If it is still running after `cleanup`, it is cancelled.

        An error in it stays in the `Helper`, until its `result` is asked for.
        """
        return self._wiring.helpers.start(work, f"{self.name} {name}")

    def on_control(self, control: Control) -> None:
        """React at once to a pause, resume or flush from upstream. Must not block.

        An error here fails this node, and does not reach whoever sent the control.
        """

    @property
    def buffered_seconds(self) -> float:
        """Audio that the node has taken in and not yet sent on or played.

        A node that changes the audio's length counts the seconds of its input, and sends with
        `Output.send_retimed`.
        """
        return 0.0

    @property
    def withheld_seconds(self) -> float:
        """The part of `buffered_seconds` that stays until more input comes, as a lookahead does."""
        return self.buffered_seconds if self._wiring.edges_out and not self.keeps_time else 0.0

    @property
    def committed_seconds(self) -> float:
        """The part of a sink's `buffered_seconds` that has left it, and so cannot be flushed."""
        return 0.0

    def counters(self) -> Mapping[str, float]:
        """The node's own figures for `stats()`, such as clips or the fill of a buffer."""
        return {}

    def __repr__(self) -> str:
        return f"<{self.name}>"
