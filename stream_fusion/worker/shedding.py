"""Which live plots to drop when there are more than can be fitted in time."""

from __future__ import annotations

import math

import numpy as np

from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots

BURST = 5.0
"""Seconds of fitting that one step may take before anything is shed."""
CURRENT = 1.0
"""The same while overloaded: about the lag at which the worker then runs."""
CATCH_UP = 0.8
"""A step may also take this share of the time for which its plots gathered, less any that the last step overran."""
CALM = 10.0
"""Seconds without shedding after which an overload is over."""
FLOOD_FACTOR = 10
"""A node floods when it gives this many times both its own usual plots and those of any other node."""
FLOOD_PLOTS = 2000
"""In a scan. Fewer are never a flood; a node with no usual rate yet must give five times this."""
USUAL_SCANS = 20
"""Scans over which a node's usual rate is averaged."""
NEWCOMER_FLOOD = 60.0
"""Seconds of plot time after which a node that has flooded from its first plot on is taken to be just that busy."""
_FEWEST_PLOTS = 2000
"""A smaller step is never thinned, and says too little about the cost of a plot."""
_FIRST_COST = 2e-5
"""Seconds for each plot, until it has been measured."""


class Shedder:
    """Nodes share the capacity evenly, and each keeps its nearest plots, so that the tracks that stay are whole."""

    def __init__(self, network: Network, hop: float) -> None:
        self.flooding: set[str] = set()
        self._scan = {node.name: node.scan_period for node in network.nodes}
        self._usual: dict[str, float] = {}
        self._flooded: dict[str, float] = dict.fromkeys(self._scan, 0.0)
        self._hop = hop
        self._overrun = 0.0
        """Seconds by which the latest step took longer than a hop."""
        self._cost = _FIRST_COST
        self._last_shed, self._thinned = -math.inf, False

    def is_overloaded(self, now: float) -> bool:
        return now - self._last_shed < CALM

    def measure(self, plots: int, seconds: float, now: float) -> None:
        """Learn from a step that is done."""
        if self._thinned:
            self._last_shed, self._thinned = now, False
        self._overrun = max(seconds - self._hop, 0)
        if plots >= _FEWEST_PLOTS:
            self._cost += (seconds / plots - self._cost) * min(0.2 + seconds, 1)

    def thin(self, live: dict[str, Plots], span: float, gathered: float, now: float) -> dict[str, Plots]:
        """The plots to keep of a step that closes ``span`` seconds of plot time, and took ``gathered`` to come."""
        if span > 0:
            self.flooding &= live.keys()
            self._find_floods(live, span)
        live = {node: plots for node, plots in live.items() if node not in self.flooding}
        steady = max(CURRENT, CATCH_UP * (gathered - self._overrun))
        tolerated = steady if self.is_overloaded(now) else max(steady, BURST)
        if sum(map(len, live.values())) <= max(tolerated / self._cost, _FEWEST_PLOTS):
            return live
        self._last_shed, self._thinned = now, True
        room = max(int(steady / self._cost), _FEWEST_PLOTS)
        kept: dict[str, Plots] = {}
        for node in sorted(live, key=lambda node: len(live[node])):
            kept[node] = _nearest(live[node], room // (len(live) - len(kept)))
            room -= len(kept[node])
        return kept

    def _find_floods(self, live: dict[str, Plots], span: float) -> None:
        # Plots come in bursts within a scan, so a step shorter than a scan counts as a whole one.
        scans = {node: max(span, float(np.ptp(plots.time))) / self._scan[node] for node, plots in live.items()}
        per_scan = {node: len(plots) / max(scans[node], 1) for node, plots in live.items()}
        for node, rate in per_scan.items():
            usual = self._usual.get(node)
            others = [
                max(per_scan.get(other, 0), self._usual.get(other, 0))
                for other in self._scan
                if other != node and other not in self.flooding and (other in live or other in self._usual)
            ]
            floor = 5 * FLOOD_PLOTS if usual is None else max(FLOOD_PLOTS, FLOOD_FACTOR * usual)
            just_busy = usual is None and self._flooded[node] >= NEWCOMER_FLOOD
            if others and rate > max(floor, FLOOD_FACTOR * max(others)) and not just_busy:
                self.flooding.add(node)
                self._flooded[node] += span
            else:
                self.flooding.discard(node)
                weight = min(scans[node] / USUAL_SCANS, 1)
                self._usual[node] = rate if usual is None else max(rate, usual + weight * (rate - usual))


def _nearest(plots: Plots, count: int) -> Plots:
    if len(plots) <= count:
        return plots
    distance = np.fmin(plots["range"], np.hypot(plots["x"], plots["y"]))
    return plots.take(np.argpartition(distance, count)[:count])
