"""The ways in which a data item tells its size.

Each way is there twice. ``end`` steps over one item, and raises ``IndexError`` where it cannot be one. ``ends`` steps
over an item of many records at once, and gives ``NOWHERE`` or more for such an item.
"""

from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from stream_fusion.domain.arrays import Ints

NOWHERE = 1 << 40
"""A place past the end of any block."""
ABSENT = -1
"""The place of an item that a record lacks."""
LONGEST_EXTENSIBLE = 64
"""Octets. The longest that a specification defines has nine."""
LONGEST_SPECIFICATION = 8
"""Octets of field specification: more than any layout here can fill."""

_FLAGS = np.array([int(f"{octet >> 1:07b}"[::-1], 2) for octet in range(256)])
"""The seven flags of an octet of a field specification, with the first as the lowest bit."""


class Octets:
    """Data that is read at many places at once. Past its end there are zeros."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self._array = np.frombuffer(data + b"\0", np.uint8)

    def __getitem__(self, at: Ints) -> np.ndarray:
        return self._array.take(at, mode="clip")

    def unsigned(self, at: Ints, size: int) -> Ints:
        number = self[at].astype(np.int64)
        for offset in range(1, size):
            number = number << 8 | self[at + offset]
        return number


class Size(Protocol):
    def end(self, data: bytes, at: int) -> int: ...

    def ends(self, octets: Octets, at: Ints) -> Ints: ...


class Extensible:
    """Octets up to the first whose lowest bit is clear."""

    def end(self, data: bytes, at: int) -> int:
        for last in range(at, at + LONGEST_EXTENSIBLE):
            if not data[last] & 1:
                return last + 1
        raise IndexError

    def ends(self, octets: Octets, at: Ints) -> Ints:
        ends, going = at + 1, np.flatnonzero(octets[at] & 1)
        for _ in range(1, LONGEST_EXTENSIBLE):
            if not len(going):
                break
            ends[going] += 1
            going = going[octets[ends[going] - 1] & 1 > 0]
        ends[going] = NOWHERE
        return ends


class Explicit:
    """A length octet that counts itself."""

    def end(self, data: bytes, at: int) -> int:
        if not data[at]:
            raise IndexError
        return at + data[at]

    def ends(self, octets: Octets, at: Ints) -> Ints:
        length = octets[at]
        return np.where(length, at + length, NOWHERE)


class Repetitive(NamedTuple):
    """A count, and that many parts."""

    part: int

    def end(self, data: bytes, at: int) -> int:
        return at + 1 + self.part * data[at]

    def ends(self, octets: Octets, at: Ints) -> Ints:
        return at + 1 + self.part * octets.unsigned(at, 1)


EXTENSIBLE, EXPLICIT = Extensible(), Explicit()

Item = tuple[str, int | Size]
"""Its number and its size."""
RANDOM_FIELDS: Item = ("RFS", 0)
"""A count, and that many of the record's other items in any order, each after its field reference number."""


class Compound:
    """A field specification with a flag for each item, and the items that are present. A record is one too.

    ``None`` is a spare place. ``found`` is filled with where each item starts.
    """

    def __init__(self, *items: Item | None) -> None:
        self._items = dict(enumerate(items))

    @classmethod
    def of(cls, *sizes: int | Size) -> "Compound":
        return cls(*(("", size) for size in sizes))

    def resized(self, number: str, size: int) -> "Compound":
        return Compound(*((number, size) if item and item[0] == number else item for item in self._items.values()))

    def end(self, data: bytes, at: int, found: dict[str, int] | None = None) -> int:
        start, at = at, EXTENSIBLE.end(data, at)
        if at - start > LONGEST_SPECIFICATION:
            raise IndexError
        for place in _flagged(data[start:at]):
            if self._items.get(place) is RANDOM_FIELDS:
                at = self._random_end(data, at, found)
            else:
                at = self._item_end(place, data, at, found)
        return at

    def ends(self, octets: Octets, at: Ints, found: dict[str, Ints] | None = None) -> Ints:
        flags, at = _specifications(octets, at)
        in_any, in_all = int(np.bitwise_or.reduce(flags)), int(np.bitwise_and.reduce(flags))
        for place in (place for place in range(in_any.bit_length()) if in_any >> place & 1):
            having = slice(None) if in_all >> place & 1 else np.flatnonzero(flags & 1 << place)
            if (item := self._items.get(place)) is None:
                at[having] = NOWHERE
            elif item is RANDOM_FIELDS:
                self._pass_random_fields(octets.data, at, np.arange(len(at))[having], {} if found is None else found)
            else:
                number, size = item
                if found is not None:
                    found[number] = np.full(len(at), ABSENT)
                    found[number][having] = at[having]
                at[having] = at[having] + size if isinstance(size, int) else size.ends(octets, at[having])
        return at

    def _item_end(self, place: int, data: bytes, at: int, found: dict[str, int] | None) -> int:
        item = self._items.get(place)
        if item is None or item is RANDOM_FIELDS:
            raise IndexError
        number, size = item
        if found is not None:
            found[number] = at
        return at + size if isinstance(size, int) else size.end(data, at)

    def _random_end(self, data: bytes, at: int, found: dict[str, int] | None) -> int:
        count, at = data[at], at + 1
        for _ in range(count):
            at = self._item_end(data[at] - 1, data, at + 1, found)
        return at

    def _pass_random_fields(self, data: bytes, at: Ints, records: Ints, found: dict[str, Ints]) -> None:
        """They are rare, so the records that have them are taken one by one."""
        for record in records.tolist():
            own: dict[str, int] = {}
            try:
                at[record] = self._random_end(data, int(at[record]), own)
            except IndexError:
                at[record] = NOWHERE
            for number, start in own.items():
                if number not in found:
                    found[number] = np.full(len(at), ABSENT)
                found[number][record] = start


@lru_cache(maxsize=1024)
def _flagged(specification: bytes) -> tuple[int, ...]:
    return tuple(7 * index + bit for index, octet in enumerate(specification) for bit in range(7) if octet & 128 >> bit)


def _specifications(octets: Octets, at: Ints) -> tuple[Ints, Ints]:
    """The flags of each field specification as one number, and where it ends."""
    ends = EXTENSIBLE.ends(octets, at)
    ends[ends - at > LONGEST_SPECIFICATION] = NOWHERE
    lengths = np.where(ends < NOWHERE, ends - at, 0)
    flags = np.zeros(len(at), np.int64)
    for index in range(lengths.max(initial=0)):
        flags |= _FLAGS.take(octets[at + index]) * (index < lengths) << 7 * index
    return flags, ends
