"""The order and size of the data items of each category that is read: its user application profile.

An item is named by its number in the EUROCONTROL specification. The published editions of a category differ only in
how far an extensible item can extend, so one layout serves them all. Identities are stepped over, never read.
"""

from collections.abc import Callable
from typing import NamedTuple

Skip = Callable[[bytes, int], int]
"""From the start of an item of varying size to its end. Raises ``IndexError`` where the item cannot be one."""
Size = int | Skip


class Item(NamedTuple):
    number: str
    size: Size


Layout = tuple[Item | None, ...]
"""By field reference number; ``None`` is a spare place."""


def extensible(data: bytes, at: int) -> int:
    """Octets up to the first whose lowest bit is clear."""
    while data[at] & 1:
        at += 1
    return at + 1


def explicit(data: bytes, at: int) -> int:
    """A length octet that counts itself."""
    if not data[at]:
        raise IndexError
    return at + data[at]


def repetitive(size: int) -> Skip:
    """A count, and that many parts."""
    return lambda data, at: at + 1 + size * data[at]


def compound(*parts: Size) -> Skip:
    """A bit for each part, and the parts that are present."""

    def skip(data: bytes, at: int) -> int:
        end = extensible(data, at)
        for index in flagged(data[at:end]):
            size = parts[index]
            end = end + size if isinstance(size, int) else size(data, end)
        return end

    return skip


def random_fields(data: bytes, at: int) -> int:
    """Stands for random field sequencing, whose size follows from the layout that it is part of."""
    raise NotImplementedError


_FLAGGED = [tuple(bit for bit in range(7) if octet & (0x80 >> bit)) for octet in range(256)]


def flagged(octets: bytes) -> tuple[int, ...]:
    """The places of the set bits of a field specification, seven to an octet."""
    if len(octets) == 1:
        return _FLAGGED[octets[0]]
    return tuple(7 * index + bit for index, octet in enumerate(octets) for bit in _FLAGGED[octet])


def _layout(*items: tuple[str, Size] | None) -> Layout:
    return tuple(item and Item(*item) for item in items)


_SP, _RE, _RFS = ("SP", explicit), ("RE", explicit), ("RFS", random_fields)

# Each line is one octet of the field specification.
# fmt: off
CAT001_PLOT = _layout(
    ("010", 2), ("020", extensible), ("040", 4), ("070", 2), ("090", 2), ("130", extensible), ("141", 2),
    ("050", 2), ("120", 1), ("131", 1), ("080", 2), ("100", 4), ("060", 2), ("030", extensible),
    ("150", 1), None, None, None, None, _SP, _RFS,
)
CAT001_TRACK = _layout(
    ("010", 2), ("020", extensible), ("161", 2), ("040", 4), ("042", 4), ("200", 4), ("070", 2),
    ("090", 2), ("141", 2), ("130", extensible), ("131", 1), ("120", 1), ("170", extensible), ("210", extensible),
    ("050", 2), ("080", 2), ("100", 4), ("060", 2), ("030", extensible), _SP, _RFS,
    ("150", 1),
)
CAT002 = _layout(
    ("010", 2), ("000", 1), ("020", 1), ("030", 3), ("041", 2), ("050", extensible), ("060", extensible),
    ("070", repetitive(2)), ("100", 8), ("090", 2), ("080", extensible), None, _SP, _RFS,
)
CAT010 = _layout(
    ("010", 2), ("000", 1), ("020", extensible), ("140", 3), ("041", 8), ("040", 4), ("042", 4),
    ("200", 4), ("202", 4), ("161", 2), ("170", extensible), ("060", 2), ("220", 3), ("245", 7),
    ("250", repetitive(8)), ("300", 1), ("090", 2), ("091", 2), ("270", extensible), ("550", 1), ("310", 1),
    ("500", 4), ("280", repetitive(2)), ("131", 1), ("210", 2), None, _SP, _RE,
)
CAT034 = _layout(
    ("010", 2), ("000", 1), ("030", 3), ("020", 1), ("041", 2), ("050", compound(1, 0, 0, 1, 1, 2)),
        ("060", compound(1, 0, 0, 1, 1, 1)),
    ("070", repetitive(2)), ("100", 8), ("110", 1), ("120", 8), ("090", 2), _RE, _SP,
)
CAT048 = _layout(
    ("010", 2), ("140", 3), ("020", extensible), ("040", 4), ("070", 2), ("090", 2), ("130", compound(*[1] * 7)),
    ("220", 3), ("240", 6), ("250", repetitive(8)), ("161", 2), ("042", 4), ("200", 4), ("170", extensible),
    ("210", 4), ("030", extensible), ("080", 2), ("100", 4), ("110", 2), ("120", compound(2, repetitive(6))),
        ("230", 2),
    ("260", 7), ("055", 1), ("050", 2), ("065", 1), ("060", 2), _SP, _RE,
)
# fmt: on

CAT010_DRAFT = tuple(Item("202", 3) if item and item.number == "202" else item for item in CAT010)
"""Edition 0.24, which Sensis systems send, has a shorter velocity."""

LAYOUTS = {
    1: (CAT001_PLOT, CAT001_TRACK),
    2: (CAT002,),
    10: (CAT010, CAT010_DRAFT),
    34: (CAT034,),
    48: (CAT048,),
}

READ = {
    1: {"010", "020", "040", "042", "090", "120", "141"},
    2: {"010", "000", "020", "030", "041"},
    10: {"010", "000", "140", "040", "041", "042", "090", "091", "170"},
    34: {"010", "000", "020", "030", "041", "120"},
    48: {"010", "140", "020", "040", "042", "090", "110", "120"},
}
"""The items that are kept."""
