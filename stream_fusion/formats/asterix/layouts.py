"""The order and size of the data items of each category that is read: its user application profile.

An item is named by its number in the EUROCONTROL specification. Editions that differ only in how far an extensible
item can extend share a layout.
"""

import numpy as np

from stream_fusion.domain.arrays import Ints
from stream_fusion.formats.asterix.sizes import (
    ABSENT,
    EXPLICIT,
    EXTENSIBLE,
    RANDOM_FIELDS,
    Compound,
    Item,
    Octets,
    Repetitive,
    Size,
)

_SP, _RE = ("SP", EXPLICIT), ("RE", EXPLICIT)
_WEATHER, _INTENT = Compound.of(2, 2, 2, 1), Compound.of(EXTENSIBLE, Repetitive(15))


class PlotOrTrack:
    """CAT001, in which the first bit of a record's second item says which of two layouts it has."""

    def __init__(self, plot: Compound, track: Compound) -> None:
        self._layouts = plot, track

    def end(self, data: bytes, at: int) -> int:
        is_track = data[at] & 0x40 and data[EXTENSIBLE.end(data, at) + 2 * (data[at] >> 7)] >> 7
        return self._layouts[is_track].end(data, at)

    def ends(self, octets: Octets, at: Ints, found: dict[str, Ints] | None = None) -> Ints:
        first = octets[at]
        is_track = first >> 6 & octets[EXTENSIBLE.ends(octets, at) + 2 * (first >> 7)] >> 7
        ends, found = at.copy(), {} if found is None else found
        for index, layout in enumerate(self._layouts):
            having = is_track == index
            own: dict[str, Ints] = {}
            ends[having] = layout.ends(octets, at[having], own)
            for number, starts in own.items():
                found.setdefault(number, np.full(len(at), ABSENT))[having] = starts
        return ends


# Each line is one octet of the field specification.
# fmt: off
_CAT001_PLOT = Compound(
    ("010", 2), ("020", EXTENSIBLE), ("040", 4), ("070", 2), ("090", 2), ("130", EXTENSIBLE), ("141", 2),
    ("050", 2), ("120", 1), ("131", 1), ("080", 2), ("100", 4), ("060", 2), ("030", EXTENSIBLE),
    ("150", 1), None, None, None, None, _SP, RANDOM_FIELDS,
)
_CAT001_TRACK = Compound(
    ("010", 2), ("020", EXTENSIBLE), ("161", 2), ("040", 4), ("042", 4), ("200", 4), ("070", 2),
    ("090", 2), ("141", 2), ("130", EXTENSIBLE), ("131", 1), ("120", 1), ("170", EXTENSIBLE), ("210", EXTENSIBLE),
    ("050", 2), ("080", 2), ("100", 4), ("060", 2), ("030", EXTENSIBLE), _SP, RANDOM_FIELDS,
    ("150", 1),
)
_CAT002 = Compound(
    ("010", 2), ("000", 1), ("020", 1), ("030", 3), ("041", 2), ("050", EXTENSIBLE), ("060", EXTENSIBLE),
    ("070", Repetitive(2)), ("100", 8), ("090", 2), ("080", EXTENSIBLE), None, _SP, RANDOM_FIELDS,
)
_CAT010 = Compound(
    ("010", 2), ("000", 1), ("020", EXTENSIBLE), ("140", 3), ("041", 8), ("040", 4), ("042", 4),
    ("200", 4), ("202", 4), ("161", 2), ("170", EXTENSIBLE), ("060", 2), ("220", 3), ("245", 7),
    ("250", Repetitive(8)), ("300", 1), ("090", 2), ("091", 2), ("270", EXTENSIBLE), ("550", 1), ("310", 1),
    ("500", 4), ("280", Repetitive(2)), ("131", 1), ("210", 2), None, _SP, _RE,
)
_CAT020 = Compound(
    ("010", 2), ("020", EXTENSIBLE), ("140", 3), ("041", 8), ("042", 6), ("161", 2), ("170", EXTENSIBLE),
    ("070", 2), ("202", 4), ("090", 2), ("100", 4), ("220", 3), ("245", 7), ("110", 2),
    ("105", 2), ("210", 2), ("300", 1), ("310", 1), ("500", Compound.of(6, 6, 2)), ("400", Repetitive(1)),
        ("250", Repetitive(8)),
    ("230", 2), ("260", 7), ("030", EXTENSIBLE), ("055", 1), ("050", 2), _RE, _SP,
)
_CAT021_EARLY: tuple[Item, ...] = (
    ("010", 2), ("040", 2), ("030", 3), ("130", 6), ("080", 3), ("140", 2), ("090", 2),
    ("210", 1), ("230", 2), ("145", 2), ("150", 2), ("151", 2), ("152", 2), ("155", 2),
    ("157", 2), ("160", 4), ("165", EXTENSIBLE), ("170", 6), ("095", 1), ("032", 1), ("200", 1),
    ("020", 1), ("220", _WEATHER), ("146", 2), ("148", 2), ("110", _INTENT),
)
_CAT021 = Compound(
    ("010", 2), ("040", EXTENSIBLE), ("161", 2), ("015", 1), ("071", 3), ("130", 6), ("131", 8),
    ("072", 3), ("150", 2), ("151", 2), ("080", 3), ("073", 3), ("074", 4), ("075", 3),
    ("076", 4), ("140", 2), ("090", EXTENSIBLE), ("210", 1), ("070", 2), ("230", 2), ("145", 2),
    ("152", 2), ("200", 1), ("155", 2), ("157", 2), ("160", 4), ("165", 2), ("077", 3),
    ("170", 6), ("020", 1), ("220", _WEATHER), ("146", 2), ("148", 2), ("110", _INTENT), ("016", 1),
    ("008", 1), ("271", EXTENSIBLE), ("132", 1), ("250", Repetitive(8)), ("260", 7), ("400", 1),
        ("295", Compound.of(*[1] * 23)),
    None, None, None, None, None, _RE, _SP,
)
_CAT034 = Compound(
    ("010", 2), ("000", 1), ("030", 3), ("020", 1), ("041", 2), ("050", Compound.of(1, 0, 0, 1, 1, 2)),
        ("060", Compound.of(1, 0, 0, 1, 1, 1)),
    ("070", Repetitive(2)), ("100", 8), ("110", 1), ("120", 8), ("090", 2), _RE, _SP,
)
_CAT048 = Compound(
    ("010", 2), ("140", 3), ("020", EXTENSIBLE), ("040", 4), ("070", 2), ("090", 2), ("130", Compound.of(*[1] * 7)),
    ("220", 3), ("240", 6), ("250", Repetitive(8)), ("161", 2), ("042", 4), ("200", 4), ("170", EXTENSIBLE),
    ("210", 4), ("030", EXTENSIBLE), ("080", 2), ("100", 4), ("110", 2), ("120", Compound.of(2, Repetitive(6))),
        ("230", 2),
    ("260", 7), ("055", 1), ("050", 2), ("065", 1), ("060", 2), _SP, _RE,
)
# fmt: on

Layout = Compound | PlotOrTrack

LAYOUTS: dict[int, dict[str, Layout]] = {
    1: {"1": PlotOrTrack(_CAT001_PLOT, _CAT001_TRACK)},
    2: {"1": _CAT002},
    10: {"1": _CAT010, "0.24": _CAT010.resized("202", 3)},
    20: {"1": _CAT020},
    21: {
        "2": _CAT021,
        "0.26": Compound(*_CAT021_EARLY, ("070", 2), ("131", 1), *[None] * 5, _RE, _SP).resized("130", 8),
        "0.23": Compound(*_CAT021_EARLY, *[None] * 7, _RE, _SP),
    },
    34: {"1": _CAT034},
    48: {"1": _CAT048},
}
"""By category and edition, the likeliest first."""

BEFORE_EXTENDED_RANGE: tuple[Size, ...] = (
    Compound.of(1, 4, 6, 2, 2, 1, 1),
    Compound.of(1, 4, 6, 2, 2, 1, 1, 1),
    EXTENSIBLE,
    Compound.of(1, 2, 2, 2),
)
"""MD5, M5N, M4E and RPC, which come before ERR in the reserved expansion field of CAT048."""
