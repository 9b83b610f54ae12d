"""How a node speaks over time: how long its silences are, and whether its clock runs as the worker's does."""

from __future__ import annotations

import math
from dataclasses import dataclass

from stream_fusion.domain.network import Network

WAIT = 5.0
"""Seconds for which a silent node is waited for: many times a reconnection."""
WAIT_SCANS = 1.25
"""The same in scans, where that is longer, for a node that speaks once a scan."""
REPORTS_LULL = 600.0
"""Seconds without a position report that are no news. A ship at anchor reports every three minutes."""
BATCH_MEMORY = 3
"""Lulls for which a slow node is still waited for after it has sent old plots."""
ON_TIME = 60.0
"""Seconds from the worker's own clock within which a feed is live."""
STEADY, JITTER, DRIFT = 2.0, 0.5, 0.25
"""So is one whose time has followed the worker's for so many seconds, to within so many and this share of them."""
SMALLEST_STEP = 10.0
"""Seconds. A clock that is set back by less has made up for it as soon as a new run would begin."""
STEP_EVIDENCE, PROMISED_STEP_EVIDENCE = 5.0, 1.5
"""Seconds for which nothing but old times must come, and advance, before a clock is taken to have been set back:
from a node that sends only plots, which may be stale, and from one that says ``until``."""
REPORT_WITNESSES, REPORT_SPREAD = 4, 2.0
"""Reports come in any order, so for them it takes so many messages that are equally old, to within so many seconds."""


@dataclass(eq=False)
class Rhythm:
    wait: float
    """Seconds for which the node is waited for when silent."""
    lull: float = 0.0
    """For one that seldom speaks, seconds of silence that are usual."""
    batch_wait: float | None = None
    """The wait for a slow node while it sends its plots long after their time."""
    reports: bool = False
    batches: bool = False
    setback: tuple[float, float, int] | None = None
    """The first of an unbroken run of old times, when it came, and how many there are."""
    _last_old: float = -math.inf
    _anchor: tuple[float, float] = (math.inf, 0.0)

    @property
    def is_sparse(self) -> bool:
        return self.lull > 0

    @property
    def patience(self) -> float:
        return self.batch_wait if self.batches and self.batch_wait else self.wait

    def note_age(self, old: bool, now: float) -> None:
        """``old`` says that a message's plots would have risked being late, had windows not waited."""
        if self.batch_wait:
            self._last_old = now if old else self._last_old
            self.batches = now - self._last_old <= BATCH_MEMORY * self.lull

    def keeps_pace(self, time: float, now: float) -> bool:
        elapsed = now - self._anchor[1]
        if abs(time - self._anchor[0] - elapsed) > JITTER + DRIFT * elapsed:
            self._anchor, elapsed = (time, now), 0
        return elapsed >= STEADY

    def has_stepped_back(self, time: float, passed: float, promised: bool, now: float) -> bool:
        """Take the next time of a node that had ``passed`` another."""
        if time >= passed - (0 if self.setback else SMALLEST_STEP):
            self.setback = None
            return False
        first, since, count = self.setback or (time, now, 0)
        if time < first - SMALLEST_STEP or (self.reports and abs(time - first - now + since) > REPORT_SPREAD):
            first, since, count = time, now, 0
        self.setback = (first, since, count + 1)
        if self.reports and count + 1 < REPORT_WITNESSES:
            return False
        evidence = PROMISED_STEP_EVIDENCE if promised else STEP_EVIDENCE
        return now - since >= evidence and time - first >= evidence / 2


def rhythms(network: Network, wait: float | None) -> dict[str, Rhythm]:
    found = {}
    for node in network.nodes:
        scans = WAIT_SCANS * node.scan_period
        if node.kind == "reports":
            found[node.name] = Rhythm(wait or WAIT, max(REPORTS_LULL, scans), reports=True)
        elif network.is_slow(node):
            found[node.name] = Rhythm(wait or WAIT, scans, wait or scans)
        else:
            found[node.name] = Rhythm(wait or max(WAIT, scans))
    return found
