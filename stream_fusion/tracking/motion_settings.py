"""What the motion model needs to know, worked out from the network's physical facts."""

import math
from statistics import median

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network, Node
from stream_fusion.em.motion.calibration import PRIOR_DETECTION
from stream_fusion.em.motion.records import MAP_SIDE, NODE
from stream_fusion.em.motion.settings import Settings

WINDOW_SCANS = (2.5, 5.0)
"""The least and the most length of the window, in scans of the slowest node."""
WINDOW_LOOKS = 24
"""Looks at a target that are enough to settle its plots' labels. Where many nodes overlap, they come sooner."""
COAST_SCANS = 15.0
"""Of the slowest node: how long a lost target is remembered."""
MAP_CELL = 12.0
"""Sigmas: the finest clutter cell is much larger than a plot, so that a standing target is never mapped away."""
RATE_SIGMA = 0.01
"""Of max_speed: the noise of a range rate whose node states none."""
UNSTATED_REACH = 200.0
"""Sigmas of range: the first reach of a node that states no max_range. Its plots then correct this."""


def settings_for(network: Network) -> Settings:
    periods, overrides = [node.scan_period for node in network.nodes], network.tracking
    scan, longest = median(periods), max(periods)
    looks_per_second = median(_look_rate(network, node) for node in network.nodes)
    window = min(max(WINDOW_LOOKS / looks_per_second, WINDOW_SCANS[0] * longest), WINDOW_SCANS[1] * longest)
    if overrides.window and overrides.window < 2 * min(periods):
        raise InputError(f"[tracking] window must hold two scans, {2 * min(periods):g} s, or no track can start")
    noise = median(max(_sigmas(node)) for node in network.nodes)
    chosen = {name: value for name in ("gate", "confirm") if (value := getattr(overrides, name)) is not None}
    return Settings(
        max_speed=network.max_speed,
        max_acceleration=network.max_acceleration,
        scan=scan,
        longest_scan=longest,
        window=overrides.window or window,
        coast=overrides.coast or COAST_SCANS * longest,
        cell=float(network.max_speed * scan + 8 * noise),
        align=overrides.align,
        **chosen,
    )


def node_records(network: Network) -> Records:
    records = np.zeros(len(network.nodes), NODE)
    for record, node in zip(records, network.nodes, strict=True):
        along, across = _sigmas(node)
        record["x"], record["y"], record["altitude"], record["period"] = node.x, node.y, node.altitude, node.scan_period
        record["max_range"], record["reach"] = node.max_range or math.inf, _reach(node)
        record["sigma_range"], record["sigma_angle"] = along, math.radians(node.sigma_azimuth or 0.0)
        record["stated_var_rate"] = record["var_rate"] = (node.sigma_range_rate or RATE_SIGMA * network.max_speed) ** 2
        record["map_cell"] = max(MAP_CELL * math.sqrt(along * across), 2 * _reach(node) / MAP_SIDE)
    records["last_plot"], records["noise"][:, :, 0] = -math.inf, 1.0
    records["detection"], records["miss_rate"] = PRIOR_DETECTION, -math.log(1 - PRIOR_DETECTION) / records["period"]
    return records


def _reach(node: Node) -> float:
    return node.max_range or UNSTATED_REACH * (node.sigma_range or node.sigma_position or 0.0)


def _sigmas(node: Node) -> tuple[float, float]:
    """Metres along and across the beam, half way out."""
    along = node.sigma_range or node.sigma_position or 0.0
    return along, math.radians(node.sigma_azimuth) * _reach(node) / 2 if node.sigma_azimuth else along


def _look_rate(network: Network, site: Node) -> float:
    """Looks in a second at a target over a node's site."""
    return sum(
        1 / node.scan_period
        for node in network.nodes
        if math.hypot(node.x - site.x, node.y - site.y) <= (node.max_range or math.inf)
    )
