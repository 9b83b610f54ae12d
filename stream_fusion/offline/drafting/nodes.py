"""What kind of sensor a node is, how often it looks and how well it measures."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stream_fusion.formats.asterix.survey import RadarFacts
from stream_fusion.formats.network_file import FARTHEST, LONGEST_TIME, SHORTEST_TIME
from stream_fusion.offline.drafting.chains import Chains, fastest, find_chains, named_chains
from stream_fusion.offline.drafting.clouds import find_cloud
from stream_fusion.offline.drafting.sample import OWN, Sample
from stream_fusion.offline.drafting.scan_period import estimate_scan_period

STATED, ESTIMATED, GUESSED = "from the radar's service messages", "estimated from the plots", "a guess"

MARGIN = 1.1
"""A field of view over that of the plots, and the most that the reach is over the farthest plot's range."""
EDGE_PLOTS = 20
"""The reach is as far beyond the farthest plot as that is beyond so many others: little, where the edge is sharp."""
WIDEST_VIEW = 270.0
"""Degrees. A cloud that is wider is taken to go all round."""
SIGMAS_IN_SIZE = 6.0
"""A cloud's noise cannot be told from its targets' extent, and is guessed as a small part of it."""
LEAST_SHARE_OF_USUAL = 0.5
"""For ASTERIX sensors, long-range radars and reports. They are often smoothed, and look more exact than they are."""
FINEST_SIGMA = 1e-4
"""As a share of the reach, or in radians: the floor for plots that have no noise."""


class Usual(NamedTuple):
    """What is usual for a class of sensor: the guesses for where the plots show nothing."""

    scan_period: float
    shortest_scan: float
    sigma_range: float
    sigma_azimuth: float
    max_speed: float


AIR = Usual(5.0, 0.5, 60.0, 0.1, 350.0)
SURFACE = Usual(1.0, 0.01, 16.0, 0.5, 100.0)
ROOM = Usual(0.1, 0.01, 0.1, 3.0, 3.0)
LONGEST_ROOM_RANGE, LONGEST_SURFACE_RANGE = 50.0, 20e3
"""Metres. A node of a table is classed by its reach."""


class Entry(NamedTuple):
    value: float | str
    origin: str = ""


Table = dict[str, Entry]


@dataclass
class NodeDraft:
    sample: Sample
    """Of a cloud, the centres of its clusters."""
    facts: RadarFacts | None
    count: int
    kind: str = "plots"
    period: float = 0.0
    size: float | None = None
    chains: Chains | None = None
    top_speed: float | None = None
    table: Table = field(default_factory=dict)
    site: Table = field(default_factory=dict)
    """Empty where the site is not known, or not needed."""
    adrift: bool = False
    """Whether it gives sensor_x and sensor_y, and their zero was not found on the Earth, where other nodes are."""

    @property
    def usual(self) -> Usual:
        if self.kind == "reports":
            return SURFACE
        if self.facts:
            return SURFACE if self.facts.surface else AIR
        reach = self.sample.reach
        return ROOM if reach < LONGEST_ROOM_RANGE else SURFACE if reach < LONGEST_SURFACE_RANGE else AIR

    @property
    def scatter(self) -> float:
        """Metres: the noise of a plot at a typical range."""
        if "sigma_position" in self.table:
            return float(self.table["sigma_position"].value)
        distance = float(np.median(abs(self.sample.position - self.sample.sensor)))
        along, across = (float(self.table[key].value) for key in ("sigma_range", "sigma_azimuth"))
        return max(along, distance * math.radians(across))

    @property
    def moving(self) -> bool:
        return self.sample.frame != OWN and not self.sample.placeless

    @property
    def needs_site(self) -> bool:
        return self.sample.frame == OWN and not self.site and bool(self.count or self.kind != "reports")


def draft_node(sample: Sample, facts: RadarFacts | None, count: int) -> NodeDraft:
    node = NodeDraft(sample, facts, count)
    if facts:
        node.table |= {"sac": Entry(facts.sac), "sic": Entry(facts.sic)}
    if facts and facts.site:
        values = (round(facts.site[0], 6), round(facts.site[1], 6), float(facts.site[2]))
        node.site = {key: Entry(value, STATED) for key, value in zip(("lat", "lon", "altitude"), values, strict=True)}
    period = None
    if sample.placeless or (facts.reports if facts else sample.identity is not None and not sample.polar):
        node.kind, node.table["kind"] = "reports", Entry("reports", "positions that come from no antenna's scan")
        period, node.chains = named_chains(sample)
    elif not facts and (cloud := find_cloud(sample)):
        node.kind, node.table["kind"] = "cloud", Entry("cloud", "a target gives many points in each frame")
        node.sample, node.size, period = cloud.centres, cloud.size, cloud.period
    origin = ESTIMATED
    if facts and facts.antenna.period and node.kind == "plots":
        period, origin = facts.antenna.period, STATED
    period = period or estimate_scan_period(sample, node.usual.shortest_scan)
    node.period = min(max(period or node.usual.scan_period, SHORTEST_TIME), LONGEST_TIME)
    node.table["scan_period"] = Entry(rounded(node.period, 3), origin if period else GUESSED)
    node.chains = node.chains or find_chains(node.sample, node.period)
    if node.chains:
        named = node.kind == "reports" and sample.identity is not None
        node.top_speed = node.chains.top_speed() if named else fastest(node.sample, node.period, node.chains)
    node.table |= _sigmas(node)
    if sample.reach and node.kind != "reports":
        node.table["max_range"] = Entry(_max_range(sample), f"the farthest plot is at {rounded(sample.reach, 3):,g} m")
    if node.kind == "cloud" and sample.frame == OWN:
        view = 2 * MARGIN * float(abs(np.angle(sample.position / 1j, deg=True)).max())
        node.table |= {"field_of_view": Entry(rounded(view), ESTIMATED)} if 0 < view < WIDEST_VIEW else {}
    return node


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _max_range(sample: Sample) -> float:
    distances = np.sort(abs(sample.position - sample.sensor))[-EDGE_PLOTS:]
    reach = min(2 * sample.reach - distances.min(initial=sample.reach), MARGIN * sample.reach)
    step = 10 ** (math.floor(math.log10(reach)) - 2)
    return min(rounded(math.ceil(reach / step) * step, 4), FARTHEST)


def _sigmas(node: NodeDraft) -> Table:
    if node.size:
        return {"sigma_position": Entry(rounded(node.size / SIGMAS_IN_SIZE), "a share of the targets' size")}
    sample, usual = node.sample, node.usual
    polar = sample.polar or (not node.count and node.kind == "plots")
    keys = ("sigma_range", "sigma_azimuth") if polar else ("sigma_position",)
    guess = {
        "sigma_range": usual.sigma_range,
        "sigma_azimuth": usual.sigma_azimuth,
        "sigma_position": usual.sigma_range,
    }
    if node.chains is None:
        return {key: Entry(guess[key], GUESSED) for key in keys}
    measured, sigmas = dict(zip(guess, node.chains.noise(), strict=True)), {}
    for key in keys:
        angle = key == "sigma_azimuth"
        finest = math.degrees(FINEST_SIGMA) if angle else FINEST_SIGMA * sample.reach
        least = LEAST_SHARE_OF_USUAL * guess[key] if node.facts or usual is AIR or node.kind == "reports" else finest
        sigmas[key] = Entry(rounded(min(max(measured[key], least), 45 if angle else FARTHEST)), ESTIMATED)
    return sigmas
