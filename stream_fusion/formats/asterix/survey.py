"""What a recording says about its sensors."""

from dataclasses import dataclass, field

from stream_fusion.formats.asterix.antenna import Antenna


@dataclass
class RadarFacts:
    sac: int
    sic: int
    antenna: Antenna = field(default_factory=Antenna)
    site: tuple[float, float, float] | None = None
    """Latitude, longitude and height."""
    surface: bool = False
    """Whether it sends CAT010, and so watches an airport's surface."""
    categories: set[int] = field(default_factory=set)
    """Those of its plots."""
    reports: bool = False
    """Whether it is multilateration or ADS-B, and so a node of the kind "reports", with or without lat and lon."""

    @property
    def category(self) -> int | None:
        """That of all its plots. Nodes with one SAC/SIC need it in the network file."""
        return min(self.categories) if len(self.categories) == 1 else None


class Survey(dict[str, RadarFacts]):
    """By node name. Give one to the reader, which fills it."""

    flight_levels = 0
    """How many plots have a flight level for their altitude."""
    geometric_heights = 0

    @property
    def has_flight_levels(self) -> bool | None:
        """Whether most altitudes are flight levels; ``None`` if no plot has one."""
        return self.flight_levels >= self.geometric_heights if self.flight_levels or self.geometric_heights else None
