"""What a recording's service messages say about its radars."""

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


class Survey(dict[str, RadarFacts]):
    """By node name. Give one to the reader, which fills it."""
