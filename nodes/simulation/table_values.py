"""The kinds of value that several tables of a scenario file have."""

import math
from collections.abc import Collection
from typing import Any

from nodes.simulation.scenario import Life
from stream_fusion.domain.text import quote
from stream_fusion.formats.toml_file import Section

LARGEST = 1e7
"""For any distance, speed or rate: a quarter of the way round the Earth."""
LATEST = 1e10
"""Seconds, for any time: the year 2286."""
MOST_PER_SCAN = 1_000_000
"""Targets in one traffic table, or false plots in one scan."""
MOST_LAPS = 1000
"""Repeats of one target that are alive at once."""
SHORTEST_PERIOD = 1.0
"""Seconds, for a repeat or a lifetime."""


def read_signed(table: Section, key: str, default: Any = 0.0) -> float:
    return table.number(key, default, least=-LARGEST, most=LARGEST)


def read_interval(table: Section, key: str, default: tuple[float, float]) -> tuple[float, float]:
    """``[lowest, highest]``, or one number for both."""
    if isinstance(table.value(key), list | tuple | None):
        lowest, highest = table.numbers(key, 2, default)
    else:
        lowest = highest = table.number(key)
    if not 0 <= lowest <= highest <= LARGEST:
        raise table.error(f"{key} must be [lowest, highest], from 0 to {LARGEST:g}, not [{lowest:g}, {highest:g}]")
    return lowest, highest


def read_points(table: Section, key: str, default: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    """A list of ``[x, y]``."""
    given = table.value(key)
    if given is None:
        return default
    if not isinstance(given, list | tuple) or not given:
        raise table.error(f"{key} must be a list of [x, y]")
    name = f"each_of_{key}"
    points = tuple(Section({name: pair}, table.place, [name]).numbers(name, 2, (math.inf,)) for pair in given)
    if any(abs(value) > LARGEST for pair in points for value in pair):
        raise table.error(f"{key} must be a list of [x, y] within {LARGEST:g} m")
    return points


def read_names(table: Section, key: str, choices: Collection[str], default: tuple[str, ...]) -> tuple[str, ...]:
    """A list of names, or one name."""
    if key not in table:
        return default
    given = table.value(key)
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    for name in names:
        if name not in choices:
            raise table.error(f"{key} has {quote(name)}, which is not one of {', '.join(choices)}")
    return names


def read_life(table: Section, keys: tuple[str, str] = ("birth", "death")) -> Life:
    birth = table.number(keys[0], 0.0, least=-LARGEST, most=LATEST)
    repeat = table.number("repeat", None, least=SHORTEST_PERIOD, most=LATEST)
    longest = repeat * MOST_LAPS if repeat else LATEST
    return Life(birth, table.number(keys[1], birth + (repeat or math.inf), above=birth, most=birth + longest), repeat)
