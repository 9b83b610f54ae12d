"""The tables of a scenario file that describe what moves."""

import math
import re

from nodes.simulation.scenario import BlindSpell, Identity, Life, Manoeuvre, Target, Traffic, Traits
from nodes.simulation.table_values import (
    LARGEST,
    LATEST,
    MOST_PER_SCAN,
    SHORTEST_PERIOD,
    read_interval,
    read_life,
    read_names,
    read_points,
    read_signed,
)
from stream_fusion.domain.network import Network
from stream_fusion.formats.toml_file import REQUIRED, Section

IDENTITY_FORMS = {
    "address": ("[0-9A-F]{6}", "six hex digits"),
    "mode_a": ("[0-7]{4}", "four octal digits"),
    "callsign": ("[A-Z0-9 -]{1,16}", "up to 16 letters and digits"),
    "mmsi": ("[0-9]{9}", "nine digits"),
}
TRAIT_KEYS = f"length width visibility report_every scored {' '.join(IDENTITY_FORMS)}"
PATH_KEYS = "x y vx vy speed course repeat manoeuvres"
TARGET_KEYS = f"{PATH_KEYS} altitude climb_rate birth death blind changes {TRAIT_KEYS}"
MANOEUVRE_KEYS = "start end turn_rate acceleration climb_rate"
TRAFFIC_KEYS = f"count x y radius speed altitude acceleration turn_every lifetime formation inside_at {TRAIT_KEYS}"

MOST_TURNS = 2_000_000
"""In one generation of a traffic table, whose paths then take 320 MB."""
DEFAULT_LIFETIME = 600.0
"""Seconds, in a scene without an end: long beside the time that a track takes to settle."""
DEFAULT_SPEEDS = (0.3, 0.8)
"""Of the network's max_speed."""
DEFAULT_TURN_EVERY = 60.0
"""Seconds; less in a disc that a target would cross sooner."""


def read_target(table: Section, network: Network) -> Target:
    vx, vy = read_signed(table, "vx"), read_signed(table, "vy")
    if ("vx" in table or "vy" in table) and ("speed" in table or "course" in table):
        raise table.error("give vx and vy, or speed and course, not both")
    life = read_life(table)
    manoeuvres = (
        Manoeuvre(*_span(move, life), *(read_signed(move, key) for key in ("turn_rate", "acceleration", "climb_rate")))
        for move in table.sections("manoeuvres", MANOEUVRE_KEYS.split())
    )
    blind = (
        BlindSpell(*_span(spell, life), read_names(spell, "nodes", network.node_names, network.node_names))
        for spell in table.sections("blind", ("start", "end", "nodes"))
    )
    changes = [
        identity
        for change in table.sections("changes", ("start", *IDENTITY_FORMS))
        for identity in _identities(change, _span(change, life)[0])
    ]
    return Target(
        life,
        read_signed(table, "x", REQUIRED),
        read_signed(table, "y", REQUIRED),
        table.number("speed", math.hypot(vx, vy), least=0, most=LARGEST),
        read_signed(table, "course", math.degrees(math.atan2(vx, vy))),
        read_signed(table, "altitude"),
        read_signed(table, "climb_rate"),
        tuple(manoeuvres),
        tuple(blind),
        _traits(table, network, sorted(changes, key=lambda identity: identity.start)),
    )


def read_traffic(table: Section, network: Network, duration: float) -> Traffic:
    formation = read_points(table, "formation", ((0.0, 0.0),))
    count = table.integer("count", least=0, most=MOST_PER_SCAN // len(formation))
    reach = min((node.max_range for node in network.nodes if node.max_range), default=REQUIRED)
    radius = table.number("radius", reach, above=0, most=LARGEST)
    speed = read_interval(
        table, "speed", (DEFAULT_SPEEDS[0] * network.max_speed, DEFAULT_SPEEDS[1] * network.max_speed)
    )
    staggered = "lifetime" in table or duration == math.inf
    lifetime = table.number("lifetime", DEFAULT_LIFETIME if staggered else duration, least=SHORTEST_PERIOD, most=LATEST)
    inside_at = read_interval(table, "inside_at", REQUIRED) if "inside_at" in table else None
    half_way_out = radius / 2 / speed[1] if speed[1] and not inside_at else math.inf
    turn_every = table.number("turn_every", min(DEFAULT_TURN_EVERY, half_way_out), above=0, most=LATEST)
    acceleration = table.number("acceleration", network.max_acceleration / 2, least=0, most=LARGEST)
    # Turns are worked out one after another, so a few targets cost as much time as a hundred.
    if acceleration and max(count * len(formation), 100) * lifetime / turn_every > MOST_TURNS:
        raise table.error("its targets turn too often in one life; give a shorter lifetime or a longer turn_every")
    return Traffic(
        count,
        read_signed(table, "x", sum(node.x for node in network.nodes) / len(network.nodes)),
        read_signed(table, "y", sum(node.y for node in network.nodes) / len(network.nodes)),
        radius,
        speed,
        read_interval(table, "altitude", (0, 0)),
        acceleration,
        turn_every,
        lifetime,
        staggered,
        formation,
        inside_at,
        _traits(table, network, []),
    )


def _span(table: Section, life: Life) -> tuple[float, float]:
    start = table.number("start", life.birth, least=min(life.birth, 0), most=LATEST)
    end = table.number("end", math.inf, above=start, most=LATEST)
    if start >= life.death or end <= life.birth:
        raise table.error("it lies outside the target's life; times count from the start of the scene, not from birth")
    return start, end


def _traits(table: Section, network: Network, changes: list[Identity]) -> Traits:
    length = table.number("length", network.size or 0.0, least=0, most=LARGEST)
    return Traits(
        length,
        table.number("width", length, least=0, most=LARGEST),
        table.number("visibility", 1.0, least=0, most=1),
        table.number("report_every", 0.0, least=0, most=LARGEST),
        table.flag("scored", True),
        (*_identities(table, -math.inf), *changes),
    )


def _identities(table: Section, start: float) -> list[Identity]:
    identities = []
    for field, (pattern, form) in IDENTITY_FORMS.items():
        given = table.value(field)
        if isinstance(given, bool):
            identities.append(Identity(start, field, None if given else ""))
        elif isinstance(given, str) and re.fullmatch(pattern, given.strip().upper()):
            identities.append(Identity(start, field, given.strip().upper()))
        elif given is not None:
            raise table.error(f"{field} must be {form} in quotes, or true for a made-up one")
    return identities
