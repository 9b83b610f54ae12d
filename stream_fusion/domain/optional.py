"""The columns that a plot can do without. A value that makes no sense there is left out, and the plot is kept."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Bools
from stream_fusion.domain.identities import FORMS, IDENTITIES, identity_column
from stream_fusion.domain.text import quote

LARGEST = {
    "lat": 90.0,
    "lon": 360.0,
    "z": 1e6,
    "sensor_x": 1e8,
    "sensor_y": 1e8,
    "sensor_lat": 90.0,
    "sensor_lon": 360.0,
    "sensor_heading": 720.0,
}
"""The optional numbers, each with the largest size that it can have."""
OPTIONAL_NUMBERS = tuple(LARGEST)
OPTIONAL = (*OPTIONAL_NUMBERS, *IDENTITIES)

_PAIRS = (("lat", "lon"), ("sensor_x", "sensor_y"), ("sensor_lat", "sensor_lon"))

OnUnusable = Callable[[str, int, str], None]
"""Is told a column's name, how many of its values are left out, and what is wrong with the first."""


def usable_optional(columns: Mapping[str, Any], placed: Bools, unusable: OnUnusable) -> dict[str, np.ndarray]:
    """``Plots.optional``, from arrays of numbers and sequences of identities. Other columns are ignored.

    ``placed`` marks the plots that have a position without lat and lon. Those of the others are kept as they are,
    for ``Plots.faulty`` to judge.
    """
    optional = {}
    for name in filter(columns.__contains__, OPTIONAL):
        if name in IDENTITIES:
            optional[name], wrong = identity_column(name, columns[name])
            if wrong:
                unusable(name, len(wrong), f"{name} {quote(wrong[0])} is not {FORMS[name]}")
            continue
        values, largest = columns[name], LARGEST[name]
        impossible = (np.abs(values) > largest) & (placed if name in _PAIRS[0] else True)
        if impossible.any():
            unusable(name, int(impossible.sum()), outside(name, values[impossible][0], -largest, largest))
        optional[name] = np.where(impossible, np.nan, values)
    for pair in _PAIRS:
        for name, other in (pair, pair[::-1]) if optional.keys() & pair else ():
            half = ~np.isnan(optional.get(name, np.nan)) & np.isnan(optional.get(other, np.nan))
            if (half := half & (placed if pair == _PAIRS[0] else True)).any():
                unusable(name, int(half.sum()), f"{name} comes without {other}")
                optional[name][half] = np.nan
    return {name: column for name, column in optional.items() if is_given(column).any()}


def is_given(column: np.ndarray) -> Bools:
    return column != "" if column.dtype.kind == "U" else ~np.isnan(column)


def outside(name: str, value: float, lowest: float, highest: float) -> str:
    return f"{name} is {value:g}, outside {lowest:g} to {highest:g}"
