"""Turns a graph's totals into what it is doing now, and names the node that holds it back."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from wavepipe.pipeline import EdgeStats, GraphStats, NodeStats, PipelineHandle

_WINDOW_SECONDS = 5.0
_SHORTEST_WINDOW_SECONDS = 2.0
# Audio moves in batches of up to a whole queue, so a window's total may be this far out.
_SLACK_SECONDS = 1.0
# A node that is only a little too slow needs longer to fall that far behind.
_LONG_WINDOW_SECONDS = 30.0
_NEARLY_REAL_TIME = (0.6, 1.0)
_GAPS = ("underrun", "overrun", "dropped", "lost", "stalls", "damages")
_LOSSES = (*_GAPS, "xruns", "clips")
_START = GraphStats({}, ())


class GraphReport:
    def __init__(self, handle: PipelineHandle, now: Callable[[], float] = time.monotonic) -> None:
        self._handle, self._now = handle, now
        self._history = deque([(now(), _START)])
        self._pacemaker: str | None = None
        self._paced: deque[tuple[float, GraphStats]] = deque()

    def read(self) -> dict[str, Any]:
        now, stats, history = self._now(), self._handle.stats(), self._history
        # After a spell with no page open, the first usable window is better than a stale one.
        is_stale = history[0][0] < now - 2 * _WINDOW_SECONDS
        window_seconds = _SHORTEST_WINDOW_SECONDS if is_stale else _WINDOW_SECONDS
        while len(history) > 1 and history[1][0] <= now - window_seconds:
            history.popleft()
        before = _START if self._handle.done else history[0][1]
        if now - history[-1][0] >= 0.25:
            history.append((now, stats))
        report = describe(stats, before)
        return report | {"verdict": self._over_longer(report["verdict"], now, stats)}

    def _over_longer(self, verdict: dict[str, Any], now: float, stats: GraphStats) -> Any:
        """Check "real time" against all of the time for which this node has set the pace."""
        paced, (least, most) = self._paced, _NEARLY_REAL_TIME
        pacemaker = verdict["node"] if least <= (verdict["speed"] or 0) <= most else None
        # A sink that was paused for a moment is behind too, and starves nothing.
        if pacemaker != self._pacemaker or all(edge.sender != pacemaker for edge in stats.edges):
            paced.clear()
        self._pacemaker = pacemaker
        while paced and paced[0][0] < now - _LONG_WINDOW_SECONDS:
            paced.popleft()
        if not paced or now - paced[-1][0] >= 1:
            paced.append((now, stats))
        if verdict["kind"] != "real_time" or now - paced[0][0] <= _WINDOW_SECONDS:
            return verdict
        longer = describe(stats, paced[0][1])["verdict"]
        return longer if (longer["kind"], longer["node"]) == ("slow", pacemaker) else verdict


def describe(stats: GraphStats, before: GraphStats) -> dict[str, Any]:
    """`stats` as JSON, with shares of time and speeds for the stretch since `before`."""
    nodes = [_node(node, before.nodes.get(name)) for name, node in stats.nodes.items()]
    edges = [_edge(edge, stats, before) for edge in stats.edges]
    earlier = _lost(before)
    losing = [name for name, lost in _lost(stats).items() if lost > earlier.get(name, 0)]
    return {"nodes": nodes, "edges": edges, "verdict": _verdict(nodes, edges), "losing": losing}


def _lost(stats: GraphStats) -> dict[str, float]:
    """For each node, a sum that grows whenever it loses audio."""
    return {
        name: sum(value for key, value in node.counters.items() if str(key).startswith(_GAPS))
        + sum(edge.dropped_frames for edge in stats.edges if edge.receiver == name)
        for name, node in stats.nodes.items()
    }


def _times(node: NodeStats | None) -> tuple[float, float, float]:
    if node is None:
        return 0.0, 0.0, 0.0
    return node.busy_seconds, node.input_wait_seconds, node.output_wait_seconds


def _node(node: NodeStats, before: NodeStats | None) -> dict[str, Any]:
    spent = [max(0.0, now - then) for now, then in zip(_times(node), _times(before), strict=True)]
    busy, starved, blocked = (round(each / (sum(spent) or 1), 3) for each in spent)
    counters = {key: _finite(value) for key, value in node.counters.items()}
    return {
        "name": node.name,
        "state": node.state,
        "window_seconds": round(sum(spent), 2),
        "busy_seconds": round(node.busy_seconds, 2),
        "shares": {"busy": busy, "starved": starved, "blocked": blocked},
        "counters": counters,
        "losses": [key for key in counters if counters[key] and str(key).startswith(_LOSSES)],
    }


def _finite(value: float) -> float | None:
    return round(float(value), 3) if math.isfinite(value) else None


def _edge(edge: EdgeStats, stats: GraphStats, before: GraphStats) -> dict[str, Any]:
    def passed_frames(at: GraphStats) -> int:
        if edge.sender not in at.nodes:
            return 0
        twins = (e for e in at.edges if (e.sender, e.receiver) == (edge.sender, edge.receiver))
        return at.nodes[edge.sender].frames_sent - next((e.dropped_frames for e in twins), 0)

    frames = max(0, passed_frames(stats) - passed_frames(before))
    return {
        "sender": edge.sender,
        "receiver": edge.receiver,
        "format": edge.format and str(edge.format),
        "fill": edge.fill,
        "peak": edge.peak,
        "capacity": edge.capacity,
        "dropped_frames": edge.dropped_frames,
        "passed_seconds": round(frames / edge.format.rate, 3) if edge.format else 0.0,
    }


def _verdict(nodes: list[dict[str, Any]], edges: list[dict[str, Any]]) -> dict[str, Any]:
    def verdict(
        kind: str, node: dict[str, Any] | None = None, speed: float | None = None
    ) -> dict[str, Any]:
        return {"kind": kind, "node": node and node["name"], "speed": speed}

    running = [node for node in nodes if node["state"] == "running"]
    failed = next((node for node in nodes if node["state"] == "failed"), None)
    # The rest of a graph goes on without an optional branch, and may still be held back.
    if failed and not running:
        return verdict("failed", failed)
    if all(node["state"] == "finished" for node in nodes):
        return verdict("finished")
    ready = [node for node in running if node["window_seconds"] >= _SHORTEST_WINDOW_SECONDS]
    if not ready:
        return verdict("measuring")

    def pressure(node: dict[str, Any]) -> float:
        # Several nodes may be busy all the time, as a microphone is. Work piles up before one.
        fills = [e["fill"] / e["capacity"] for e in edges if e["receiver"] == node["name"]]
        return float(node["shares"]["busy"] * (1 + min(1, min(fills, default=0))))

    slowest = max(ready, key=pressure)
    name = slowest["name"]
    sent, taken = (
        max((edge["passed_seconds"] for edge in edges if edge[end] == name), default=0.0)
        for end in ("sender", "receiver")
    )
    seconds = sent or taken  # what was sent to it may still be queued
    window = slowest["window_seconds"]
    if not seconds:
        return verdict("stuck", slowest, 0.0)
    if abs(seconds - window) <= _SLACK_SECONDS:
        return verdict("real_time", slowest, 1.0)
    return verdict("slow" if seconds < window else "fast", slowest, round(seconds / window, 2))
