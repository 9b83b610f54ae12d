"""The origin, and the sites that the recording does not state."""

import math

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.geometry import Plane
from stream_fusion.offline.drafting.nodes import Entry, NodeDraft
from stream_fusion.offline.drafting.poses import LEAD, Match, Pose, estimate_pose
from stream_fusion.offline.drafting.sample import EARTH, GROUND, OWN

FOUND = "estimated from targets that other nodes see too"
SIGMAS_TO_AGREE = 3.0
"""Of two nodes' joint noise, within which their plots are of one target."""
MOST_ANCHORS = 4
"""Placed nodes with which an unplaced one is compared."""
LEAST_HEADING = 1.0
"""Degrees. A smaller one is left to the tracker, as an azimuth bias."""


def middle_of(lat: Floats, lon: Floats) -> tuple[float, float]:
    """Medians, which wild reports do not move, with longitudes on the side of the Earth where most are."""
    side = float(np.angle(np.exp(1j * np.radians(lon)).sum(), deg=True))
    middle = side + float(np.median((lon - side + 180) % 360 - 180))
    return round(float(np.median(lat)), 6), round(math.remainder(middle, 360), 6)


def place_nodes(nodes: dict[str, NodeDraft], plane: Plane | None) -> tuple[float, float] | None:
    """Give sites to the nodes that share targets with a placed one. Returns the origin, if it has to move.

    It moves to the zero of sensor_x and sensor_y, where that is found on the Earth.
    """
    poses = _known_poses(nodes, plane)
    first = None
    if not poses:
        moving = [name for name, node in nodes.items() if node.sample.frame == GROUND]
        first = None if moving else max(nodes, key=lambda name: nodes[name].count)
        poses = dict.fromkeys([first] if first else moving, Pose())
    _spread(nodes, poses)
    zero = next((pose.site for name, pose in poses.items() if nodes[name].sample.frame == GROUND), 0j)
    for name, pose in poses.items() if len(poses) > 1 else ():
        node, origin = nodes[name], "taken as the origin" if name == first else FOUND
        if node.needs_site:
            digits, site = max(1 - math.floor(math.log10(node.scatter)), 0), pose.site - zero
            node.site = {"x": Entry(round(site.real, digits), origin), "y": Entry(round(site.imag, digits), origin)}
            heading = pose.heading - (_facing_north(plane, pose.site).heading if plane else 0)
            if abs(heading) >= LEAST_HEADING:
                node.site["heading"] = Entry(round(heading % 360, 1), origin)
    for name, node in nodes.items():
        node.adrift = node.sample.frame == GROUND and name not in poses
    return tuple(round(angle, 6) for angle in plane.to_lat_lon(zero.real, zero.imag)) if plane and zero else None


def _known_poses(nodes: dict[str, NodeDraft], plane: Plane | None) -> dict[str, Pose]:
    poses = {}
    for name, node in nodes.items():
        if node.sample.frame == EARTH:
            poses[name] = Pose()
        elif plane and node.sample.frame == OWN and node.site:
            poses[name] = _facing_north(
                plane, complex(*plane.from_lat_lon(node.site["lat"].value, node.site["lon"].value))
            )
    return poses


def _facing_north(plane: Plane, site: complex) -> Pose:
    lat, lon = plane.to_lat_lon(site.real, site.imag)
    north = site - complex(*plane.from_lat_lon(max(lat - 0.001, -90), lon))
    return Pose(site, complex(np.exp(1j * np.angle(north / 1j))))


def _spread(nodes: dict[str, NodeDraft], poses: dict[str, Pose]) -> None:
    """Place the best-matched node first. One shared target can match a wrong one, so weak matches wait."""
    anchors, tries = sorted(poses, key=lambda name: -nodes[name].count), dict.fromkeys(nodes, 0)
    matches: dict[str, Match] = {}
    while anchors or matches:
        if not anchors:
            anchors = [max(matches, key=lambda name: matches[name].votes)]
            poses[anchors[0]] = matches.pop(anchors[0]).pose
        anchor_name = anchors.pop(0)
        anchor = nodes[anchor_name]
        for name, node in nodes.items() if len(anchor.sample.time) else ():
            if name in poses or not len(node.sample.time) or tries[name] >= MOST_ANCHORS:
                continue
            tries[name] += 1
            tolerance = SIGMAS_TO_AGREE * math.hypot(node.scatter, anchor.scatter)
            match = estimate_pose(node.sample, node.chains, anchor.sample, anchor.period, tolerance)
            if match and (name not in matches or match.votes > LEAD * matches[name].votes):
                matches[name] = match._replace(pose=match.pose.then(poses[anchor_name]))
