"""Which targets exist at a time: the scripted ones, their repeats, and the generations of random traffic."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nodes.simulation.flights import LEG, Flights, fly, next_legs, point, scatter
from nodes.simulation.register import Register
from nodes.simulation.scenario import BlindSpell, Scenario, Target, Traffic
from stream_fusion.domain.arrays import Floats, Ints, Records

TRAFFIC_STREAM = 0
"""Sets the random numbers of traffic apart from those of scans."""
WIDEST_TURN = math.pi / 2
"""Radians, for a random turn. One that brings a target back to its disc may be wider."""
TURN_JITTER = 0.4
"""Of the time between turns. Below a half, so that turns keep their order."""
GENTLEST_TURN = 0.25
"""Of the traffic's acceleration."""


class Cohort(NamedTuple):
    """Flights whose own clock starts ``delay`` seconds into the scene."""

    flights: Flights
    ids: Ints
    delay: float = 0.0
    blind: Sequence[tuple[int, BlindSpell]] = ()


class Fleet:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.register = Register(scenario)
        self._scripts = {
            repeat: _script(scenario.targets, repeat)
            for repeat in dict.fromkeys(target.life.repeat for target in scenario.targets)
        }
        self._generations: list[dict[int, Cohort]] = [{} for _ in scenario.traffic]

    def cohorts(self, first: float, last: float) -> Iterator[Cohort]:
        """All that may hold a target which is alive between two seconds of the scene."""
        for repeat, script in self._scripts.items():
            if repeat is None:
                yield script
                continue
            for lap in _laps(first - script.flights.death.max(), last - min(script.flights.birth.min(), 0), repeat):
                yield script._replace(ids=script.ids + lap * self.register.places, delay=lap * repeat)
        for index, group in enumerate(self._scenario.traffic):
            laps = _laps(first, last + group.lifetime, group.lifetime) if group.staggered else range(1)
            for lap in laps:
                if lap not in self._generations[index]:
                    # The dead go first, so that the new generation can take their memory.
                    self._generations[index] = {k: kept for k, kept in self._generations[index].items() if k in laps}
                    self._generations[index][lap] = self._breed(index, lap)
                yield self._generations[index][lap]

    def _breed(self, index: int, lap: int) -> Cohort:
        group, seed = self._scenario.traffic[index], [self._scenario.seed, TRAFFIC_STREAM, index]
        birth, death = np.zeros(group.count), np.full(group.count, math.inf)
        if group.staggered:
            phase = np.random.default_rng(seed).random(group.count)
            birth, death = (phase - 1) * group.lifetime, phase * group.lifetime
        random = np.random.default_rng([*seed, lap + 1])
        legs = _wander(group, birth, random)
        if group.inside_at:
            when = birth + random.uniform(*group.inside_at, group.count)
            reached = Flights(birth, death, legs.ravel()).states(np.arange(group.count), when).position
            legs["position"] += (legs["position"][:, 0] - reached)[:, None]
        if (size := len(group.formation)) > 1:
            legs, birth, death = (np.repeat(column, size, axis=0) for column in (legs, birth, death))
        legs["flight"] = np.arange(len(legs))[:, None]
        legs["position"] += np.tile(point(*np.transpose(group.formation)), group.count)[:, None]
        ids = lap * self.register.places + self.register.first_places[index] + np.arange(len(legs))
        return Cohort(Flights(birth, death, legs.ravel()), ids, lap * group.lifetime)


def _laps(first: float, last: float, period: float) -> range:
    return range(max(math.floor(first / period), 0), math.floor(last / period) + 1)


def _script(targets: Sequence[Target], repeat: float | None) -> Cohort:
    """The scripted targets that share a period."""
    places = [place for place, target in enumerate(targets) if target.life.repeat == repeat]
    chosen = [targets[place] for place in places]
    blind = [(flight, spell) for flight, target in enumerate(chosen) for spell in target.blind]
    return Cohort(scripted_flights(chosen), np.array(places), blind=blind)


def scripted_flights(targets: Sequence[Target]) -> Flights:
    return Flights(
        np.array([target.life.birth for target in targets], float),
        np.array([target.life.death for target in targets], float),
        np.concatenate([leg for flight, target in enumerate(targets) for leg in _scripted_legs(target, flight)]),
    )


def _scripted_legs(target: Target, flight: int) -> Iterator[Records]:
    birth = target.life.birth
    changes = {time for move in target.manoeuvres for time in (move.start, move.end) if time > birth}
    state = (flight, birth, point(target.x, target.y), target.speed, math.radians(target.course), target.altitude)
    leg = np.array([(*state, 0, 0, 0)], LEG)
    for start, end in pairwise(sorted({birth, math.inf} | changes)):
        active = [move for move in target.manoeuvres if move.start <= start < move.end]
        leg = next_legs(leg, start)
        leg["turn_rate"] = math.radians(sum(move.turn_rate for move in active))
        leg["acceleration"] = acceleration = sum(move.acceleration for move in active)
        leg["climb_rate"] = target.climb_rate + sum(move.climb_rate for move in active)
        yield leg
        if acceleration < 0 and (halt := start - leg["speed"][0] / acceleration) < end:
            braking, leg = leg, next_legs(leg, halt)
            leg["turn_rate"], leg["climb_rate"] = braking["turn_rate"], braking["climb_rate"]
            yield leg


def _wander(group: Traffic, birth: Floats, random: np.random.Generator) -> Records:
    """A row of straights and turns for each target. One that is about to leave the disc turns to a point inside it."""
    count, centre = group.count, point(group.x, group.y)
    leg = np.zeros(count, LEG)
    leg["flight"], leg["start"] = np.arange(count), birth
    leg["position"], leg["course"] = scatter(random, centre, group.radius, count), random.uniform(0, math.tau, count)
    leg["speed"], leg["altitude"] = random.uniform(*group.speed, count), random.uniform(*group.altitude, count)
    turns = math.ceil(group.lifetime / group.turn_every) if group.acceleration else 0
    steps = np.arange(turns + 1)[:, None] + 0.5 + random.uniform(-TURN_JITTER, TURN_JITTER, (turns + 1, count))
    legs = np.empty((count, 2 * turns + 1), LEG)
    legs[:, 0] = leg
    for number, (start, following) in enumerate(pairwise(birth + steps * group.turn_every)):
        turn = next_legs(leg, start)
        # It needs room for the next turn too, whose radius it flies in v / a seconds.
        ahead = fly(turn, following - start + turn["speed"] / group.acceleration)
        leaving = np.abs(ahead.position - centre) > (math.inf if group.inside_at else group.radius)
        inward = (scatter(random, centre, group.radius, count) - turn["position"]) * np.exp(-1j * turn["course"])
        angle = np.where(leaving, np.angle(inward), random.uniform(-WIDEST_TURN, WIDEST_TURN, count))
        effort = np.where(leaving, 1, random.uniform(GENTLEST_TURN, 1, count))
        # a = v omega
        rate = effort * group.acceleration / np.maximum(turn["speed"], 1e-3)
        turn["turn_rate"] = np.sign(angle) * rate
        leg = next_legs(turn, np.minimum(start + np.abs(angle) / rate, following))
        legs[:, 2 * number + 1], legs[:, 2 * number + 2] = turn, leg
    return legs
