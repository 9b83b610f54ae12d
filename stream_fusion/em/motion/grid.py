"""A hashed grid of points, so that no step of the fit compares all pairs."""

import math
from typing import NamedTuple

from stream_fusion.domain.arrays import Ints
from stream_fusion.em.jit import lean
from stream_fusion.em.motion.records import NONE


class Grid(NamedTuple):
    """Items are indices into some other array. Those in one bucket form a chain."""

    first: Ints
    """For each bucket; the length is a power of two."""
    following: Ints
    """For each item."""
    key: Ints
    """For each item, its cell. Cells may share a bucket."""
    cell: float


@lean.inlined
def _key(column: int, row: int) -> int:
    return (column << 32) + row


@lean.inlined
def _bucket(grid: Grid, key: int) -> int:
    return ((key * 0x5851F42D4C957F2D) >> 36) & (len(grid.first) - 1)


@lean.helper
def clear(grid: Grid) -> None:
    for bucket in range(len(grid.first)):
        grid.first[bucket] = NONE


@lean.inlined
def insert(grid: Grid, item: int, x: float, y: float) -> None:
    key = _key(math.floor(x / grid.cell), math.floor(y / grid.cell))
    bucket = _bucket(grid, key)
    grid.key[item], grid.following[item] = key, grid.first[bucket]
    grid.first[bucket] = item


@lean.helper
def search(grid: Grid, x: float, y: float, radius: float, found: Ints) -> int:
    """Put the items of all cells within ``radius`` into ``found``, which has room for all, and count them."""
    count = 0
    if not (2.0 * radius / grid.cell + 1.0) ** 2 < len(grid.first):
        for bucket in range(len(grid.first)):
            item = grid.first[bucket]
            while item != NONE:
                found[count], item = item, grid.following[item]
                count += 1
        return count
    south, north = math.floor((y - radius) / grid.cell), math.floor((y + radius) / grid.cell)
    for column in range(math.floor((x - radius) / grid.cell), math.floor((x + radius) / grid.cell) + 1):
        for row in range(south, north + 1):
            key = _key(column, row)
            item = grid.first[_bucket(grid, key)]
            while item != NONE:
                if grid.key[item] == key:
                    found[count] = item
                    count += 1
                item = grid.following[item]
    return count
