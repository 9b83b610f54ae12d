"""Taking a data block apart into records, and a record into items."""

from functools import lru_cache
from typing import NamedTuple

from stream_fusion.formats.asterix.layouts import (
    LAYOUTS,
    READ,
    Item,
    Layout,
    Skip,
    extensible,
    flagged,
    random_fields,
)

HEADER = 3
"""Octets: the category and the block's length."""
LONGEST_SPECIFICATION = 8
"""Octets of field specification: twice what any layout here can fill."""

Items = dict[str, bytes]
"""The items of one record that are read, by number, and under ``WHOLE`` all of its octets."""
WHOLE = "record"


class Block(NamedTuple):
    category: int
    records: list[Items]
    """Empty for a category that is not read."""
    received: float | None
    """The recorder's clock: Unix seconds, or seconds since midnight where it keeps no date."""


class _Step(NamedTuple):
    """Items of fixed size, then at most one of varying size."""

    kept: tuple[tuple[str, int, int], ...]
    size: int
    skip: Skip | None
    kept_last: str | None


def split_records(category: int, body: bytes) -> tuple[list[Items], bool]:
    """The whole records at the start of a block's body, and whether they fill it but for padding."""
    records, whole = _split(category, 0, body)
    if not whole and category == 10 and (draft := _split(category, 1, body))[1]:
        return draft
    return records, whole


def _split(category: int, variant: int, body: bytes) -> tuple[list[Items], bool]:
    records: list[Items] = []
    at = 0
    try:
        while at < len(body) and body[at]:
            items, end = _read_record(category, variant, body, at)
            if end > len(body):
                break
            records.append(items)
            at = end
    except IndexError:
        pass
    return records, bool(records) and (at == len(body) or not body[at:].strip(b"\0"))


def _read_record(category: int, variant: int, body: bytes, start: int) -> tuple[Items, int]:
    at = extensible(body, start)
    if at - start > LONGEST_SPECIFICATION:
        raise IndexError
    if category == 1 and body[start] & 0x40:
        # The first bit of the second item says whether the plot or the track layout follows.
        variant = body[at + 2 * (body[start] >> 7)] >> 7
    items = {}
    for kept, size, skip, kept_last in _steps(category, variant, body[start:at]):
        for number, first, last in kept:
            items[number] = body[at + first : at + last]
        at += size
        if skip is random_fields:
            at = _read_random_fields(LAYOUTS[category][variant], body, at, items)
        elif skip:
            first, at = at, skip(body, at)
            if kept_last:
                items[kept_last] = body[first:at]
    items[WHOLE] = body[start:at]
    return items, at


@lru_cache(maxsize=1024)
def _steps(category: int, variant: int, specification: bytes) -> tuple[_Step, ...]:
    """The way through a record. A radar uses few field specifications, so each is worked out once."""
    steps = []
    kept: list[tuple[str, int, int]] = []
    offset = 0
    for place in flagged(specification):
        number, size = _item(LAYOUTS[category][variant], place)
        if isinstance(size, int):
            if number in READ[category]:
                kept.append((number, offset, offset + size))
            offset += size
        else:
            steps.append(_Step(tuple(kept), offset, size, number if number in READ[category] else None))
            kept, offset = [], 0
    return (*steps, _Step(tuple(kept), offset, None, None)) if offset else tuple(steps)


def _read_random_fields(layout: Layout, body: bytes, at: int, items: Items) -> int:
    """A count, and that many items in any order, each after its field reference number."""
    count, at = body[at], at + 1
    for _ in range(count):
        number, size = _item(layout, body[at] - 1)
        if size is random_fields:
            raise IndexError
        first = at + 1
        at = first + size if isinstance(size, int) else size(body, first)
        items[number] = body[first:at]
    return at


def _item(layout: Layout, place: int) -> Item:
    item = layout[place] if place >= 0 else None
    if item is None:
        raise IndexError
    return item
