"""A node's maps of clutter and of births: Poisson densities on nested grids that are fixed to the ground.

Each cell's density has a gamma prior about that of the coarser cell round it, with the weight of one plot.
"""

import math

import numpy as np

from stream_fusion.em.jit import lean
from stream_fusion.em.motion.gaussian import ROUNDING
from stream_fusion.em.motion.grid import line
from stream_fusion.em.motion.records import Record

SIDE = 128
"""Cells along an edge of the finest grid, which spans the node's coverage. Each coarser one has a quarter as many."""
CELLS = SIDE**2 + (SIDE // 4) ** 2 + (SIDE // 16) ** 2


@lean.inlined
def _cells(node: Record, x: float, y: float) -> tuple[int, int, int]:
    """From coarse to fine."""
    column, row = line(x, node.map_cell) & (SIDE - 1), line(y, node.map_cell) & (SIDE - 1)
    coarse, middle = SIDE // 16, SIDE // 4
    return (
        (row >> 4) * coarse + (column >> 4),
        coarse**2 + (row >> 2) * middle + (column >> 2),
        coarse**2 + middle**2 + row * SIDE + column,
    )


@lean.inlined
def density(node: Record, counts: np.ndarray, which: int, x: float, y: float) -> float:
    """In a square metre and a scan."""
    # The gamma posterior is (weight + count) / (weight / coarser + exposure * area), here kept as a fraction.
    weight, area = node.gain[which], (16 * node.map_cell) ** 2
    above, below = node.mean_density[which], 1.0
    for cell in _cells(node, x, y):
        below = weight * below + node.exposure[which] * min(area, node.area) * above
        above, area = above * (max(counts[cell, which], 0.0) + weight), area / 16
    return above / below


@lean.inlined
def count(node: Record, counts: np.ndarray, which: int, x: float, y: float, amount: float) -> None:
    amount *= node.gain[which]
    node.total[which] += amount
    for cell in _cells(node, x, y):
        counts[cell, which] += amount


@lean.helper
def age(node: Record, counts: np.ndarray, which: int, memory: float) -> None:
    """Let the node's scans of this step pass. A map forgets by giving new counts a gain that grows."""
    node.gain[which] *= math.exp(min(node.scans / memory, 1.0))
    if node.gain[which] > 1 / ROUNDING:
        scale(node, counts, which, 1 / node.gain[which])
        node.gain[which] = 1.0


@lean.helper
def scale(node: Record, counts: np.ndarray, which: int, factor: float) -> None:
    node.total[which] *= factor
    node.exposure[which] *= factor
    for cell in range(CELLS):
        counts[cell, which] *= factor
