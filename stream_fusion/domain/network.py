"""A radar network: the physical facts that the network file holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any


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
class Network:
    """The sensors of one fusion centre, and the limits of the targets that they watch."""

    name: str
    nodes: tuple[Node, ...]
    max_speed: float
    max_acceleration: float
    origin: tuple[float, float] | None = None
    """Latitude and longitude of the plane's origin, where the network is placed on the Earth."""
    tracking: Overrides = field(default_factory=Overrides)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Network:
        """Read a network file. Raises ``InputError`` for anything that is wrong in it."""
        from stream_fusion.domain.network_file import load_network

        return load_network(path)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Network:
        """Build from a mapping with the keys of a network file."""
        from stream_fusion.domain.network_file import parse_network

        return parse_network(document, "network")

    @property
    def node_names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)
