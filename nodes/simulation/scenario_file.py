"""Reading and checking the scenario file."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from nodes.simulation import scenario as values
from nodes.simulation.scenario import BlindSpell, Life, Manoeuvre, Patch, Scoring, Sensor, Target, Traffic
from stream_fusion.domain.network import Network, Node
from stream_fusion.domain.text import quote
from stream_fusion.formats.network_file import load_network, parse_network
from stream_fusion.formats.toml_file import REQUIRED, Section, read_toml

VERSION = 1

KEYS = "version seed start duration network all_nodes nodes targets traffic patches scoring"
SIGMA_KEYS = "sigma_range sigma_azimuth sigma_position sigma_altitude sigma_elevation sigma_range_rate"
NODE_KEYS = f"detection_probability clutter range_bias azimuth_bias noise_scale reports slant {SIGMA_KEYS}"
TARGET_KEYS = "x y vx vy speed course altitude climb_rate birth death repeat manoeuvres blind"
MANOEUVRE_KEYS = "start end turn_rate acceleration climb_rate"
TRAFFIC_KEYS = "count x y radius speed altitude acceleration turn_every lifetime"
PATCH_KEYS = "x y vx vy radius clutter nodes birth death repeat"
REPORTS = ("altitude", "elevation", "range_rate")

LARGEST = 1e7
"""For any distance, speed or rate: a quarter of the way round the Earth."""
LATEST = 1e10
"""Seconds, for any time: the year 2286."""
MOST_PER_SCAN = 1_000_000
"""Targets in one traffic table, or false plots in one scan."""
MOST_TURNS = 2_000_000
"""In one generation of a traffic table, whose paths then take 320 MB."""
MOST_LAPS = 1000
"""Repeats of one target that are alive at once."""
SHORTEST_PERIOD = 1.0
"""Seconds, for a repeat or a lifetime."""

DEFAULT_LIFETIME = 600.0
"""Seconds, in a scene without an end: long beside the time that a track takes to settle."""
DEFAULT_SPEEDS = (0.3, 0.8)
"""Of the network's max_speed."""
DEFAULT_TURN_EVERY = 60.0
"""Seconds; less in a disc that a target would cross sooner."""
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
        _sensors(top, network),
        tuple(_target(table, network) for table in top.sections("targets", TARGET_KEYS.split())),
        tuple(_traffic(table, network, duration) for table in top.sections("traffic", TRAFFIC_KEYS.split())),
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


def _sensors(top: Section, network: Network) -> tuple[Sensor, ...]:
    shared, own = top.section("all_nodes", NODE_KEYS.split()), top.named_sections("nodes", NODE_KEYS.split())
    for name, table in own.items():
        if name not in network.node_names:
            raise table.error(f"node {quote(name)} is not in the network (it has {', '.join(network.node_names)})")
    return tuple(_sensor(node, own.get(node.name, shared), shared) for node in network.nodes)


def _sensor(node: Node, own: Section, shared: Section) -> Sensor:
    def table(key: str) -> Section:
        return own if key in own else shared

    def number(key: str, default: float, least: float = -LARGEST, most: float = LARGEST) -> Any:
        return table(key).number(key, default, least=least, most=most)

    stated = {key: getattr(node, key) for key in SIGMA_KEYS.split()}
    for key in ("sigma_range", "sigma_azimuth", "sigma_position"):
        if stated[key] is None:
            del stated[key]
            if own is not shared and key in own:
                raise own.error(f"{key} does not apply: the network does not state one for this node")
    sigmas = {key: table(key).number(key, sigma, above=0, most=LARGEST) for key, sigma in stated.items()}
    clutter = number("clutter", 0, 0, MOST_PER_SCAN)
    if clutter and not node.max_range:
        raise table("clutter").error(f"clutter needs a reach: give node {quote(node.name)} a max_range in the network")
    reports = _names(table("reports"), "reports", REPORTS, ())
    return Sensor(
        replace(node, **sigmas),
        number("detection_probability", 1, 0, 1),
        clutter,
        number("range_bias", 0),
        number("azimuth_bias", 0, -360, 360),
        number("noise_scale", 1, 0, 1000),
        reports,
        table("slant").flag("slant", "altitude" in reports or "elevation" in reports),
    )


def _target(table: Section, network: Network) -> Target:
    vx, vy = _signed(table, "vx"), _signed(table, "vy")
    if ("vx" in table or "vy" in table) and ("speed" in table or "course" in table):
        raise table.error("give vx and vy, or speed and course, not both")
    life = _life(table)
    manoeuvres = (
        Manoeuvre(*_span(move, life), *(_signed(move, key) for key in ("turn_rate", "acceleration", "climb_rate")))
        for move in table.sections("manoeuvres", MANOEUVRE_KEYS.split())
    )
    blind = (
        BlindSpell(*_span(spell, life), _names(spell, "nodes", network.node_names, network.node_names))
        for spell in table.sections("blind", ("start", "end", "nodes"))
    )
    return Target(
        life,
        _signed(table, "x", REQUIRED),
        _signed(table, "y", REQUIRED),
        table.number("speed", math.hypot(vx, vy), least=0, most=LARGEST),
        _signed(table, "course", math.degrees(math.atan2(vx, vy))),
        _signed(table, "altitude"),
        _signed(table, "climb_rate"),
        tuple(manoeuvres),
        tuple(blind),
    )


def _life(table: Section) -> Life:
    birth = table.number("birth", 0.0, least=0, most=LATEST)
    repeat = table.number("repeat", None, least=SHORTEST_PERIOD, most=LATEST)
    longest = repeat * MOST_LAPS if repeat else LATEST
    return Life(birth, table.number("death", birth + (repeat or math.inf), above=birth, most=birth + longest), repeat)


def _span(table: Section, life: Life) -> tuple[float, float]:
    start = table.number("start", life.birth, least=0, most=LATEST)
    end = table.number("end", math.inf, above=start, most=LATEST)
    if start >= life.death or end <= life.birth:
        raise table.error("it lies outside the target's life; times count from the start of the scene, not from birth")
    return start, end


def _traffic(table: Section, network: Network, duration: float) -> Traffic:
    count = table.integer("count", least=0, most=MOST_PER_SCAN)
    reach = min((node.max_range for node in network.nodes if node.max_range), default=REQUIRED)
    radius = table.number("radius", reach, above=0, most=LARGEST)
    speed = _interval(table, "speed", (DEFAULT_SPEEDS[0] * network.max_speed, DEFAULT_SPEEDS[1] * network.max_speed))
    staggered = "lifetime" in table or duration == math.inf
    lifetime = table.number("lifetime", DEFAULT_LIFETIME if staggered else duration, least=SHORTEST_PERIOD, most=LATEST)
    half_way_out = radius / 2 / speed[1] if speed[1] else math.inf
    turn_every = table.number("turn_every", min(DEFAULT_TURN_EVERY, half_way_out), above=0, most=LATEST)
    acceleration = table.number("acceleration", network.max_acceleration / 2, least=0, most=LARGEST)
    # Turns are worked out one after another, so a few targets cost as much time as a hundred.
    if acceleration and max(count, 100) * lifetime / turn_every > MOST_TURNS:
        raise table.error("its targets turn too often in one life; give a shorter lifetime or a longer turn_every")
    x = _signed(table, "x", sum(node.x for node in network.nodes) / len(network.nodes))
    y = _signed(table, "y", sum(node.y for node in network.nodes) / len(network.nodes))
    altitude = _interval(table, "altitude", (0, 0))
    return Traffic(count, x, y, radius, speed, altitude, acceleration, turn_every, lifetime, staggered)


def _patch(table: Section, network: Network) -> Patch:
    life = _life(table)
    if life.repeat and life.death > life.birth + life.repeat:
        raise table.error("a patch must die before it repeats; give an earlier death or a longer repeat")
    return Patch(
        life,
        _signed(table, "x", REQUIRED),
        _signed(table, "y", REQUIRED),
        _signed(table, "vx"),
        _signed(table, "vy"),
        table.number("radius", above=0, most=LARGEST),
        table.number("clutter", least=0, most=MOST_PER_SCAN),
        _names(table, "nodes", network.node_names, network.node_names),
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


def _signed(table: Section, key: str, default: Any = 0.0) -> float:
    return table.number(key, default, least=-LARGEST, most=LARGEST)


def _interval(table: Section, key: str, default: tuple[float, float]) -> tuple[float, float]:
    """``[lowest, highest]``, or one number for both."""
    if isinstance(table.value(key), list | tuple | None):
        lowest, highest = table.numbers(key, 2, default)
    else:
        lowest = highest = table.number(key)
    if not 0 <= lowest <= highest <= LARGEST:
        raise table.error(f"{key} must be [lowest, highest], from 0 to {LARGEST:g}, not [{lowest:g}, {highest:g}]")
    return lowest, highest


def _names(table: Section, key: str, choices: Collection[str], default: tuple[str, ...]) -> tuple[str, ...]:
    """A list of names, or one name."""
    if key not in table:
        return default
    given = table.value(key)
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    for name in names:
        if name not in choices:
            raise table.error(f"{key} has {quote(name)}, which is not one of {', '.join(choices)}")
    return names
