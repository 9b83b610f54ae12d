"""One rotating radar. A scan depends on the seed, the node's name and the scan's number, and on nothing before it."""

import math
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nodes.simulation.fleet import Cohort, Fleet
from nodes.simulation.flights import Points, States, point, scatter
from nodes.simulation.scenario import Patch, Scenario, Sensor
from nodes.simulation.sight import Site
from stream_fusion.domain.arrays import Bools, Floats, Ints
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.locate import DEFAULT_SIGMA_ALTITUDE, DEFAULT_SIGMA_ELEVATION
from stream_fusion.domain.plots import FIELDS

SCAN_STREAM = 1
"""Sets the random numbers of scans apart from those of traffic."""
DECIMALS = {"time": 3, "range": 3, "azimuth": 6, "x": 3, "y": 3, "altitude": 2, "elevation": 5, "range_rate": 3}
"""Finer than any radar, and short in a file, which then holds exactly what is published."""
TICK = 10.0 ** -DECIMALS["time"]
DEFAULT_SIGMA_RANGE_RATE = 1.0
"""Metres a second, for a node that states none."""
PLANE_STRETCH = 1.1
"""Bounds the plane's scale error out to 4,500 km from its origin, for a first cut of what is in reach."""


class Echoes(NamedTuple):
    """What the beam falls on, before noise."""

    time: Floats
    target: Ints
    states: States


class Radar:
    def __init__(self, scenario: Scenario, sensor: Sensor, fleet: Fleet, plane: Plane | None) -> None:
        self._scenario, self._sensor, self._node, self._fleet = scenario, sensor, sensor.node, fleet
        self._site = Site(sensor.node, plane)
        self._reach = sensor.node.max_range or math.inf
        self._ceiling = scenario.ceiling
        self._patches = [patch for patch in scenario.patches if sensor.node.name in patch.nodes]
        self._seed = [scenario.seed, SCAN_STREAM, zlib.crc32(sensor.node.name.encode())]
        self._phase = np.random.default_rng(self._seed).random()
        self._scan = lru_cache(2)(self._sweep)

    def scans(self, first: float, last: float) -> Iterator[tuple[Floats, Ints]]:
        """The rows of ``FIELDS`` and the true targets of each scan that touches these seconds of the scene."""
        numbers = [math.floor(time / self._node.scan_period + self._phase) for time in (first - TICK, last + TICK)]
        return map(self._scan, range(max(numbers[0], 0), numbers[1] + 1))

    def covers(self, position: Points) -> Bools:
        covered = self._near(position, 0)
        covered[covered] = self._site.polar(position[covered])[0] <= self._reach
        return covered

    def _near(self, position: Points, margin: Floats | float) -> Bools:
        return np.abs(position - self._site.position) <= PLANE_STRETCH * self._reach + margin

    def _sweep(self, number: int) -> tuple[Floats, Ints]:
        random = np.random.default_rng([*self._seed, number + 1])
        begin = (number - self._phase) * self._node.scan_period
        cohorts = self._fleet.cohorts(begin, begin + self._node.scan_period)
        parts = [self._targets(cohort, begin, random) for cohort in cohorts]
        parts += [self._background(begin, random), *(self._patch(patch, begin, random) for patch in self._patches)]
        times, targets, states = zip(*parts, strict=True)
        echoes = Echoes(
            np.concatenate(times), np.concatenate(targets), States(*map(np.concatenate, zip(*states, strict=True)))
        )
        return self._measure(echoes, random)

    def _targets(self, cohort: Cohort, begin: float, random: np.random.Generator) -> Echoes:
        flights, time = self._crossings(cohort, begin)
        own_time = time - cohort.delay
        seen = random.random(len(time)) < self._sensor.detection_probability
        seen &= (cohort.flights.birth[flights] <= own_time) & (own_time < cohort.flights.death[flights])
        for flight, spell in cohort.blind:
            if self._node.name in spell.nodes:
                seen &= (flights != flight) | (own_time < spell.start) | (own_time >= spell.end)
        return Echoes(time[seen], cohort.ids[flights[seen]], cohort.flights.states(flights[seen], own_time[seen]))

    def _crossings(self, cohort: Cohort, begin: float) -> tuple[Ints, Floats]:
        """Which flights the beam passes in a scan, and when. One that crosses north is passed twice or not at all."""
        period, own_begin = self._node.scan_period, begin - cohort.delay
        flights = cohort.flights.alive(own_begin, own_begin + period)
        early = cohort.flights.states(flights, own_begin)
        near = self._near(early.position, np.abs(early.velocity) * period)
        flights = flights[near]
        first = self._site.polar(early.position[near])[1] / 360
        last = self._site.polar(cohort.flights.states(flights, own_begin + period).position)[1] / 360
        drift = (last - first + 0.5) % 1 - 0.5
        # In turns and scans, the beam is at u and the target at first + drift u; they meet when whole turns apart.
        meetings = np.stack([first, first + 1]) / (1 - drift)
        lap, which = np.nonzero(meetings < 1)
        return flights[which], self._time(begin, meetings[lap, which])

    def _time(self, begin: float, turns: Floats) -> Floats:
        return np.round(begin + turns * self._node.scan_period, DECIMALS["time"])

    def _background(self, begin: float, random: np.random.Generator) -> Echoes:
        count = random.poisson(self._sensor.clutter)
        position = scatter(random, self._site.position, self._node.max_range or 0, count)
        return self._clutter(position, scatter(random, 0, self._scenario.network.max_speed, count), begin, random)

    def _patch(self, patch: Patch, begin: float, random: np.random.Generator) -> Echoes:
        life, drift = patch.life, point(patch.vx, patch.vy)
        age = begin + self._node.scan_period / 2 - life.birth
        if life.repeat and age > 0:
            age %= life.repeat
        count = random.poisson(patch.clutter) if 0 <= age < life.death - life.birth else 0
        position = scatter(random, point(patch.x, patch.y) + age * drift, patch.radius, count)
        return self._clutter(position, np.full(count, drift), begin, random)

    def _clutter(self, position: Points, velocity: Points, begin: float, random: np.random.Generator) -> Echoes:
        count = len(position)
        states = States(position, velocity, random.uniform(0, self._ceiling, count), np.zeros(count))
        return Echoes(self._time(begin, self._site.polar(position)[1] / 360), np.full(count, CLUTTER), states)

    def _measure(self, echoes: Echoes, random: np.random.Generator) -> tuple[Floats, Ints]:
        sensor, node = self._sensor, self._node
        sighting = self._site.sight(echoes.states.position, echoes.states.altitude)
        # Drawn whatever the node reports, so that reporting more leaves the other values as they were.
        along, across, upward, closing = sensor.noise_scale * random.standard_normal((4, len(echoes.time)))
        columns = {"time": echoes.time + (self._scenario.start or 0)}
        azimuth = sighting.azimuth + sensor.azimuth_bias
        if not sensor.polar:
            offset = (sighting.ground + sensor.range_bias) * np.exp(1j * np.radians(azimuth))
            offset += point(along, across) * node.sigma_position
            columns |= {"x": offset.imag, "y": offset.real}
        else:
            distance = (sighting.slant if sensor.slant else sighting.ground) + sensor.range_bias
            columns["range"] = np.abs(distance + along * node.sigma_range)
            columns["azimuth"] = np.round(azimuth + across * node.sigma_azimuth, DECIMALS["azimuth"]) % 360
        if "altitude" in sensor.reports:
            columns["altitude"] = echoes.states.altitude + upward * (node.sigma_altitude or DEFAULT_SIGMA_ALTITUDE)
        if "elevation" in sensor.reports:
            sigma = node.sigma_elevation or 2 * (node.sigma_azimuth or 0) or DEFAULT_SIGMA_ELEVATION
            columns["elevation"] = np.clip(sighting.elevation + upward * sigma, -90, 90)
        if "range_rate" in sensor.reports:
            sigma = node.sigma_range_rate or DEFAULT_SIGMA_RANGE_RATE
            columns["range_rate"] = self._site.range_rate(echoes.states, sensor.slant) + closing * sigma
        values = np.full((len(FIELDS), len(echoes.time)), np.nan)
        for name, column in columns.items():
            values[FIELDS.index(name)] = np.round(column, DECIMALS[name])
        kept = (sighting.ground <= self._reach) & (echoes.time > 0) & (echoes.time <= self._scenario.duration)
        return values[:, kept], echoes.target[kept]
