"""A draft as a network file with comments, and as a list of what is left to do."""

from stream_fusion.domain.text import listing
from stream_fusion.formats.network_file import VERSION, node_heading, toml_value
from stream_fusion.offline.drafting.draft import GUESSED, Draft, Table

COMMENT_COLUMN = 28

_NO_SITE = [
    "# TO DO: the site, as lat, lon and altitude (WGS84) or as x and y (metres). Until then it is the origin.",
    "# lat =",
    "# lon =",
]


def format_draft(draft: Draft, name: str) -> str:
    lines = ["# Written by stream-fusion init. Units are metres, seconds and degrees."]
    lines += [f"version = {VERSION}", f"name = {toml_value(name)}", "", "[targets]", *_lines(draft.targets)]
    for node_name, node in draft.nodes.items():
        lines += ["", f"[{node_heading(node_name)}]", *(_lines(node.site) or _NO_SITE), *_lines(node.table)]
    return "\n".join([*lines, ""])


def left_to_do(draft: Draft) -> list[str]:
    """The most important first."""

    def guessed(*keys: str) -> list[str]:
        tables = ((name, node.table) for name, node in draft.nodes.items())
        return [name for name, table in tables if any(key in table and table[key].origin == GUESSED for key in keys)]

    unplaced = [name for name, node in draft.nodes.items() if not node.site]
    if len(draft.nodes) > 1:
        stake = "Until then each stands at the origin, and a target that several nodes see makes several tracks."
    else:
        stake = "Tracking works without it; with it, tracks get a latitude and longitude."
    tasks = [
        (unplaced, f"Fill in the site (lat and lon, or x and y) of {{}}. {stake}"),
        (
            [name for name, node in draft.nodes.items() if "x" in node.site],
            "Replace x and y of {} with surveyed sites if you have them. They were found from shared targets.",
        ),
        (guessed("scan_period"), "Fill in scan_period of {}: the log does not show it."),
        (guessed("sigma_range", "sigma_position"), "Fill in the sigmas of {}: the log does not show them."),
    ]
    speed, acceleration = (draft.targets[key].value for key in ("max_speed", "max_acceleration"))
    return [task.format(listing(names)) for names, task in tasks if names] + [
        f"Check that max_speed ({speed:g} m/s) and max_acceleration ({acceleration:g} m/s^2) cover your targets.",
        "Check the sigmas and max_range against each sensor's data sheet.",
    ]


def _lines(table: Table) -> list[str]:
    settings = ((f"{key} = {entry.value}", entry.origin) for key, entry in table.items())
    return [f"{setting:<{COMMENT_COLUMN - 1}} # {origin}" if origin else setting for setting, origin in settings]
