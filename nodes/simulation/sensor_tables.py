"""The tables of a scenario file that say how the nodes really behave."""

from dataclasses import replace
from typing import Any

from nodes.simulation.scenario import Life, Sensor, Wall
from nodes.simulation.table_values import LARGEST, MOST_PER_SCAN, read_life, read_names, read_points
from nodes.simulation.target_tables import PATH_KEYS, read_target
from stream_fusion.domain.network import Network, Node
from stream_fusion.domain.plots import IDENTITIES
from stream_fusion.domain.text import quote
from stream_fusion.formats.network_file import LONGEST_TIME, SHORTEST_TIME
from stream_fusion.formats.toml_file import Section

SIGMA_KEYS = "sigma_range sigma_azimuth sigma_position sigma_altitude sigma_elevation sigma_range_rate"
TRUE_VALUES: dict[str, dict[str, float]] = {
    "x": {"least": -LARGEST, "most": LARGEST},
    "y": {"least": -LARGEST, "most": LARGEST},
    "heading": {"least": -360, "most": 360},
    "scan_period": {"least": SHORTEST_TIME, "most": LONGEST_TIME},
    "field_of_view": {"above": 0, "most": 360},
    "min_range": {"least": 0, "most": LARGEST},
    "max_range": {"above": 0, "most": LARGEST},
    "max_elevation": {"above": 0, "most": 90},
    **{key: {"above": 0, "most": LARGEST} for key in SIGMA_KEYS.split()},
}
"""The keys of the network file whose true value can be another, with their bounds."""
NODE_KEYS = (
    "detection_probability clutter clutter_even_in range_bias azimuth_bias clock_bias noise_scale reports slant "
    f"rotating points split repeats wild garble outages walls platform {' '.join(TRUE_VALUES)}"
)
HEIGHTS = ("altitude", "elevation", "z")
REPORTS = ("altitude", "elevation", "range_rate", "z", *IDENTITIES)

DEFAULT_POINTS = 20.0
"""From one target in a frame of a cloud: about what a person gives a mmWave radar."""
MOST_POINTS = 1000


def read_sensors(top: Section, network: Network) -> tuple[Sensor, ...]:
    shared, own = top.section("all_nodes", NODE_KEYS.split()), top.named_sections("nodes", NODE_KEYS.split())
    for name, table in own.items():
        if name not in network.node_names:
            raise table.error(f"node {quote(name)} is not in the network (it has {', '.join(network.node_names)})")
    return tuple(_sensor(node, own.get(node.name, shared), shared, network) for node in network.nodes)


def _sensor(stated: Node, own: Section, shared: Section, network: Network) -> Sensor:
    def table(key: str) -> Section:
        return own if key in own else shared

    def number(key: str, default: float, least: float = -LARGEST, most: float = LARGEST) -> Any:
        return table(key).number(key, default, least=least, most=most)

    unused = [key for key in ("sigma_range", "sigma_azimuth", "sigma_position") if getattr(stated, key) is None]
    for key in unused:
        if own is not shared and key in own:
            raise own.error(f"{key} does not apply: the network does not state one for this node")
    keys = [key for key in TRUE_VALUES if key in table(key) and key not in unused]
    node = replace(stated, **{key: table(key).number(key, **TRUE_VALUES[key]) for key in keys})
    clutter = number("clutter", 0, 0, MOST_PER_SCAN)
    if clutter and not node.max_range:
        raise table("clutter").error(f"clutter needs a reach: give node {quote(node.name)} a max_range in the network")
    carried = "platform" in table("platform")
    if carried and {"x", "y"} & set(keys):
        raise table("platform").error("a node on a platform has no site; put x and y inside platform")
    reports = read_names(table("reports"), "reports", REPORTS, ())
    return Sensor(
        node,
        number("detection_probability", 1, 0, 1),
        clutter,
        number("range_bias", 0),
        number("azimuth_bias", 0, -360, 360),
        number("noise_scale", 1, 0, 1000),
        reports,
        table("slant").flag("slant", any(height in reports for height in HEIGHTS)),
        clutter_even_in=table("clutter_even_in").text("clutter_even_in", "area", ("area", "range")),
        clock_bias=number("clock_bias", 0),
        rotating=table("rotating").flag("rotating", node.kind == "plots") and node.kind != "reports",
        points=number("points", DEFAULT_POINTS, 0, MOST_POINTS),
        split=number("split", 0, 0, 1),
        repeats=number("repeats", 0, 0, 1),
        wild=number("wild", 0, 0, 1),
        garble=number("garble", 0, 0, 1),
        outages=tuple(map(_outage, table("outages").sections("outages", ("start", "end", "repeat")))),
        walls=tuple(map(_wall, table("walls").sections("walls", ("ends", "probability")))),
        platform=read_target(table("platform").section("platform", PATH_KEYS.split()), network) if carried else None,
    )


def _outage(table: Section) -> Life:
    life = read_life(table, ("start", "end"))
    if life.repeat and life.death >= life.birth + life.repeat:
        raise table.error("an outage must end before it repeats; give an earlier end or a longer repeat")
    return life


def _wall(table: Section) -> Wall:
    ends = read_points(table, "ends", ())
    if len(ends) != 2 or ends[0] == ends[1]:
        raise table.error("ends must be two different points: [[x, y], [x, y]]")
    return Wall(ends[0], ends[1], table.number("probability", 1.0, least=0, most=1))
