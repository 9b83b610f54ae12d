"""What one sensor's look falls on: targets, their mirror images and clutter, before noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nodes.simulation.fleet import Cohort, Fleet
from nodes.simulation.flights import Points, States, point, scatter
from nodes.simulation.scenario import Patch, Scenario, Sensor, Wall
from nodes.simulation.sight import Mount
from stream_fusion.domain.arrays import Bools, Floats, Ints
from stream_fusion.domain.frames import CLUTTER

TIME_DECIMALS = 3
PLANE_STRETCH = 1.1
"""Bounds the plane's scale error out to 4,500 km from its origin, for a first cut of what is in reach."""


class Echoes(NamedTuple):
    time: Floats
    source: Ints
    """The target whose echo it is, or ``CLUTTER``."""
    false: Bools
    """Whether it is not where a target is: clutter, a ghost or a wild report."""
    states: States

    def take(self, which: Any) -> Echoes:
        return Echoes(self.time[which], self.source[which], self.false[which], self.states.take(which))

    def moved(self, offset: Points) -> Echoes:
        return self._replace(states=self.states._replace(position=self.states.position + offset))

    @classmethod
    def joined(cls, parts: Sequence[Echoes]) -> Echoes:
        times, sources, false, states = zip(*parts, strict=True)
        joined = States(*map(np.concatenate, zip(*states, strict=True)))
        return cls(np.concatenate(times), np.concatenate(sources), np.concatenate(false), joined)


class Looks:
    """A look is a turn of the beam, a frame, or one usual interval between position reports."""

    def __init__(self, scenario: Scenario, sensor: Sensor, fleet: Fleet, mount: Mount) -> None:
        self._sensor, self._node, self._fleet, self._mount = sensor, sensor.node, fleet, mount
        self._ceiling, self._max_speed = scenario.ceiling, scenario.network.max_speed
        self._patches = [patch for patch in scenario.patches if sensor.node.name in patch.nodes]

    def echoes(self, begin: float, random: np.random.Generator) -> Echoes:
        cohorts = list(self._fleet.cohorts(begin, begin + self._node.scan_period))
        parts = [self._targets(cohort, begin, random) for cohort in cohorts]
        parts += [self._background(begin, random), *(self._patch(patch, begin, random) for patch in self._patches)]
        parts += [self._targets(cohort, begin, random, wall) for wall in self._sensor.walls for cohort in cohorts]
        return Echoes.joined(parts)

    def near(self, position: Points, time: float, margin: Floats | float = 0.0) -> Bools:
        reach = PLANE_STRETCH * (self._node.max_range or math.inf)
        return np.abs(position - self._mount.site(time).position) <= reach + margin

    def notices(self, targets: Ints) -> Bools:
        """Position reports that bear identities come only from the targets that have one of them."""
        if self._node.kind == "reports" and self._sensor.identities:
            return self._fleet.register.has_any(targets, self._sensor.identities)
        return np.ones(len(targets), bool)

    def _targets(self, cohort: Cohort, begin: float, random: np.random.Generator, wall: Wall | None = None) -> Echoes:
        flights, time = self._passes(cohort, begin, random, wall)
        own_time, ids = time - cohort.delay, cohort.ids[flights]
        chance = wall.probability if wall else self._sensor.detection_probability
        seen = random.random(len(time)) < chance * self._fleet.register.traits(ids)["visibility"]
        seen &= (cohort.flights.birth[flights] <= own_time) & (own_time < cohort.flights.death[flights])
        for flight, spell in cohort.blind:
            if self._node.name in spell.nodes:
                seen &= (flights != flight) | (own_time < spell.start) | (own_time >= spell.end)
        states = _mirrored(cohort.flights.states(flights[seen], own_time[seen]), wall)
        echoes = Echoes(time[seen], ids[seen], np.full(seen.sum(), wall is not None), states)
        return echoes.take(_behind(wall, self._mount.site(echoes.time).position, states.position)) if wall else echoes

    def _passes(
        self, cohort: Cohort, begin: float, random: np.random.Generator, wall: Wall | None
    ) -> tuple[Ints, Floats]:
        """Which flights are looked at, and when. A beam passes one that crosses north twice or not at all."""
        period, own_begin = self._node.scan_period, begin - cohort.delay
        flights = cohort.flights.alive(own_begin, own_begin + period)
        early = _mirrored(cohort.flights.states(flights, own_begin), wall)
        near = self.near(early.position, begin, np.abs(early.velocity) * period)
        flights = flights[near]
        if self._node.kind == "reports":
            ids = cohort.ids[flights]
            every = np.maximum(np.round(self._fleet.register.traits(ids)["report_every"] / period), 1)
            flights = flights[self.notices(ids) & ((round(begin / period) + ids) % every == 0)]
            return flights, self._time(begin, random.random(len(flights)))
        if not self._sensor.rotating:
            return flights, self._time(begin, np.zeros(len(flights)))
        late = _mirrored(cohort.flights.states(flights, own_begin + period), wall)
        first = self._mount.site(begin).polar(early.position[near])[1] / 360
        last = self._mount.site(begin + period).polar(late.position)[1] / 360
        drift = (last - first + 0.5) % 1 - 0.5
        # In turns and scans, the beam is at u and the target at first + drift u; they meet when whole turns apart.
        meetings = np.stack([first, first + 1]) / (1 - drift)
        lap, which = np.nonzero(meetings < 1)
        return flights[which], self._time(begin, meetings[lap, which])

    def _time(self, begin: float, turns: Floats) -> Floats:
        return np.round(begin + turns * self._node.scan_period, TIME_DECIMALS)

    def _background(self, begin: float, random: np.random.Generator) -> Echoes:
        count, node = random.poisson(self._sensor.clutter), self._node
        offset = scatter(random, 0, node.max_range or 0, count)
        if node.max_range and self._sensor.clutter_even_in == "range":
            offset = offset * abs(offset) / node.max_range
        if node.field_of_view:
            azimuth = np.angle(offset) * node.field_of_view / 360 + np.radians(node.heading + self._mount.bow(begin))
            offset = point(abs(offset) * np.sin(azimuth), abs(offset) * np.cos(azimuth))
        position = self._mount.site(begin).position + offset
        return self._clutter(position, scatter(random, 0, self._max_speed, count), begin, random)

    def _patch(self, patch: Patch, begin: float, random: np.random.Generator) -> Echoes:
        life, drift = patch.life, point(patch.vx, patch.vy)
        age = life.age(begin + self._node.scan_period / 2)
        count = random.poisson(patch.clutter) if 0 <= age < life.death - life.birth else 0
        position = scatter(random, point(patch.x, patch.y) + age * drift, patch.radius, count)
        return self._clutter(position, np.full(count, drift), begin, random)

    def _clutter(self, position: Points, velocity: Points, begin: float, random: np.random.Generator) -> Echoes:
        count = len(position)
        states = States(position, velocity, random.uniform(0, self._ceiling, count), np.zeros(count))
        turns = self._mount.site(begin).polar(position)[1] / 360 if self._sensor.rotating else np.zeros(count)
        return Echoes(self._time(begin, turns), np.full(count, CLUTTER), np.ones(count, bool), states)


def _mirrored(states: States, wall: Wall | None) -> States:
    if wall is None:
        return states
    start, along = point(*wall.start), point(*wall.end) - point(*wall.start)
    flip = along / along.conjugate()
    return states._replace(
        position=start + flip * (states.position - start).conjugate(), velocity=flip * states.velocity.conjugate()
    )


def _behind(wall: Wall, site: Any, image: Points) -> Bools:
    """Whether the line of sight to each image passes through the wall."""
    # In the wall's own coordinates it runs along the real axis, from 0 to 1.
    start, along = point(*wall.start), point(*wall.end) - point(*wall.start)
    eye, far = (site - start) / along, (image - start) / along
    opposite = eye.imag * far.imag < 0
    crossing = eye.real + (far.real - eye.real) * eye.imag / np.where(opposite, eye.imag - far.imag, 1)
    return opposite & (crossing >= 0) & (crossing <= 1)
