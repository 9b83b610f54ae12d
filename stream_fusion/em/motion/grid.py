"""A search grid that wraps round at its edges, so that its size follows from the number of things, not their spread."""

import math
from typing import NamedTuple

from stream_fusion.domain.arrays import Ints
from stream_fusion.em.jit import lean

SPARSENESS = 4
"""The least number of cells for each thing, so that a search meets few things that have only wrapped into its box."""


class Box(NamedTuple):
    """The cells that a rectangle touches."""

    left: int
    columns: int
    low: int
    rows: int
    side: int


@lean.inlined
def line(coordinate: float, cell: float) -> int:
    """The row or column of a coordinate, before wrapping."""
    return math.floor(max(min(coordinate / cell, 2.0**60), -(2.0**60)))


@lean.inlined
def cell_of(x: float, y: float, cell: float, side: int) -> int:
    """``side`` is a power of two."""
    return (line(y, cell) & (side - 1)) * side + (line(x, cell) & (side - 1))


@lean.inlined
def side_for(things: int) -> int:
    side = 1
    while side * side < SPARSENESS * things:
        side *= 2
    return side


@lean.helper
def sort_by_cell(cells: Ints, starts: Ints) -> None:
    """Replace each thing's cell by its place in a stable order. Cell c then holds starts[c] to starts[c + 1]."""
    for cell in range(len(starts)):
        starts[cell] = 0
    for cell in cells:
        starts[cell] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    for thing in range(len(cells) - 1, -1, -1):
        starts[cells[thing]] -= 1
        cells[thing] = starts[cells[thing]]


@lean.inlined
def box_of(west: float, east: float, south: float, north: float, cell: float, side: int) -> Box:
    left, low = line(west, cell), line(south, cell)
    return Box(
        left & (side - 1), min(line(east, cell) - left + 1, side), low, min(line(north, cell) - low + 1, side), side
    )


@lean.inlined
def runs(box: Box) -> int:
    """A row's cells are one run of things, or two where the box wraps round."""
    return box.rows * (1 + (box.left + box.columns > box.side))


@lean.inlined
def run_of(box: Box, run: int, starts: Ints) -> range:
    """The places of the things in one of a box's runs."""
    if run < box.rows:
        first = ((box.low + run) & (box.side - 1)) * box.side
        return range(int(starts[first + box.left]), int(starts[first + min(box.left + box.columns, box.side)]))
    first = ((box.low + run - box.rows) & (box.side - 1)) * box.side
    return range(int(starts[first]), int(starts[first + box.left + box.columns - box.side]))
