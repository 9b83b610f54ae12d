"""The values of a first network file, each with where it comes from."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.geometry import Plane
from stream_fusion.formats.asterix.survey import Survey
from stream_fusion.offline.drafting.nodes import ESTIMATED, GUESSED, ROOM, Entry, NodeDraft, Table, draft_node, rounded
from stream_fusion.offline.drafting.sample import Excerpt, Sample, locate, places_on_earth
from stream_fusion.offline.drafting.sites import FOUND, middle_of, place_nodes

SPEED_MARGIN = 1.3
"""The limit over the fastest targets' speed, since a recording need not hold the fastest that there is."""
SECONDS_TO_FULL_SPEED = 15.0
"""A limit of acceleration follows from that of speed, since noise hides it in the plots."""
NIMBLE_SIZE, NIMBLE_SECONDS = 3.0, 1.0
"""Metres, and the same time for what is smaller or is seen in a room: a person or a drone."""
SIZE_IN_REACH, LONGEST_GUESS = 0.02, 100.0
"""A share, and metres. A sensor on a vehicle sees boats or cars from near by, so that they are more than points."""
USUAL_ACCELERATION = (0.5, 10.0)
"""Metres a second squared: the bounds of that limit, from a ship to an airliner in a hard turn."""


class Draft(NamedTuple):
    targets: Table
    origin: Table
    nodes: dict[str, NodeDraft]


def draft_values(excerpts: dict[str, Excerpt], survey: Survey) -> Draft:
    sites = [facts.site[:2] for facts in survey.values() if facts.site]
    lat, lon = np.hstack([np.empty((2, 0)), *map(places_on_earth, excerpts.values())])
    middle = middle_of(*np.transpose(sites)) if sites else middle_of(lat, lon) if len(lat) else None
    plane, nodes = Plane(middle) if middle else None, {}
    for name in sorted(excerpts | survey, key=_natural_order):
        excerpt = excerpts.get(name)
        sample = locate(excerpt, plane) if excerpt else Sample()
        nodes[name] = draft_node(sample, survey.get(name), excerpt.count if excerpt else 0)
    codes = Counter((facts.sac, facts.sic) for facts in survey.values())
    for name, facts in survey.items():
        if facts.category and codes[facts.sac, facts.sic] > 1:
            nodes[name].table["category"] = Entry(facts.category, "another source has the same sac and sic")
    moved = place_nodes(nodes, plane)
    origin: Table = {}
    # Stated sites imply an origin, but one that moves when a site is added, and x and y with it.
    if middle and (moved or not sites or any("x" in node.site for node in nodes.values())):
        source = FOUND if moved else "the middle of the sites" if sites else "the middle of the plots"
        origin = {key: Entry(angle, source) for key, angle in zip(("lat", "lon"), moved or middle, strict=True)}
    return Draft(_draft_targets(list(nodes.values())), origin, nodes)


def _draft_targets(nodes: list[NodeDraft]) -> Table:
    seen = [node.top_speed for node in nodes if node.top_speed is not None]
    # What an ASTERIX sensor or one in a room watches is known, whatever passed while it was recorded.
    usual = [node.usual.max_speed for node in nodes if node.facts or node.usual is ROOM or not seen]
    fastest = SPEED_MARGIN * max(seen, default=0)
    speed = min(max(fastest, *usual, 1.0), 1e5)
    sizes = [node.size for node in nodes if node.size]
    size = float(np.median(sizes)) if sizes else None
    nimble = size < NIMBLE_SIZE if size else all(node.usual is ROOM for node in nodes)
    acceleration = float(np.clip(speed / (NIMBLE_SECONDS if nimble else SECONDS_TO_FULL_SPEED), *USUAL_ACCELERATION))
    return {
        "max_speed": Entry(rounded(speed), ESTIMATED if speed == fastest else GUESSED),
        "max_acceleration": Entry(rounded(acceleration), GUESSED),
    } | ({"size": Entry(rounded(size), ESTIMATED)} if size else _guessed_size(nodes))


def _guessed_size(nodes: list[NodeDraft]) -> Table:
    """Ships' radars and airports' surface sensors see targets that are much larger than their sigmas."""
    reach = max((node.sample.reach for node in nodes if node.moving or (node.facts and node.facts.surface)), default=0)
    return {"size": Entry(rounded(min(SIZE_IN_REACH * reach, LONGEST_GUESS), 1), GUESSED)} if reach else {}


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)
