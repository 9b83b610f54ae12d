"""The values of a first network file, each with where it comes from."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stream_fusion.formats.asterix.survey import RadarFacts, Survey
from stream_fusion.formats.network_file import FARTHEST, SHORTEST_TIME
from stream_fusion.offline.drafting.chains import Chains, find_chains
from stream_fusion.offline.drafting.offsets import estimate_offset
from stream_fusion.offline.drafting.sample import Sample
from stream_fusion.offline.drafting.scan_period import estimate_scan_period

STATED, ESTIMATED, GUESSED = "from the radar's service messages", "estimated from the plots", "a guess"

MARGIN = 1.1
"""Reach over the farthest plot's range."""
SPEED_MARGIN = 1.3
"""The limit over the fastest targets' speed, since a recording need not hold the fastest that there is."""
SECONDS_TO_FULL_SPEED = 15.0
"""A limit of acceleration follows from that of speed, since noise hides it in the plots."""
USUAL_ACCELERATION = (0.5, 10.0)
"""Metres a second squared: the bounds of that limit, from a ship to an airliner in a hard turn."""
SIGMAS_TO_AGREE = 3.0
"""Of two nodes' joint noise, within which their plots are of one target."""
MOST_ANCHORS = 8
"""Placed nodes with which an unplaced one is compared."""


class Kind(NamedTuple):
    """What is usual for a kind of sensor: the guesses for where the plots show nothing."""

    scan_period: float
    shortest_scan: float
    sigma_range: float
    sigma_azimuth: float
    max_speed: float


AIR = Kind(5.0, 0.5, 60.0, 0.1, 350.0)
SURFACE = Kind(1.0, 0.01, 16.0, 0.5, 100.0)
LONGEST_SURFACE_RANGE = 20e3
"""Metres. A node of a table that reaches farther is guessed to watch aircraft."""
LEAST_SHARE_OF_USUAL = 0.5
"""For ASTERIX sensors and long-range radars. Their plots are often smoothed, and look more exact than they are."""
FINEST_SIGMA = 1e-4
"""As a share of the reach, or in radians: the floor for plots that have no noise."""


class Entry(NamedTuple):
    value: float
    origin: str = ""


Table = dict[str, Entry]


@dataclass
class NodeDraft:
    sample: Sample
    facts: RadarFacts | None
    chains: Chains | None = None
    table: Table = field(default_factory=dict)
    site: Table = field(default_factory=dict)
    """Empty where the site is not known."""

    @property
    def kind(self) -> Kind:
        surface = self.facts.surface if self.facts else self.sample.reach < LONGEST_SURFACE_RANGE
        return SURFACE if surface else AIR

    @property
    def scatter(self) -> float:
        """Metres: the noise of a plot at a typical range."""
        if "sigma_position" in self.table:
            return self.table["sigma_position"].value
        distance = float(np.median(abs(self.sample.position)))
        return max(self.table["sigma_range"].value, distance * math.radians(self.table["sigma_azimuth"].value))


class Draft(NamedTuple):
    targets: Table
    nodes: dict[str, NodeDraft]


def draft_network(samples: dict[str, Sample], survey: Survey) -> Draft:
    names = sorted(samples | survey, key=_natural_order)
    nodes = {name: _draft_node(samples.get(name, Sample()), survey.get(name)) for name in names}
    # Long-range radars stand on a curved Earth, each with its own north: they need their latitude and longitude.
    if len(nodes) > 1 and not any(node.facts and not node.facts.surface for node in nodes.values()):
        _place_by_shared_targets(nodes)
    return Draft(_draft_targets(list(nodes.values())), nodes)


def _draft_node(sample: Sample, facts: RadarFacts | None) -> NodeDraft:
    node = NodeDraft(sample, facts)
    if facts:
        node.table |= {"sac": Entry(facts.sac), "sic": Entry(facts.sic)}
    if facts and facts.site:
        values = (round(facts.site[0], 6), round(facts.site[1], 6), float(facts.site[2]))
        node.site = {key: Entry(value, STATED) for key, value in zip(("lat", "lon", "altitude"), values, strict=True)}
    if facts and facts.antenna.period:
        period, origin = facts.antenna.period, STATED
    else:
        estimate = estimate_scan_period(sample, node.kind.shortest_scan)
        period, origin = (estimate, ESTIMATED) if estimate else (node.kind.scan_period, GUESSED)
    node.table["scan_period"] = Entry(_rounded(max(period, SHORTEST_TIME), 3), origin)
    node.chains = find_chains(sample, period)
    node.table |= _draft_sigmas(node)
    if sample.reach:
        reach = min(_rounded(MARGIN * sample.reach), FARTHEST)
        node.table["max_range"] = Entry(reach, f"the farthest plot is at {sample.reach:,.0f} m")
    return node


def _draft_sigmas(node: NodeDraft) -> Table:
    sample, kind = node.sample, node.kind
    polar = 2 * sample.polar >= sample.count
    keys = ("sigma_range", "sigma_azimuth") if polar else ("sigma_position",)
    usual = {"sigma_range": kind.sigma_range, "sigma_azimuth": kind.sigma_azimuth, "sigma_position": kind.sigma_range}
    if node.chains is None:
        return {key: Entry(usual[key], GUESSED) for key in keys}
    measured = dict(zip(usual, node.chains.noise(), strict=True))
    sigmas = {}
    for key in keys:
        angle = key == "sigma_azimuth"
        finest = math.degrees(FINEST_SIGMA) if angle else FINEST_SIGMA * sample.reach
        least = LEAST_SHARE_OF_USUAL * usual[key] if node.facts or kind is AIR else finest
        sigmas[key] = Entry(_rounded(min(max(measured[key], least), 45 if angle else FARTHEST)), ESTIMATED)
    return sigmas


def _draft_targets(nodes: list[NodeDraft]) -> Table:
    seen = [node.chains.top_speed() for node in nodes if node.chains]
    # What an ASTERIX sensor watches is known, whatever passed while it was recorded.
    usual = [node.kind.max_speed for node in nodes if node.facts or not seen]
    fastest = SPEED_MARGIN * max(seen, default=0)
    speed = min(max(fastest, *usual, 1.0), 1e5)
    acceleration = float(np.clip(speed / SECONDS_TO_FULL_SPEED, *USUAL_ACCELERATION))
    return {
        "max_speed": Entry(_rounded(speed), ESTIMATED if speed == fastest else GUESSED),
        "max_acceleration": Entry(_rounded(acceleration), GUESSED),
    }


def _place_by_shared_targets(nodes: dict[str, NodeDraft]) -> None:
    """The node with most plots is the origin; each other is placed from one that is already placed."""
    first = max(nodes, key=lambda name: nodes[name].sample.count)
    sites, anchors, tries = {first: 0j}, [first], dict.fromkeys(nodes, 0)
    while anchors:
        anchor_name = anchors.pop(0)
        anchor = nodes[anchor_name]
        for name, node in nodes.items():
            if name in sites or node.chains is None or tries[name] >= MOST_ANCHORS:
                continue
            tries[name] += 1
            tolerance = SIGMAS_TO_AGREE * math.hypot(node.scatter, anchor.scatter)
            offset = estimate_offset(node.chains, anchor.sample, anchor.table["scan_period"].value, tolerance)
            if offset is not None:
                sites[name] = sites[anchor_name] + offset
                anchors.append(name)
    for name, site in sites.items() if len(sites) > 1 else ():
        origin = "taken as the origin" if name == first else "estimated from targets that other nodes see too"
        nodes[name].site = {"x": Entry(round(site.real, 1), origin), "y": Entry(round(site.imag, 1), origin)}


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")
