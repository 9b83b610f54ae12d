"""A radar network: the physical facts that the network file holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

KINDS = ("plots", "cloud", "reports")
"""A target gives one plot to a look, many points to a look, or reports its own position when it likes."""

ALTITUDES = ("flight_level", "geometric")
LONG_SCAN, SLOW_FACTOR = 4.0, 2
"""A slow node's scan takes more than so many seconds, and more than so many of the network's shortest."""

Ring = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Node:
    """One sensor. It has ``sigma_range`` and ``sigma_azimuth``, or ``sigma_position``."""

    name: str
    scan_period: float
    x: float = 0.0
    """The site in the common plane; worked out from ``lat`` and ``lon`` where those are given."""
    y: float = 0.0
    lat: float | None = None
    lon: float | None = None
    altitude: float = 0.0
    sigma_range: float | None = None
    sigma_azimuth: float | None = None
    sigma_position: float | None = None
    sigma_altitude: float | None = None
    sigma_elevation: float | None = None
    sigma_range_rate: float | None = None
    max_range: float | None = None
    sac: int | None = None
    sic: int | None = None
    kind: str = "plots"
    """One of ``KINDS``."""
    heading: float = 0.0
    """Where its zero azimuth, or its y axis, points: degrees clockwise from north."""
    field_of_view: float | None = None
    """Degrees in all, half to each side of the heading."""
    min_range: float | None = None
    max_elevation: float | None = None
    category: int | None = None
    """Tells ASTERIX sources with one ``sac`` and ``sic`` apart."""


@dataclass(frozen=True)
class Overrides:
    """The optional ``[tracking]`` table. What is left out follows from the network and the data."""

    hop: float | None = None
    """Seconds between window ends."""
    window: float | None = None
    """Seconds for which a plot's label can still change."""
    gate: float | None = None
    """Sigmas beyond which a plot cannot belong to a track."""
    confirm: float | None = None
    """The probability of being a real target at which a track is confirmed."""
    coast: float | None = None
    """Seconds without a plot after which a track ends at the latest."""
    align: bool = True
    """Whether range and azimuth biases are estimated and removed."""


@dataclass(frozen=True)
class Cat062:
    """The optional ``[cat062]`` table: what tracks say of themselves in ASTERIX."""

    sac: int = 0
    sic: int = 0
    altitude: str | None = None
    """One of ``ALTITUDES``. If it is not given, the inputs tell."""


@dataclass(frozen=True)
class Network:
    """The sensors of one fusion centre, and the limits of the targets that they watch."""

    name: str
    nodes: tuple[Node, ...]
    max_speed: float
    max_acceleration: float
    origin: tuple[float, float] | None = None
    """Latitude and longitude of the plane's origin, where the network is placed on the Earth."""
    tracking: Overrides = field(default_factory=Overrides)
    size: float | None = None
    """A target's usual length, in metres."""
    min_speed: float | None = None
    """What stays slower is not reported."""
    exclude: tuple[tuple[Ring, ...], ...] = ()
    """Polygons in the common plane in which no track starts. Each is its outline, and then its holes."""
    cat062: Cat062 = field(default_factory=Cat062)

    @cached_property
    def node_names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)

    def is_slow(self, node: Node) -> bool:
        """Whether a live picture would be held up for long, were it to wait for this node's next scan."""
        return node.scan_period > max(LONG_SCAN, SLOW_FACTOR * min(other.scan_period for other in self.nodes))
