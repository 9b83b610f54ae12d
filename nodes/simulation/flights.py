"""Paths made of legs whose motion has a closed form, so that any instant costs the same to look up.

Points and velocities are complex numbers, north + i east: the angle of one is then its azimuth.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_fusion.domain.arrays import Floats, Ints, Records

Points = NDArray[np.complex128]

LEG = np.dtype(
    [
        ("flight", "i8"),
        ("start", "f8"),
        ("position", "c16"),
        ("speed", "f8"),
        ("course", "f8"),  # radians
        ("altitude", "f8"),
        ("turn_rate", "f8"),  # radians a second, clockwise
        ("acceleration", "f8"),  # along the path
        ("climb_rate", "f8"),
    ]
)

SLIGHT_TURN = 1e-3
"""Radians. Below this the closed form loses its digits, and its series is exact to rounding."""


def point(x: Any, y: Any) -> Any:
    return y + 1j * x


def scatter(random: np.random.Generator, centre: complex, radius: float, count: int) -> Points:
    """Points spread evenly over a disc."""
    return centre + radius * np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count))


class States(NamedTuple):
    position: Points
    velocity: Points
    altitude: Floats
    climb_rate: Floats

    def take(self, which: Any) -> States:
        return States(self.position[which], self.velocity[which], self.altitude[which], self.climb_rate[which])


def fly(legs: Records, elapsed: Floats | float) -> States:
    """The state ``elapsed`` seconds into each leg."""
    angle = legs["turn_rate"] * elapsed
    slight = np.abs(angle) < SLIGHT_TURN
    turn = 1j * angle
    turned, divisor = np.exp(turn), np.where(slight, 1, turn)
    # The integrals over 0 < u < 1 of exp(turn u) and of u exp(turn u).
    steady = np.where(slight, 1 + turn * (1 / 2 + turn / 6), (turned - 1) / divisor)
    gaining = np.where(slight, 1 / 2 + turn * (1 / 3 + turn / 8), (turned - steady) / divisor)
    heading, gain = np.exp(1j * legs["course"]), legs["acceleration"] * elapsed
    return States(
        legs["position"] + heading * elapsed * (legs["speed"] * steady + gain * gaining),
        heading * turned * (legs["speed"] + gain),
        legs["altitude"] + legs["climb_rate"] * elapsed,
        legs["climb_rate"],
    )


def next_legs(legs: Records, start: Floats | float) -> Records:
    """Straight and level legs that take over from ``legs`` at ``start``."""
    elapsed = start - legs["start"]
    reached = fly(legs, elapsed)
    following = np.zeros(len(legs), LEG)
    following["flight"], following["start"] = legs["flight"], start
    following["position"], following["altitude"] = reached.position, reached.altitude
    following["speed"] = np.maximum(legs["speed"] + legs["acceleration"] * elapsed, 0)
    following["course"] = legs["course"] + legs["turn_rate"] * elapsed
    return following


@dataclass(frozen=True, eq=False)
class Flights:
    """Some targets' whole lives. A flight is an index into ``birth`` and ``death``."""

    birth: Floats
    death: Floats
    legs: Records
    """``LEG`` records in order of flight and start. A flight's first leg starts at its birth."""

    @cached_property
    def _keys(self) -> Points:
        # NumPy orders complex numbers by their real and then their imaginary part.
        return self.legs["flight"] + 1j * self.legs["start"]

    def alive(self, first: float, last: float) -> Ints:
        return np.flatnonzero((self.birth <= last) & (self.death > first))

    def states(self, flights: Ints, time: Floats | float) -> States:
        """Before its birth and after its death a flight goes on along its first or last leg."""
        legs = self._legs_at(flights, time)
        return fly(legs, time - legs["start"])

    def courses(self, flights: Ints, time: Floats) -> Floats:
        """Radians. A flight at rest has one too."""
        legs = self._legs_at(flights, time)
        return legs["course"] + legs["turn_rate"] * (time - legs["start"])

    def _legs_at(self, flights: Ints, time: Floats | float) -> Records:
        return self.legs.take(
            self._keys.searchsorted(flights + 1j * np.maximum(time, self.birth[flights]), "right") - 1
        )
