"""Reading and checking the scenario file."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from nodes.simulation import scenario as values
from nodes.simulation.scenario import Patch, Scoring
from nodes.simulation.sensor_tables import read_sensors
from nodes.simulation.table_values import LARGEST, LATEST, MOST_PER_SCAN, read_life, read_names, read_signed
from nodes.simulation.target_tables import TARGET_KEYS, TRAFFIC_KEYS, read_target, read_traffic
from stream_fusion.domain.network import Network
from stream_fusion.formats.network_file import load_network, parse_network
from stream_fusion.formats.toml_file import REQUIRED, Section, read_toml

VERSION = 1

KEYS = "version seed start duration network all_nodes nodes targets traffic patches scoring"
PATCH_KEYS = "x y vx vy radius clutter nodes birth death repeat"

CUTOFF_SIGMAS = 5
"""The default scoring cut-off, in sigmas of the coarsest plot at half its node's reach."""


class Scenario(values.Scenario):
    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Scenario":
        """Read a scenario file. Raises ``InputError`` for anything that is wrong in it."""
        return parse_scenario(read_toml(path), str(path), Path(path).parent)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Scenario":
        """Build from a mapping with the keys of a scenario file."""
        return parse_scenario(document, "scenario", Path())


def parse_scenario(document: Mapping[str, Any], source: str, folder: Path) -> Scenario:
    _check_kind(document, source)
    top = Section(document, source, KEYS.split())
    network = _network(top, folder)
    duration = top.number("duration", math.inf, above=0, most=LATEST)
    return Scenario(
        network,
        read_sensors(top, network),
        tuple(read_target(table, network) for table in top.sections("targets", TARGET_KEYS.split())),
        tuple(read_traffic(table, network, duration) for table in top.sections("traffic", TRAFFIC_KEYS.split())),
        tuple(_patch(table, network) for table in top.sections("patches", PATCH_KEYS.split())),
        _scoring(top.section("scoring", ("hop", "cutoff", "settle")), network),
        top.integer("seed", 0, least=0),
        top.number("start", None, least=0, most=LATEST),
        duration,
    )


def _check_kind(document: Mapping[str, Any], source: str) -> None:
    """Before the keys are checked, since a later version or another kind of file has other keys."""
    top = Section({"version": document.get("version")}, source, ["version"])
    if (version := top.integer("version", VERSION, least=1)) > VERSION:
        raise top.error(f"it is of version {version}, and this release reads version {VERSION}; upgrade stream-fusion")
    if "name" in document and document.get("network") is None:
        raise top.error(f'this is a network file; write a scenario that names it: network = "{Path(source).name}"')


def _network(top: Section, folder: Path) -> Network:
    given = top.value("network")
    if isinstance(given, Mapping):
        return parse_network(given, f"{top.place}, [network]", folder)
    return load_network(folder / top.text("network"))


def _patch(table: Section, network: Network) -> Patch:
    life = read_life(table)
    if life.repeat and life.death > life.birth + life.repeat:
        raise table.error("a patch must die before it repeats; give an earlier death or a longer repeat")
    return Patch(
        life,
        read_signed(table, "x", REQUIRED),
        read_signed(table, "y", REQUIRED),
        read_signed(table, "vx"),
        read_signed(table, "vy"),
        table.number("radius", above=0, most=LARGEST),
        table.number("clutter", least=0, most=MOST_PER_SCAN),
        read_names(table, "nodes", network.node_names, network.node_names),
    )


def _scoring(table: Section, network: Network) -> Scoring:
    coarsest = max(
        max(
            node.sigma_range or node.sigma_position or 0,
            math.radians(node.sigma_azimuth or 0) * (node.max_range or 0) / 2,
        )
        for node in network.nodes
    )
    return Scoring(
        table.number("hop", network.tracking.hop or min(node.scan_period for node in network.nodes), least=0.001),
        table.number("cutoff", float(f"{CUTOFF_SIGMAS * coarsest:.2g}"), above=0),
        table.number("settle", 0.0, least=0),
    )
