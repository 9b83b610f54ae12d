"""A scenario's plots and truth, for any stretch of time and in any order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, count

import numpy as np

from nodes.simulation.fleet import Fleet
from nodes.simulation.instrument import Instrument
from nodes.simulation.scenario import Scenario
from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.plots import FIELDS, IDENTITIES, OPTIONAL_NUMBERS, Plots

TRUTH = np.dtype(
    [("target", "i8"), *((name, "f8") for name in ("x", "y", "vx", "vy", "altitude", "climb_rate", "age"))]
)
"""``age`` counts from the target's birth, or from the start of the scene if that is later."""

_BLANK = dict.fromkeys((*FIELDS, *OPTIONAL_NUMBERS), np.nan) | dict.fromkeys(IDENTITIES, "")


class Simulator:
    """Times are as stamped on the plots: the scenario's start plus the seconds of the scene."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.start = scenario.start or 0.0
        self._fleet = Fleet(scenario)
        plane = Plane(scenario.network.origin) if scenario.network.origin else None
        self._instruments = {
            sensor.node.name: Instrument(scenario, sensor, self._fleet, plane) for sensor in scenario.sensors
        }

    @property
    def fields(self) -> list[str]:
        """The columns that any node reports."""
        reported = set().union(*(instrument.fields for instrument in self._instruments.values()))
        return [field for field in _BLANK if field in reported]

    def plots(self, after: float, until: float, nodes: Sequence[str] | None = None) -> tuple[Plots, Ints]:
        """The plots in (after, until] in time order, and each one's target, or -1 for clutter."""
        names, looks = self.scenario.network.node_names, []
        for code, name in enumerate(names):
            if nodes is None or name in nodes:
                for look in self._instruments[name].looks(after - self.start, until - self.start):
                    looks.append((code, look, np.flatnonzero((look["time"] > after) & (look["time"] <= until))))
        counts = [len(due) for _, _, due in looks]
        total = sum(counts)
        values, target = np.full((len(FIELDS), total), np.nan), np.empty(total, np.int64)
        columns, optional = dict(zip(FIELDS, values, strict=True)) | {"target": target}, {}
        for (_, look, due), end in zip(looks, accumulate(counts), strict=True):
            for field, column in look.items():
                if field not in columns:
                    columns[field] = optional[field] = np.full(total, _BLANK[field], column.dtype)
                columns[field][end - len(due) : end] = column[due]
        node = np.repeat(np.array([code for code, _, _ in looks], np.int32), counts)
        order = values[0].argsort(kind="stable")
        optional = {field: column[order] for field, column in optional.items()}
        return Plots(values.take(order, axis=1), node[order], names, np.full(total, -1), optional), target[order]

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
        """``TRUTH`` records, in order of id, of the live targets that some node could see."""
        second = time - self.start
        parts = [np.empty(0, TRUTH)]
        for cohort in self._fleet.cohorts(second, second):
            own_time = second - cohort.delay
            flights = cohort.flights.alive(own_time, own_time)
            states, ids = cohort.flights.states(flights, own_time), cohort.ids[flights]
            position, velocity, altitude, climb_rate = states
            age = np.minimum(own_time - cohort.flights.birth[flights], second)
            columns = [position.imag, position.real, velocity.imag, velocity.real, altitude, climb_rate, age]
            scored = self._fleet.register.traits(ids)["scored"]
            unseen = np.flatnonzero(scored)
            for instrument in self._instruments.values():
                unseen = unseen[~instrument.covers(ids[unseen], states.take(unseen), second)]
            scored[unseen] = False
            parts.append(np.asarray(np.rec.fromarrays([ids, *columns], dtype=TRUTH))[scored])
        truth = np.concatenate(parts, dtype=TRUTH)
        return truth[truth["target"].argsort()]
