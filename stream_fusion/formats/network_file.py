"""Reading, checking and writing the network file."""

import json
import logging
import math
import re
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import Any

from stream_fusion.domain import network as values
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.names import WORKER, check_name
from stream_fusion.domain.network import ALTITUDES, KINDS, Cat062, Node, Overrides, Ring
from stream_fusion.formats.toml_file import Section, read_toml

VERSION = 1
NETWORK_KEYS = ("version", "name", "targets", "origin", "tracking", "cat062", "nodes")
TARGET_KEYS = ("max_speed", "max_acceleration", "size", "min_speed", "exclude")
TRACKING_KEYS = tuple(field.name for field in fields(Overrides))
NODE_KEYS = tuple(field.name for field in fields(Node) if field.name != "name")

MAX_NODES = 1000
"""Every frame holds a flag for each pair of a track and a node."""
SHORTEST_TIME, LONGEST_TIME = 1e-3, 86_400.0
"""Seconds: the bounds of a scan period, a hop and a window."""
FARTHEST = 1e8
"""Metres: the bound of any distance, as in a plot."""
FINEST_SIGMA = 1e-9
"""A smaller sigma has a square that is lost in rounding."""

_SIGMAS = {
    "sigma_range": FARTHEST,
    "sigma_azimuth": 90,
    "sigma_position": FARTHEST,
    "sigma_altitude": FARTHEST,
    "sigma_elevation": 90,
    "sigma_range_rate": 1e5,
}
"""The most that each may be."""

_log = logging.getLogger(__name__)


class Network(values.Network):
    """The sensors of one fusion centre, and the limits of the targets that they watch."""

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Network":
        """Read a network file. Raises ``InputError`` for anything that is wrong in it."""
        return load_network(path)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Network":
        """Build from a mapping with the keys of a network file."""
        return parse_network(document, "network")


def load_network(path: str | PathLike[str]) -> Network:
    return parse_network(read_toml(path), str(path), Path(path).parent)


def as_network(given: values.Network | Mapping[str, Any] | str | PathLike[str] | None) -> values.Network | None:
    """From whatever the library takes for one."""
    if isinstance(given, str | PathLike):
        return load_network(given)
    return Network.from_dict(given) if isinstance(given, Mapping) else given


def parse_network(document: Mapping[str, Any], source: str, folder: Path = Path()) -> Network:
    """``folder`` is where the files that it names are sought."""
    # Before the keys are checked, since a later version will have keys of its own.
    _check_version(document, source)
    for keys, heading in ((TARGET_KEYS, "targets"), (TRACKING_KEYS, "tracking"), (NODE_KEYS, "nodes.NAME")):
        if stray := next((key for key in keys if key in document), None):
            raise InputError(f'{source}: "{stray}" belongs under [{heading}]; add that heading above it')
    top = Section(document, source, NETWORK_KEYS)
    tables = top.named_sections("nodes", NODE_KEYS)
    targets = top.section("targets", TARGET_KEYS)
    name = check_name(top.text("name"), f"{source}: the name")
    if not tables:
        raise top.error("there is no node; add a table [nodes.NAME] for each sensor")
    if WORKER in tables:
        raise top.error(f'the node name "{WORKER}" is kept for the worker on the status topic; choose another')
    if len(tables) > MAX_NODES:
        raise top.error(f"{len(tables):,} nodes are more than the limit of {MAX_NODES:,}; split the network")
    nodes = [_node(check_name(name, f"{source}: the node name"), table) for name, table in tables.items()]
    _check_codes(nodes, top)
    origin = _origin(top, nodes, tables)
    max_speed = targets.number("max_speed", above=0, most=1e5)
    return Network(
        name,
        tuple(_placed(nodes, origin) if origin else nodes),
        max_speed=max_speed,
        max_acceleration=targets.number("max_acceleration", least=0, most=1e5),
        origin=origin,
        tracking=_overrides(top.section("tracking", TRACKING_KEYS)),
        size=targets.number("size", None, above=0, most=FARTHEST),
        min_speed=targets.number("min_speed", None, least=0, below=max_speed),
        exclude=_excluded(targets, folder, origin, nodes),
        cat062=_cat062(top.section("cat062", ("sac", "sic", "altitude"))),
    )


def format_network(network: values.Network, exclude_file: str = "exclude.geojson") -> str:
    """The text of a network file that loads as ``network``, once any excluded areas are in ``exclude_file``."""
    targets = {key: getattr(network, key) for key in TARGET_KEYS}
    tables = {"targets": targets | {"exclude": exclude_file if network.exclude else None}}
    if network.origin:
        tables["origin"] = dict(zip(("lat", "lon"), network.origin, strict=True))
    if network.tracking != Overrides():
        tables["tracking"] = asdict(network.tracking)
    if network.cat062 != Cat062():
        tables["cat062"] = asdict(network.cat062)
    for node in network.nodes:
        implied = [key for key in ("kind", "heading") if getattr(node, key) == getattr(Node, key)]
        implied += ["x", "y"] if node.lat is not None else []
        tables[node_heading(node.name)] = {key: getattr(node, key) for key in NODE_KEYS if key not in implied}
    lines = [f"version = {VERSION}", f"name = {toml_value(network.name)}"]
    for heading, table in tables.items():
        lines += ["", f"[{heading}]"]
        lines += [f"{key} = {toml_value(value)}" for key, value in table.items() if value is not None]
    return "\n".join([*lines, ""])


def write_network(network: values.Network, path: Path) -> None:
    """The network file, and beside it the file of its excluded areas if it has any."""
    areas = path.with_name(f"{path.stem}-exclude.geojson")
    if network.exclude:
        from stream_fusion.formats.areas import format_areas

        areas.write_text(format_areas(network.exclude, network.origin), encoding="utf-8")
    path.write_text(format_network(network, areas.name), encoding="utf-8")


def node_heading(name: str) -> str:
    return "nodes." + (name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml_value(name))


def toml_value(value: str | float) -> str:
    return json.dumps(value, ensure_ascii=False)


def _check_version(document: Any, source: str) -> None:
    stated = {"version": document.get("version")} if isinstance(document, Mapping) else document
    version = Section(stated, source, ["version"]).integer("version", VERSION, least=1)
    if version > VERSION:
        raise InputError(f"{source}: version {version} is newer than this release reads ({VERSION}); upgrade it")


def _node(name: str, table: Section) -> Node:
    for pair in (("lat", "lon"), ("sac", "sic"), ("sigma_range", "sigma_azimuth")):
        for given, partner in (pair, pair[::-1]):
            if given in table and partner not in table:
                raise table.error(f'"{partner}" is missing; it goes with {given}')
    if "lat" in table and ("x" in table or "y" in table):
        raise table.error("the site is given twice; keep either x and y, or lat and lon")
    if "sigma_range" not in table and "sigma_position" not in table:
        raise table.error("add sigma_range and sigma_azimuth, or sigma_position for a node that reports x and y")
    if "sigma_range" in table and "sigma_position" in table:
        _log.warning("%s: sigma_position is not used, since sigma_range and sigma_azimuth are given", table.place)
    if ("x" in table) != ("y" in table):
        _log.warning("%s: only one of x and y is given; the other is taken as 0", table.place)
    sigmas = {key: table.number(key, None, above=0, least=FINEST_SIGMA, most=most) for key, most in _SIGMAS.items()}
    lat, lon = _lat_lon(table) if "lat" in table else (None, None)
    max_range = table.number("max_range", None, above=0, most=FARTHEST)
    return Node(
        name,
        scan_period=table.number("scan_period", least=SHORTEST_TIME, most=LONGEST_TIME),
        x=table.number("x", 0.0, least=-FARTHEST, most=FARTHEST),
        y=table.number("y", 0.0, least=-FARTHEST, most=FARTHEST),
        lat=lat,
        lon=lon,
        altitude=table.number("altitude", 0.0, least=-1e5, most=FARTHEST),
        max_range=max_range,
        sac=table.integer("sac", None, least=0, most=255),
        sic=table.integer("sic", None, least=0, most=255),
        kind=table.text("kind", "plots", KINDS),
        heading=table.number("heading", 0.0, least=-360, most=360),
        field_of_view=table.number("field_of_view", None, above=0, most=360),
        min_range=table.number("min_range", None, least=0, below=max_range or FARTHEST),
        max_elevation=table.number("max_elevation", None, above=0, most=90),
        category=table.integer("category", None, least=1, most=255),
        **sigmas,
    )


def _cat062(table: Section) -> Cat062:
    sac, sic = (table.integer(key, 0, least=0, most=255) for key in ("sac", "sic"))
    return Cat062(sac, sic, table.text("altitude", None, ALTITUDES))


def _lat_lon(table: Section) -> tuple[float, float]:
    return table.degrees("lat", least=-90, most=90), table.degrees("lon", least=-180, most=360)


def _check_codes(nodes: list[Node], top: Section) -> None:
    owners: dict[tuple[int | None, ...], str] = {}
    for node in nodes:
        owner = owners.setdefault((node.sac, node.sic, node.category), node.name)
        if node.sac is not None and owner != node.name:
            raise top.error(
                f'nodes "{owner}" and "{node.name}" both have sac = {node.sac} and sic = {node.sic}; '
                "each sensor needs a pair of its own, or a category of its own"
            )


def _excluded(
    targets: Section, folder: Path, origin: tuple[float, float] | None, nodes: list[Node]
) -> tuple[tuple[Ring, ...], ...]:
    if "exclude" not in targets:
        return ()
    from stream_fusion.formats.areas import read_areas

    polygons = read_areas(folder / targets.text("exclude"), origin)
    finest = min(node.sigma_range or node.sigma_position or 0 for node in nodes)
    if not origin and all(math.dist(corner, rings[0][0]) < finest for rings in polygons for corner in rings[0]):
        raise targets.error(
            "the areas of exclude seem to be in degrees, but the network is not placed on the Earth; "
            "add [origin] with lat and lon, or give the corners as x and y in metres"
        )
    return polygons


def _origin(top: Section, nodes: list[Node], tables: dict[str, Section]) -> tuple[float, float] | None:
    if "origin" in top:
        return _lat_lon(top.section("origin", ("lat", "lon")))
    sites = [(node.lat, node.lon) for node in nodes if node.lat is not None and node.lon is not None]
    if not sites:
        return None
    origin = fmean(lat for lat, _ in sites), _mean_longitude([lon for _, lon in sites])
    for node in nodes:
        if node.lat is None and len(sites) > 1 and (node.kind != "reports" or node.x or node.y):
            _log.warning(
                "%s: with no lat and lon, this node is placed from the mean of the other sites (%.6f, %.6f), "
                "which moves when a site is added; give it lat and lon, or add [origin]",
                tables[node.name].place,
                *origin,
            )
    return origin


def _mean_longitude(longitudes: list[float]) -> float:
    """The plain mean, after moving each longitude by whole turns to the side where most of them are."""
    angles = [math.radians(lon) for lon in longitudes]
    middle = math.degrees(math.atan2(sum(map(math.sin, angles)), sum(map(math.cos, angles))))
    return math.remainder(fmean(lon - 360 * round((lon - middle) / 360) for lon in longitudes), 360)


def _placed(nodes: list[Node], origin: tuple[float, float]) -> list[Node]:
    from stream_fusion.domain.geometry import Plane  # pyproj takes a tenth of a second to import

    plane = Plane(origin)

    def place(node: Node) -> Node:
        x, y = plane.from_lat_lon(node.lat, node.lon)
        return replace(node, x=float(x), y=float(y))

    return [node if node.lat is None else place(node) for node in nodes]


def _overrides(table: Section) -> Overrides:
    overrides = Overrides(
        hop=table.number("hop", None, least=SHORTEST_TIME, most=LONGEST_TIME),
        window=table.number("window", None, least=SHORTEST_TIME, most=LONGEST_TIME),
        gate=table.number("gate", None, least=1, most=100),
        confirm=table.number("confirm", None, above=0, most=1),
        coast=table.number("coast", None, above=0, most=LONGEST_TIME),
        align=table.flag("align", True),
    )
    if overrides.confirm == 1:
        raise table.error("confirm must be less than 1, or no track is ever confirmed")
    if overrides.hop and overrides.window and overrides.window < overrides.hop:
        raise table.error(f"the window ({overrides.window:g} s) must be at least one hop ({overrides.hop:g} s)")
    return overrides
