"""Taking data blocks apart into records."""

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Ints
from stream_fusion.formats.asterix.layouts import LAYOUTS, Layout
from stream_fusion.formats.asterix.sizes import EXTENSIBLE, Octets

HEADER = 3
"""Octets: the category and the block's length."""
FEW = 24
"""Blocks that take longer to step through together than one by one."""


class Blocks(NamedTuple):
    """Data blocks that lie in one stretch of octets, in order."""

    octets: Octets
    start: Ints
    end: Ints
    received: Floats
    """The recorder's clock: Unix seconds, seconds since midnight where it keeps no date, or NaN."""

    @property
    def category(self) -> Ints:
        return self.octets[self.start]

    @property
    def cut(self) -> Bools:
        """Which of them lack their end."""
        return self.octets.unsigned(self.start + 1, 2) > self.end - self.start

    def take(self, which: Ints | Bools) -> "Blocks":
        return Blocks(self.octets, self.start[which], self.end[which], self.received[which])


class Split(NamedTuple):
    """The whole records at the start of some blocks."""

    block: Ints
    """For each record, as are ``start`` and ``end``."""
    start: Ints
    end: Ints
    filled: Bools
    """For each block: whether its records fill it."""
    sound: Bools
    """Whether they do but for padding."""


def split(layout: Layout, octets: Octets, start: Ints, end: Ints) -> Split:
    """Steps over the first record of every block at once, then over the second, and so on."""
    reached, going = start + HEADER, np.arange(len(start))
    found = []
    while len(going) > FEW:
        at = reached[going]
        ends = layout.ends(octets, at)
        whole = (octets[at] > 0) & (ends <= end[going])
        going, at, ends = going[whole], at[whole], ends[whole]
        found.append(np.stack([going, at, ends]))
        reached[going] = ends
        going = going[ends < end[going]]
    rest = []
    for block, at, last in zip(going.tolist(), reached[going].tolist(), end[going].tolist(), strict=True):
        bounds = record_bounds(layout, octets.data, at, last)
        rest += [(block, *record) for record in pairwise(bounds)]
        reached[block] = bounds[-1]
    filled = reached == end
    sound = filled.copy()
    for block in np.flatnonzero(~filled & (reached > start + HEADER) & (octets[reached] == 0)).tolist():
        sound[block] = _is_padding(octets.data[reached[block] : end[block]])
    blocks, starts, ends = np.concatenate([*found, np.array(rest, np.int64).reshape(-1, 3).T], axis=1)
    return Split(blocks, starts, ends, filled, sound)


def record_bounds(layout: Layout, data: bytes, at: int, end: int) -> list[int]:
    """``at``, and the end of each whole record from there on."""
    bounds = [at]
    with suppress(IndexError):
        while at < end and data[at] and (at := layout.end(data, at)) <= end:
            bounds.append(at)
    return bounds


def is_sound(data: bytes, start: int, end: int) -> bool:
    """Whether, in some edition of its category, a block's records fill it but for padding."""
    reaches = (record_bounds(layout, data, start + HEADER, end)[-1] for layout in LAYOUTS[data[start]].values())
    return any(reach > start + HEADER and _is_padding(data[reach:end]) for reach in reaches)


def are_sound(octets: Octets, start: Ints, end: Ints) -> Bools:
    """``is_sound`` for many blocks. Those of a category that is not read are not."""
    sound, categories = np.zeros(len(start), bool), octets[start]
    for category, editions in LAYOUTS.items():
        for layout in editions.values():
            if len(untried := np.flatnonzero((categories == category) & ~sound)):
                sound[untried] = split(layout, octets, start[untried], end[untried]).sound
    return sound


def first_source(data: bytes, start: int) -> bytes | None:
    """The SAC/SIC of the first record of a sound block, where it has one. It is the first item in every category."""
    at = EXTENSIBLE.end(data, start + HEADER)
    return data[at : at + 2] if data[start + HEADER] & 0x80 else None


def _is_padding(rest: bytes) -> bool:
    return not rest.strip(b"\0")
