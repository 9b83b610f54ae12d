"""A draft as a network file with comments, and as a list of what is left to do."""

from collections.abc import Callable

from stream_fusion.domain.text import listing
from stream_fusion.formats.network_file import VERSION, node_heading, toml_value
from stream_fusion.offline.drafting.draft import Draft
from stream_fusion.offline.drafting.nodes import GUESSED, NodeDraft, Table

COMMENT_COLUMN = 28

LONGEST_RADAR_RANGE, QUICKEST_ANTENNA, CRAWL = 600.0, 0.9, 0.4
"""Kilometres, seconds and km/s. Read as metres, a radar has a short reach, a slow scan and targets that crawl."""
HUDDLE = 0.05
"""Of the reach. Degrees that are read as metres lie close together, far from 0."""
RACE, QUICKEST_CROSSING = 70.0, 15.0
"""Centimetres a second, and seconds. Read as metres, a person is as fast as a racing car, and soon out of reach."""

_UNIT = "Give the right one with --column range=TITLE:%s (or :%s), or likewise for x and y."
_NO_SITE = [
    "# TO DO: the site, as lat, lon and altitude (WGS84) or as x and y (metres). Until then it is the origin.",
    "# lat =",
    "# lon =",
]


def format_draft(draft: Draft, name: str) -> str:
    lines = ["# Written by stream-fusion init. Units are metres, seconds and degrees."]
    lines += [f"version = {VERSION}", f"name = {toml_value(name)}", "", "[targets]", *_lines(draft.targets)]
    lines += ["", "[origin]", *_lines(draft.origin)] if draft.origin else []
    for node_name, node in draft.nodes.items():
        site = _NO_SITE if node.needs_site else _lines(node.site)
        lines += ["", f"[{node_heading(node_name)}]", *site, *_lines(node.table)]
    return "\n".join([*lines, ""])


def left_to_do(draft: Draft) -> list[str]:
    """The most important first."""

    def those(test: Callable[[NodeDraft], object]) -> list[str]:
        return [name for name, node in draft.nodes.items() if test(node)]

    def guessed(*keys: str) -> list[str]:
        return those(lambda node: any(key in node.table and node.table[key].origin == GUESSED for key in keys))

    if len(draft.nodes) > 1:
        stake = "Until then each stands at the origin, and a target that several nodes see makes several tracks."
    else:
        stake = "Tracking works without it; with it, tracks get a latitude and longitude."
    degrees = those(_seems_in_degrees)
    tasks = [
        (degrees, "If x and y of {} are degrees, as they seem, say so: --column lon=x --column lat=y."),
        (
            [name for name in those(_seems_in_kilometres) if name not in degrees],
            f"Check the unit of {{}}: in metres, its plots barely move. {_UNIT % ('km', 'nm')}",
        ),
        (those(_seems_in_millimetres), f"Check the unit of {{}}: in metres, its targets race. {_UNIT % ('mm', 'cm')}"),
        (
            those(lambda node: node.adrift),
            "Set [origin] to the place from which {} counts sensor_x and sensor_y, or its targets are misplaced.",
        ),
        (those(lambda node: node.needs_site), f"Fill in the site (lat and lon, or x and y) of {{}}. {stake}"),
        (
            those(lambda node: "x" in node.site),
            "Replace x and y of {} with surveyed sites if you have them. They were found from shared targets.",
        ),
        (guessed("scan_period"), "Fill in scan_period of {}: the log does not show it. Are its times in seconds?"),
        (guessed("sigma_range", "sigma_position"), "Fill in the sigmas of {}: the log does not show them."),
        (
            those(lambda node: node.moving),
            "If {} sees land, add min_speed or exclude under [targets].",
        ),
    ]
    speed, acceleration = (draft.targets[key].value for key in ("max_speed", "max_acceleration"))
    return [task.format(listing(names)) for names, task in tasks if names] + [
        f"Check that max_speed ({speed:g} m/s) and max_acceleration ({acceleration:g} m/s^2) cover your targets.",
        "Check the sigmas and max_range against each sensor's data sheet.",
    ]


def _seems_in_kilometres(node: NodeDraft) -> bool:
    if node.facts or node.kind != "plots" or node.sample.reach > LONGEST_RADAR_RANGE:
        return False
    crawling = node.top_speed is not None and node.period >= QUICKEST_ANTENNA and node.top_speed < CRAWL
    return crawling or node.sample.height_spread > 2 * node.sample.reach


def _seems_in_degrees(node: NodeDraft) -> bool:
    sample = node.sample
    return _seems_in_kilometres(node) and not sample.polar and sample.position.std() < HUDDLE * sample.reach


def _seems_in_millimetres(node: NodeDraft) -> bool:
    if node.facts or node.sample.placeless or node.top_speed is None:
        return False
    return node.top_speed > max(RACE, node.sample.reach / QUICKEST_CROSSING)


def _lines(table: Table) -> list[str]:
    settings = ((f"{key} = {toml_value(entry.value)}", entry.origin) for key, entry in table.items())
    return [f"{setting:<{COMMENT_COLUMN - 1}} # {origin}" if origin else setting for setting, origin in settings]
