"""How good tracks are, given the truth: GOSPA, identity switches and IDF1.

GOSPA is that of Rahmathullah, Garcia-Fernandez and Svensson with p = 1 and alpha = 2; IDF1 is that of Ristani et al.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from stream_fusion.domain.arrays import Bools, Floats, Ints
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.formats.scoring_tables import NOT_SCORED

TIME_DECIMALS = 3
"""Times that agree to a millisecond are the same."""
MOST_INTERPOLATED = 50_000_000
"""Positions: a few gigabytes. More points to a wrong time in the truth, or a wrong hop."""
_PAIRS_AT_ONCE = 1000


class Positions(NamedTuple):
    """Columns with a row for each target or track at each time, in any order. Names are numbers or text."""

    time: Any
    name: Any
    x: Any
    y: Any


@dataclass(frozen=True)
class PositionScore:
    gospa: float
    """Metres for each true position: distances, plus half the cut-off for each missed or false position."""
    mean_error: float
    """Metres, over the matched positions."""
    missed_pct: float
    false_pct: float
    """Both in percent of the true positions."""
    switches: int
    """How often a target was matched to another track than the last one that it had."""


class _Sorted(NamedTuple):
    time: Floats
    identity: Ints
    place: Floats


def score_positions(truth: Positions, tracks: Positions, cutoff: float) -> PositionScore:
    """Compare at each time of the truth. A track further than ``cutoff`` metres from a target is not its track."""
    if not 0 < cutoff < math.inf:
        raise InputError(f"the cut-off must be a distance in metres, above 0, not {cutoff}")
    true, found = _sort(truth, "target"), _sort(tracks, "track")
    if not len(true.time):
        raise InputError("the truth has no positions")
    last_track = np.full(true.identity.max() + 1, -1)
    matched = reported = switches = 0
    error = 0.0
    for here, there in _same_times(true.time, found.time):
        near = KDTree(true.place[here]).sparse_distance_matrix(
            KDTree(found.place[there]), cutoff, output_type="ndarray"
        )
        near = near[near["v"] < cutoff]
        gain = 1 - near["v"] / cutoff
        pairs = _best_pairs(near["i"], near["j"], gain)
        error += near["v"][pairs].sum()
        matched += len(pairs)
        reported += there.stop - there.start
        # A pair that held before outweighs any gain in distance, so that two close targets do not seem to swap.
        target, track = true.identity[here][near["i"]], found.identity[there][near["j"]]
        pairs = _best_pairs(near["i"], near["j"], np.where(last_track[target] == track, 2.0, gain))
        before = last_track[target[pairs]]
        switches += int(np.count_nonzero((before >= 0) & (before != track[pairs])))
        last_track[target[pairs]] = track[pairs]
    total = len(true.time)
    missed, false = total - matched, reported - matched
    return PositionScore(
        gospa=float(error + cutoff / 2 * (missed + false)) / total,
        mean_error=float(error) / max(matched, 1),
        missed_pct=100 * missed / total,
        false_pct=100 * false / total,
        switches=switches,
    )


def score_labels(targets: Ints, labels: Ints) -> float:
    """IDF1 in percent: the F1 score of the plots' labels, with tracks matched one to one to targets for the whole run.

    For each plot, ``targets`` has its true target, ``CLUTTER`` or ``NOT_SCORED``; ``labels`` its track or ``CLUTTER``.
    """
    targets, labels = np.asarray(targets), np.asarray(labels)
    if targets.shape != labels.shape:
        raise InputError(f"{len(targets)} plots have a true target and {len(labels)} a label; they must be as many")
    real, claimed = targets >= 0, (labels != CLUTTER) & (targets != NOT_SCORED)
    if not real.any():
        raise InputError("no plot belongs to a true target")
    target, track = (_codes(column[real & claimed]) for column in (targets, labels))
    width = track.max(initial=0) + 1
    pair, shared = np.unique(target * width + track, return_counts=True)
    right = shared[_best_pairs(pair // width, pair % width, shared)].sum()
    return float(200 * right / (real.sum() + claimed.sum()))


def interpolate(truth: Positions, hop: float) -> Positions:
    """Each target at every multiple of ``hop`` from its first time to its last, along straight lines."""
    true, names = _sort(truth, "target"), np.unique(truth.name)
    order = np.argsort(true.identity, kind="stable")
    rows = np.split(order, np.flatnonzero(np.diff(true.identity[order])) + 1)
    slack = 0.5 * 10.0**-TIME_DECIMALS
    first = np.ceil((true.time[[own[0] for own in rows]] - slack) / hop)
    last = np.floor((true.time[[own[-1] for own in rows]] + slack) / hop)
    count = (last - first + 1).sum()
    if not (0 < count <= MOST_INTERPOLATED and 2 * slack <= hop < math.inf):
        raise InputError(f"a hop of {hop:g} s gives {count:g} true positions; check the hop and the truth's times")
    parts = []
    for name, own, start, stop in zip(names, rows, first, last + 1, strict=True):
        times = np.arange(start, stop) * hop
        x, y = (np.interp(times, true.time[own], axis) for axis in true.place[own].T)
        parts.append((times, np.full(len(times), name), x, y))
    return Positions(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _best_pairs(left: Ints, right: Ints, gain: np.ndarray) -> Ints:
    """Indices of the candidate pairs that make the one-to-one matching of most gain. Only those given are weighed."""
    if not len(left):
        return np.arange(0)
    rows = left.max() + 1
    size = rows + right.max() + 1
    links = coo_array((np.ones(len(left)), (left, rows + right)), shape=(size, size))
    group = connected_components(links, directed=False)[1][left]
    contested = np.bincount(group)[group] > 1
    # The solver's time grows with the square of its input, so it gets a few whole groups of linked pairs at a time.
    order = np.flatnonzero(contested)[np.argsort(group[contested], kind="stable")]
    starts = np.unique(group[order].searchsorted(group[order][::_PAIRS_AT_ONCE]))
    chosen = [part[_solve(_codes(left[part]), _codes(right[part]), gain[part])] for part in np.split(order, starts)[1:]]
    return np.concatenate([np.flatnonzero(~contested), *chosen])


def _solve(left: Ints, right: Ints, gain: np.ndarray) -> Bools:
    rows, columns = left.max() + 1, right.max() + 1
    # Each row has a column of its own that stands for no match. The solver takes no zero, so all gains are one more.
    alone = np.arange(rows)
    places = np.concatenate([left, alone]).astype(np.int32), np.concatenate([right, columns + alone]).astype(np.int32)
    graph = coo_array((np.concatenate([gain + 1.0, np.ones(rows)]), places)).tocsr()
    _, partner = min_weight_full_bipartite_matching(graph, maximize=True)
    return partner[left] == right


def _same_times(true: Floats, found: Floats) -> Iterator[tuple[slice, slice]]:
    for time in np.intersect1d(true, found):
        here, there = (slice(int(c.searchsorted(time)), int(c.searchsorted(time, "right"))) for c in (true, found))
        yield here, there


def _sort(positions: Positions, noun: str) -> _Sorted:
    time, names = np.round(np.asarray(positions.time, float), TIME_DECIMALS), np.asarray(positions.name)
    place = np.column_stack([positions.x, positions.y]).astype(float)
    unusable = ~np.isfinite(time + place.sum(axis=1))
    if unusable.any():
        raise InputError(f"{noun} {names[unusable.argmax()]} has a time or position that is not a finite number")
    identity = _codes(names)
    order = np.lexsort([identity, time])
    twice = order[1:][(np.diff(time[order]) == 0) & (np.diff(identity[order]) == 0)]
    if len(twice):
        raise InputError(f"{noun} {names[twice[0]]} has two positions at time {time[twice[0]]}; give it one")
    return _Sorted(time[order], identity[order], place[order])


def _codes(names: np.ndarray) -> Ints:
    return np.unique(names, return_inverse=True)[1]
