"""A scenario's plots and truth, for any stretch of time and in any order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from nodes.simulation.fleet import Fleet
from nodes.simulation.radar import Radar
from nodes.simulation.scenario import Scenario
from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.plots import FIELDS, Plots

TRUTH = np.dtype(
    [("target", "i8"), *((name, "f8") for name in ("x", "y", "vx", "vy", "altitude", "climb_rate", "age"))]
)
"""``age`` counts from the target's birth, or from the start of the scene if that is later."""


class Simulator:
    """Times are as stamped on the plots: the scenario's start plus the seconds of the scene."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.start = scenario.start or 0.0
        self._fleet = Fleet(scenario)
        plane = Plane(scenario.network.origin) if scenario.network.origin else None
        self._radars = {sensor.node.name: Radar(scenario, sensor, self._fleet, plane) for sensor in scenario.sensors}

    def plots(self, after: float, until: float, nodes: Sequence[str] | None = None) -> tuple[Plots, Ints]:
        """The plots in (after, until] in time order, and each one's target, or -1 for clutter."""
        names = self.scenario.network.node_names
        parts = [(np.empty((len(FIELDS), 0)), np.empty(0, np.int64), np.empty(0, np.int32))]
        for code, name in enumerate(names):
            if nodes is None or name in nodes:
                for values, target in self._radars[name].scans(after - self.start, until - self.start):
                    due = np.flatnonzero((values[0] > after) & (values[0] <= until))
                    parts.append((values[:, due], target[due], np.full(len(due), code, np.int32)))
        values, target, node = (np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True))
        order = values[0].argsort(kind="stable")
        return Plots(values.take(order, axis=1), node[order], names, np.full(len(order), -1)), target[order]

    def batches(self, step: float = 1.0, nodes: Sequence[str] | None = None) -> Iterator[tuple[Plots, Ints]]:
        """``plots`` of the whole scene, ``step`` seconds at a time, with their rows numbered from 0."""
        rows, duration = 0, self.scenario.duration
        for index in count():
            if index * step >= duration:
                return
            plots, target = self.plots(self.start + index * step, self.start + min((index + 1) * step, duration), nodes)
            yield replace(plots, row=np.arange(rows, rows + len(plots))), target
            rows += len(plots)

    def truth(self, time: float) -> Records:
        """``TRUTH`` records, in order of id, of the live targets that are within some node's reach."""
        second = time - self.start
        parts = [np.empty(0, TRUTH)]
        for cohort in self._fleet.cohorts(second, second):
            own_time = second - cohort.delay
            flights = cohort.flights.alive(own_time, own_time)
            position, velocity, altitude, climb_rate = cohort.flights.states(flights, own_time)
            age = np.minimum(own_time - cohort.flights.birth[flights], second)
            columns = [position.imag, position.real, velocity.imag, velocity.real, altitude, climb_rate, age]
            covered = np.zeros(len(flights), bool)
            for radar in self._radars.values():
                covered[~covered] = radar.covers(position[~covered])
            parts.append(np.asarray(np.rec.fromarrays([cohort.ids[flights], *columns], dtype=TRUTH))[covered])
        truth = np.concatenate(parts, dtype=TRUTH)
        return truth[truth["target"].argsort()]
