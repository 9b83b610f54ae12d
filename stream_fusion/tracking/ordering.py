"""The canonical order of plots, which makes a result independent of how they were batched."""

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Ints, Records, as_bytes
from stream_fusion.domain.locate import LOCATED, Locator
from stream_fusion.domain.plots import Plots

LOCATED_AT_ONCE = 8192
"""Plots: so many, with what is worked out on the way, stay in the processor's cache."""


def merged(waiting: Records, plots: Plots, locator: Locator) -> Records:
    """``LOCATED`` records of both, in canonical order: by time, node and place, and then by all else."""
    # Columns are cheaper to move than records, so new plots are sorted before they are located.
    if not _is_sorted(plots.time):
        plots = plots.take(plots.time.argsort())
    located = np.zeros(len(waiting) + len(plots), LOCATED)
    as_bytes(located)[: len(waiting)] = as_bytes(waiting)
    for start in range(0, len(plots), LOCATED_AT_ONCE):
        block = plots.take(slice(start, start + LOCATED_AT_ONCE))
        locator.locate(block, block.node, out=located[len(waiting) + start :][: len(block)])
    time = np.concatenate([waiting["time"], plots.time])
    if not _is_sorted(time):
        order = time.argsort(kind="stable")
        _move(located, np.arange(len(time)), order)
        time = time[order]
    _break_ties(located, time)
    return located


def _is_sorted(time: Floats) -> bool:
    return not (time[1:] < time[:-1]).any()


def _break_ties(located: Records, time: Floats) -> None:
    is_tied = time[1:] == time[:-1]
    if not len(tied := _in_runs(is_tied)):
        return
    # Complex numbers sort by one part and then the other, in one pass that is quick on what is nearly in order.
    key, node = np.empty(len(tied), complex), located["node"][tied]
    run = np.zeros(len(tied), np.int64)
    run[1:] = (~is_tied[tied[:-1]]).cumsum()
    key.real, key.imag = run * (node.max() + 1) + node, located["x"][tied]
    order = key.argsort(kind="stable")
    _move(located, tied, tied[order])
    key = key[order]
    alike = tied[_in_runs(key[1:] == key[:-1])]
    if len(alike):
        keys = [located[name][alike] for name in ("range_rate", "height", "y", "x", "node", "time")]
        _move(located, alike, alike[np.lexsort([located["row"][alike], located["identity"][alike].sum(axis=1), *keys])])


def _in_runs(same_as_next: Bools) -> Ints:
    """The rows that are the same as the one before or the one after."""
    marked = np.zeros(len(same_as_next) + 1, bool)
    marked[1:] = same_as_next
    marked[:-1] |= same_as_next
    return marked.nonzero()[0]


def _move(located: Records, places: Ints, sources: Ints) -> None:
    moved, rows = places != sources, as_bytes(located)
    rows[places[moved]] = rows[sources[moved]]
