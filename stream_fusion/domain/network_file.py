"""Reading and checking the network file."""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.network import Network, Node, Overrides


def load_network(path: str | PathLike[str]) -> Network:
    return parse_network(tomllib.loads(Path(path).read_text()), str(path))


def parse_network(document: Mapping[str, Any], source: str) -> Network:
    nodes = [Node(name=name, **table) for name, table in document["nodes"].items()]
    sites = [(node.lat, node.lon) for node in nodes if node.lat is not None and node.lon is not None]
    origin = None
    if "origin" in document:
        origin = (document["origin"]["lat"], document["origin"]["lon"])
    elif sites:
        origin = (sum(lat for lat, _ in sites) / len(sites), sum(lon for _, lon in sites) / len(sites))
    if origin:
        plane = Plane(origin)
        for index, node in enumerate(nodes):
            if node.lat is not None:
                x, y = plane.from_lat_lon(node.lat, node.lon)
                nodes[index] = replace(node, x=float(x), y=float(y))
    tracking = Overrides(**document.get("tracking", {}))
    return Network(document["name"], tuple(nodes), **document["targets"], origin=origin, tracking=tracking)
