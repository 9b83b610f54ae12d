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
    category: int | None = None
    """That of its plots. Nodes with one SAC/SIC need it in the network file, as do those of CAT020 and CAT021."""
    reports: bool = False
    """Whether it is multilateration or ADS-B, and so a node of the kind "reports", with or without lat and lon."""


class Survey(dict[str, RadarFacts]):
    """By node name. Give one to the reader, which fills it."""
