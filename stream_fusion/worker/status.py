"""What the worker says of itself and of each node."""

from __future__ import annotations

import logging
import math
from collections import deque
from typing import Any

import numpy as np

from stream_fusion.domain.frames import NODE_ESTIMATE
from stream_fusion.domain.network import Node
from stream_fusion.formats.wire.status import MOST_PROBLEMS
from stream_fusion.tracking.diagnosis import Finding
from stream_fusion.worker.engine import Engine
from stream_fusion.worker.intake import Intake
from stream_fusion.worker.watermarks import SLOW_FACTOR

RATE_SAMPLES = 10
"""Status messages over which a rate is taken: more than a scan, within which plots come in bursts."""
STALL_MARGIN = 3.0
"""Seconds, on top of the longest that a window can rightly stay open."""
NOTICE = 60.0
"""Seconds for which something that went wrong with a node stays in the status."""
DIAGNOSIS_INTERVAL = 3.0
"""Seconds between looks for the cause of bad tracks. One can take 15 ms, so fewer than one frame in 100 meets it."""
DIAGNOSIS_REMINDER = 3600.0
"""Seconds between log lines about one cause of bad tracks."""

_STATED = (
    *("x", "y", "max_range", "scan_period", "kind", "heading", "field_of_view", "min_range"),
    *("sigma_range", "sigma_azimuth", "sigma_position"),
)
_PROBLEMS = {
    "silent": "nothing has come from it for a while, so windows close without it",
    "behind": "it trails the others{by}, so windows close without it",
    "clock_ahead": "its clock is ahead of the network's{by}, so its plots are rejected",
    "clock_behind": "its clock is behind the network's{by}, so its plots are late",
    "flooding": "it sends far more plots than usual, or too many messages, and they are dropped",
}
_log = logging.getLogger(__name__)


class Reporter:
    """Builds the status message, and logs what has changed since the last."""

    def __init__(self, engine: Engine, intake: Intake) -> None:
        self._engine, self._intake = engine, intake
        self._history: deque[tuple[float, dict[str, int]]] = deque(maxlen=RATE_SAMPLES)
        self._states = dict.fromkeys(intake.accounts, "awaited")
        self._overloaded = False
        self._ailing: str | None = None
        self._found: list[Finding] = []
        self._frames = self._received = 0
        self._arrivals = (-math.inf, -math.inf)
        """When plots first and last came since the latest frame."""
        self._done: dict[tuple[str, str], float] = {}

    def status(self, problems: list[str], lag: float, size_problem: str | None) -> dict[str, Any]:
        """A ``size_problem``, unlike the other ``problems``, keeps frames from being published."""
        engine, intake = self._engine, self._intake
        tracker, network = engine.tracker, engine.tracker.network
        ledgers = {name: intake.ledger(name) for name in network.node_names}
        self._history.append((intake.clock, {name: ledger["received"] for name, ledger in ledgers.items()}))
        nodes = {node.name: self._node(index, node, ledgers[node.name]) for index, node in enumerate(network.nodes)}
        total = {key: sum(ledger[key] for ledger in ledgers.values()) for key in ledgers[network.nodes[0].name]}
        stall = self._stall(total["received"])
        ailment = size_problem or stall
        event = "too_large" if size_problem else "stalled" if stall else None
        if event and event != self._ailing:
            _log.error("Not healthy: %s.", ailment, extra={"event": event})
        self._ailing = event
        for key in ("received", "rejected"):
            total[key] += intake.strangers.plots["rejected"]
        fits = np.array(engine.fit_seconds or [np.nan])
        return {
            "network": network.name,
            "origin": network.origin,
            "model": engine.model,
            "anonymous": tracker.anonymous,
            "hop": tracker.clock.hop,
            "window": tracker.clock.window,
            "time": tracker.clock.time,
            "run": engine.run,
            "frame": engine.frame,
            "frames": engine.frames,
            "tracks": len(engine.latest.confirmed) if engine.latest else 0,
            "lag": round(lag, 3),
            "fit_seconds": {
                "last": _known(fits[-1]),
                "mean": _known(fits.mean()),
                "p99": _known(np.sort(fits)[len(fits) * 99 // 100]),
            },
            "healthy": not ailment,
            "problems": [*filter(None, [ailment]), *problems, *self._overload(), *self._findings()][:MOST_PROBLEMS],
            "rejected_messages": sum(a.rejected_messages for a in (*intake.accounts.values(), intake.strangers)),
            "plots": total,
            "nodes": nodes,
        }

    def _stall(self, received: int) -> str | None:
        """A problem where plots have kept coming, with no frame, for longer than any node is waited for."""
        engine, now = self._engine, self._intake.clock
        patience = max(lane.patience for lane in self._intake.timeline.lanes.values())
        limit = SLOW_FACTOR * (patience + engine.tracker.clock.hop) + STALL_MARGIN
        first, last = self._arrivals
        if engine.frames != self._frames or now - last > limit:
            first = last = -math.inf
        if received != self._received:
            first, last = now if first == -math.inf else first, now
        self._frames, self._received, self._arrivals = engine.frames, received, (first, last)
        return "plots arrive, but no frame is published; see the nodes' problems" if last > first + limit else None

    def _overload(self) -> list[str]:
        was, self._overloaded = self._overloaded, self._intake.shedder.is_overloaded(self._intake.clock)
        problem = "more plots come than can be fitted, so the farthest are shed"
        if self._overloaded and not was:
            _log.warning("Overloaded: %s.", problem, extra={"event": "overloaded"})
        elif was and not self._overloaded:
            _log.info("No longer overloaded.", extra={"event": "overload_over"})
        return [problem] if self._overloaded else []

    def _findings(self) -> list[str]:
        if self._is_due("all nodes", "examination", DIAGNOSIS_INTERVAL):
            self._found = self._engine.diagnosis.findings()
        for cause, _, text in self._found:
            if self._is_due(cause, "diagnosis", DIAGNOSIS_REMINDER):
                _log.warning("%s.", text[0].upper() + text[1:], extra={"event": "diagnosis", "cause": cause})
        return [finding.text for finding in self._found]

    def _is_due(self, subject: str, event: str, interval: float) -> bool:
        """Whether to do again what is done only so often."""
        if due := self._intake.clock - self._done.get((subject, event), -math.inf) >= interval:
            self._done[subject, event] = self._intake.clock
        return due

    def _notices(self, node: str) -> list[str]:
        now, notices = self._intake.clock, self._intake.accounts[node].notices
        recent = {event: text for event, (text, when) in notices.items() if now - when < NOTICE}
        for event, text in recent.items():
            if self._is_due(node, event, NOTICE):
                _log.warning("Node %s: %s.", node, text, extra={"event": event, "node": node})
        return list(recent.values())

    def _node(self, index: int, node: Node, ledger: dict[str, int]) -> dict[str, Any]:
        intake, frame, name = self._intake, self._engine.latest, node.name
        account, offset = intake.accounts[name], intake.timeline.offset(name)
        state = intake.timeline.state(name, intake.now)
        if intake.is_throttled(name) or (state == "live" and name in intake.shedder.flooding):
            state = "flooding"
        problem = _PROBLEMS.get(state, "").format(by=f" by {abs(offset):,.0f} s" if offset else "") or None
        if state != self._states[name]:
            self._states[name] = state
            level, extra = logging.WARNING if problem else logging.INFO, {"event": "node", "node": name, "state": state}
            _log.log(level, "Node %s: %s.", name, problem or state, extra=extra)
        then, received = self._history[0]
        return {
            "state": state,
            "problem": "; ".join(filter(None, [problem, *self._notices(name)])) or None,
            "rate": round((ledger["received"] - received[name]) / max(intake.clock - then, 1), 1),
            "lag": offset and round(offset, 3),
            "until": _known(intake.timeline.lanes[name].mark),
            "plots": ledger,
            "spool_full": account.spool_full,
            "repeats": account.sequencer.repeats,
            "missing": account.sequencer.missing,
            "restarts": max(account.sequencer.starts - 1, 0),
            "rejected_messages": account.rejected_messages,
            **{key: _known(frame.nodes[key][index]) if frame else None for key in NODE_ESTIMATE.names or ()},
            **{key: getattr(node, key) for key in _STATED},
        }


def _known(value: float) -> float | None:
    return round(float(value), 6) if math.isfinite(value) else None
