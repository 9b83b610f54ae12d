"""What is true of a simulated scene, beside what its network file states. Times are seconds of the scene."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network, Node
from stream_fusion.domain.plots import IDENTITIES


@dataclass(frozen=True)
class Life:
    """When something exists. With ``repeat``, it all happens again after that many seconds, for ever."""

    birth: float
    death: float
    repeat: float | None

    def age(self, time: Any) -> Any:
        """Seconds since the latest birth; negative before the first."""
        age = time - self.birth
        return age - (age > 0) * (age // self.repeat) * self.repeat if self.repeat else age


@dataclass(frozen=True)
class Manoeuvre:
    """Rates that hold from ``start`` to ``end``. Those of overlapping manoeuvres add."""

    start: float
    end: float
    turn_rate: float
    acceleration: float
    climb_rate: float


@dataclass(frozen=True)
class BlindSpell:
    start: float
    end: float
    nodes: tuple[str, ...]


@dataclass(frozen=True)
class Identity:
    """What a target gives as one of ``IDENTITIES`` from ``start`` on. With no text, one is made up from its id."""

    start: float
    field: str
    text: str | None


@dataclass(frozen=True)
class Traits:
    length: float
    width: float
    visibility: float
    """Multiplies each node's detection probability."""
    report_every: float
    """Seconds between its position reports, where that is more than the node's usual interval."""
    scored: bool
    """Otherwise it is left out of the truth, and its plots count as clutter."""
    identities: tuple[Identity, ...]
    """In order of time."""


@dataclass(frozen=True)
class Target:
    """A scripted target, as it is at its birth."""

    life: Life
    x: float
    y: float
    speed: float
    course: float
    altitude: float
    climb_rate: float
    manoeuvres: tuple[Manoeuvre, ...]
    blind: tuple[BlindSpell, ...]
    traits: Traits


@dataclass(frozen=True)
class Traffic:
    """A steady number of targets that wander about a disc."""

    count: int
    x: float
    y: float
    radius: float
    speed: tuple[float, float]
    altitude: tuple[float, float]
    acceleration: float
    turn_every: float
    lifetime: float
    staggered: bool
    """Whether lives end one by one and are replaced; otherwise all begin with the scene."""
    formation: tuple[tuple[float, float], ...]
    """Each of ``count`` paths is flown by a target at each of these offsets."""
    inside_at: tuple[float, float] | None
    """If given, a target is in the disc at an age between these, and otherwise roams freely."""
    traits: Traits


@dataclass(frozen=True)
class Patch:
    """A drifting disc of clutter, such as a rain cell."""

    life: Life
    x: float
    y: float
    vx: float
    vy: float
    radius: float
    clutter: float
    nodes: tuple[str, ...]


@dataclass(frozen=True)
class Wall:
    """A mirror. A target whose image lies behind it gives a ghost there, with this probability."""

    start: tuple[float, float]
    end: tuple[float, float]
    probability: float


@dataclass(frozen=True)
class Sensor:
    """How a node really behaves."""

    node: Node
    """The network's node, with its true values in place of the stated ones."""
    detection_probability: float
    clutter: float
    """The mean number of false plots in a scan."""
    range_bias: float
    azimuth_bias: float
    noise_scale: float
    reports: tuple[str, ...]
    slant: bool
    """Whether a target's height lengthens its range."""
    clutter_even_in: str
    clock_bias: float
    rotating: bool
    points: float
    """The mean number from one target in a frame of a cloud."""
    split: float
    repeats: float
    wild: float
    garble: float
    """These four are probabilities, for each plot."""
    outages: tuple[Life, ...]
    walls: tuple[Wall, ...]
    platform: Target | None
    """What carries it."""

    @property
    def polar(self) -> bool:
        """Whether it reports range and azimuth."""
        return self.node.sigma_range is not None and self.node.sigma_azimuth is not None

    @property
    def identities(self) -> tuple[str, ...]:
        return tuple(field for field in IDENTITIES if field in self.reports)


@dataclass(frozen=True)
class Scoring:
    hop: float
    cutoff: float
    settle: float
    """Seconds for which a new target is left out of the truth file."""


@dataclass(frozen=True)
class Scenario:
    network: Network
    sensors: tuple[Sensor, ...]
    targets: tuple[Target, ...]
    traffic: tuple[Traffic, ...]
    patches: tuple[Patch, ...]
    scoring: Scoring
    seed: int
    start: float | None
    """The Unix time of second 0. Without one, plots are stamped with the scene's own seconds."""
    duration: float
    """Infinite for a scene without an end."""

    def until(self, second: float | None) -> Self:
        """The same scene, cut short."""
        if second is None:
            return self
        if second > self.duration:
            raise InputError(f"a duration of {second:g} s is past the end of the scenario, at {self.duration:g} s")
        return replace(self, duration=second)

    @property
    def perpetual(self) -> bool:
        """Whether the scene has no beginning that matters and no end, so that it can be joined at any time."""
        lives = [target.life for target in self.targets] + [
            patch.life for patch in self.patches if patch.vx or patch.vy
        ]
        lives += [sensor.platform.life for sensor in self.sensors if sensor.platform]
        lives += [outage for sensor in self.sensors for outage in sensor.outages]
        return self.start is None and self.duration == math.inf and all(life.repeat for life in lives)

    @property
    def ceiling(self) -> float:
        """The greatest height at which a target starts."""
        return max([0.0, *(target.altitude for target in self.targets), *(group.altitude[1] for group in self.traffic)])
