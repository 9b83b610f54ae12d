"""A kernel that finds the neighbours of some plots among all of one node's, for the diagnosis."""

import numpy as np

from stream_fusion.em.jit import lean

SAME_TARGET = 4.0
"""Sigmas within which two plots can be of one target at rest."""

QUERY = np.dtype(
    [
        ("plot", "i8"),
        ("to_sigmas", "f4", (2, 2)),  # turns a step from this plot into sigmas
        ("copies", "i8"),  # others at the very same time and place
        ("crowd", "i8"),  # others close by in the same scan
        ("neighbour", "i8"),  # of the nearest plots at other times, the soonest
        ("square", "f4"),  # of the neighbour's distance in sigmas
    ],
    align=True,
)


@lean.kernel
def find_neighbours(
    time: np.ndarray, x: np.ndarray, y: np.ndarray, same_scan: float, queries: np.ndarray, squares: np.ndarray
) -> None:
    """Fill in ``queries``, which hold zeros after their first two fields. ``squares`` has room for each plot.

    The plots are in order of time, and those less than ``same_scan`` seconds apart are of one scan.
    """
    for query in queries:
        own, matrix = query.plot, query.to_sigmas
        along_x, along_y, across_x, across_y = matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1]
        own_time, own_x, own_y = time[own], x[own], y[own]
        for other in range(len(time)):
            east, north = x[other] - own_x, y[other] - own_y
            along, across = along_x * east + along_y * north, across_x * east + across_y * north
            squares[other] = along * along + across * across
        squares[own] = np.inf
        _count_scan(time, same_scan, query, squares)
        _choose_neighbour(time, own_time, query, squares)


@lean.inlined
def _count_scan(time: np.ndarray, same_scan: float, query: np.record, squares: np.ndarray) -> None:
    """Also rules out the plots of the very same time as neighbours."""
    other, own_time = query.plot, time[query.plot]
    while other > 0 and own_time - time[other - 1] < same_scan:
        other -= 1
    while other < len(time) and time[other] - own_time < same_scan:
        query.crowd += squares[other] < SAME_TARGET * SAME_TARGET
        if time[other] == own_time:
            query.copies += squares[other] == 0
            squares[other] = np.inf
        other += 1


@lean.inlined
def _choose_neighbour(time: np.ndarray, own_time: float, query: np.record, squares: np.ndarray) -> None:
    # Floats that are not negative have the order of their bits, and a search among integers is vectorised.
    bits = squares.view(np.int32)
    lowest = bits[0]
    for other in range(len(time)):
        lowest = min(lowest, bits[other])
    least = np.int32(lowest).view(np.float32)
    near, soonest = max(2 * least, SAME_TARGET * SAME_TARGET), np.inf
    for other in range(len(time)):
        if squares[other] < near and abs(time[other] - own_time) < soonest:
            query.neighbour, soonest = other, abs(time[other] - own_time)
    query.square = squares[query.neighbour]
