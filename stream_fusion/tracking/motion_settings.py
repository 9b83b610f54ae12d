"""What the motion model needs to know, worked out from the network's physical facts."""

import math
from statistics import median

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.geometry import EARTH_RADIUS
from stream_fusion.domain.network import KINDS, Network, Node
from stream_fusion.em.motion.learning import NOISE_SCALES
from stream_fusion.em.motion.priors import Priors
from stream_fusion.em.motion.records import HEIGHT, JITTER, NODE, NORTH, SETTINGS

WINDOW_SCANS = (2.5, 5.0)
"""The least and the most length of the window, in scans of the slowest node."""
WINDOW_LOOKS = 24
"""Looks at a target that are enough to settle its plots' labels. Where many nodes overlap, they come sooner."""
PRIORS = Priors()


def settings_for(network: Network, hop: float, anonymous: bool) -> Records:
    periods, overrides = [node.scan_period for node in network.nodes], network.tracking
    scan, longest = median(periods), max(periods)
    window = min(max(WINDOW_LOOKS / _look_rate(network), WINDOW_SCANS[0] * longest), WINDOW_SCANS[1] * longest)
    if overrides.window and overrides.window < 2 * min(periods):
        raise InputError(f"[tracking] window must hold two scans, {2 * min(periods):g} s, or no track can start")
    # Targets that are stated never to accelerate still need a finite manoeuvre time.
    acceleration = max(network.max_acceleration, network.max_speed / (PRIORS.most_weight * longest))
    values = PRIORS._asdict() | {
        "max_speed": network.max_speed,
        "max_acceleration": acceleration,
        "manoeuvre_time": network.max_speed / acceleration,
        "min_speed": network.min_speed or 0.0,
        "length": network.size or 0.0,
        "window": max(overrides.window or window, hop),
        "coast": overrides.coast or 0.0,
        "cell": 3 * (network.max_speed * min(scan, hop) + 8 * median(map(_sigma, network.nodes))),
        "speed_span": math.log(PRIORS.usual_speed / PRIORS.slow_speed),
        "curvature": 1 / EARTH_RADIUS if network.origin else 0.0,
        "align": overrides.align,
        "anonymous": anonymous,
        "gate": overrides.gate or PRIORS.gate,
        "confirm": overrides.confirm or PRIORS.confirm,
    }
    return np.array([tuple(values[name] for name in SETTINGS.names or ())], SETTINGS)


def node_records(network: Network) -> Records:
    records = np.zeros(len(network.nodes), NODE)
    for record, node in zip(records, network.nodes, strict=True):
        record.x, record.y, record.altitude, record.period = node.x, node.y, node.altitude, node.scan_period
        record.kind = KINDS.index(node.kind)
        record.max_range, record.min_range = node.max_range or math.inf, node.min_range or 0.0
        record.cos_half_view = math.cos(math.radians(node.field_of_view or 360.0) / 2)
        record.tan_elevation = math.tan(math.radians(node.max_elevation or 0.0))
        record.sigma_range, record.sigma_angle = _sigma(node), math.radians(node.sigma_azimuth or 0.0)
        share = PRIORS.unlikely if node.kind == "cloud" else PRIORS.slow_speed  # a cloud is of moving parts
        record.var_rate = (node.sigma_range_rate or share * network.max_speed) ** 2
        record.noise = 1.0
        # A sigma that the file does not state is a guess, and it is safer to learn it from above.
        record.noise[HEIGHT] = 1.0 if node.sigma_altitude or node.sigma_elevation else NOISE_SCALES[1] / 10
        record.noise[JITTER] = PRIORS.rare**2 * (node.kind == "reports")
    records["heard"] = records["pose_time"] = -math.inf
    records["gain"] = 1.0
    records["bias_variance"][:, NORTH] = math.radians(PRIORS.north_sigma) ** 2
    return records


def _sigma(node: Node) -> float:
    return node.sigma_range or node.sigma_position or 0.0


def _look_rate(network: Network) -> float:
    """Looks in a second at a target over a typical site."""
    x, y, reach, period = np.array([(n.x, n.y, n.max_range or math.inf, n.scan_period) for n in network.nodes]).T
    return float(np.median((np.hypot(x - x[:, None], y - y[:, None]) <= reach) @ (1 / period)))
