"""Where one node stands from another, and how it is turned, from the targets that both see.

Each target of one node is paired with each plot that the other made at about that time. At the right heading, the pairs
that are one target agree on the offset, and the rest scatter.
"""

from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats
from stream_fusion.offline.drafting.chains import Chains
from stream_fusion.offline.drafting.sample import Path, Sample

MOST_PAIRS = 500_000
MOST_PAIRS_TURNED = 10_000
"""Those that vote at every heading."""
MOST_FROM_PLACE = 4
"""Targets that vote. Two different things that stand still would agree on a wrong offset in every scan."""
FEWEST_VOTES = 15
"""Pairs that must agree."""
CHANCE_SIGMAS = 4.0
"""Of the even background's Poisson noise: the best of many poses gets so many more votes by chance."""
LEAD = 2.0
"""The best pose must have this many times the votes of any other. Targets in formation give rivals."""
RIVAL_DISTANCE = 5
"""Tolerances from the best pose within which votes are its own scatter."""
NEIGHBOURHOOD = 12
"""Cells about the densest, whose votes refine it."""
FEW_CHAINS = 0.1
"""Of the plots tried. With no more, the chains may hold too few of the shared targets."""
HEADINGS = 72
TURN_GAIN = 1.2
"""A pose that is turned must have this many times the close votes of the best that is not."""
_SHRINKING = (4.0, 2.0, 1.5, 1.0, 1.0, 1.0)


class Pose(NamedTuple):
    """A node's position p is at ``site + turn * p``."""

    site: complex = 0j
    turn: complex = 1 + 0j

    @property
    def heading(self) -> float:
        return float(-np.angle(self.turn, deg=True))

    def then(self, outer: "Pose") -> "Pose":
        return Pose(outer.site + outer.turn * self.site, outer.turn * self.turn)


class Match(NamedTuple):
    pose: Pose
    votes: float
    """The pairs that agree on it, beyond chance."""


class _Pairs(NamedTuple):
    own: Path
    other: Path

    def within(self, pose: Pose, distance: float) -> Bools:
        return abs(pose.site + pose.turn * self.own - self.other) <= distance

    def take(self, which: Bools | slice) -> "_Pairs":
        return _Pairs(self.own[which], self.other[which])


def estimate_pose(own: Sample, chains: Chains | None, other: Sample, period: float, tolerance: float) -> Match | None:
    """Of one node in another's frame. ``period`` is the other's, and ``tolerance`` their joint noise in metres."""
    if chains:
        pairs = _pairs(
            chains.time.mean(axis=1), chains.position.mean(axis=1), chains.velocity, other, period, tolerance
        )
        match = _clear_best(pairs, tolerance, 1)
        # An unturned pose can fit by chance, so where pairs are few it must also stand out among all headings.
        if match is None or len(pairs.own) <= MOST_PAIRS_TURNED:
            turned = _clear_best(pairs.take(slice(MOST_PAIRS_TURNED)), tolerance, HEADINGS)
            if not (match and turned) or _fits_better(pairs, turned.pose, match.pose, tolerance):
                match = turned
        if match or len(chains.time) > FEW_CHAINS * chains.seeds:
            return match
    # Dense clutter leaves few chains. Plots alone will do where a target moves less in a scan than their noise.
    plots = _pairs(own.time, own.position, np.zeros_like(own.position), other, period, tolerance)
    return _clear_best(plots, tolerance, 1)


def _pairs(time: Floats, middle: Path, velocity: Path, other: Sample, period: float, tolerance: float) -> _Pairs:
    place = np.unique(np.round(middle / tolerance), return_inverse=True)[1]
    order = place.argsort(kind="stable")
    voters = np.sort(order[np.arange(len(order)) - place[order].searchsorted(place[order]) < MOST_FROM_PLACE])
    first, last = (other.time.searchsorted(time[voters] + side * period / 2) for side in (-1, 1))
    counts = (last - first) * ((last - first).cumsum() <= MOST_PAIRS)
    own = np.repeat(voters, counts)
    near = np.repeat(first - (counts.cumsum() - counts), counts) + np.arange(len(own))
    return _Pairs(middle[own] + velocity[own] * (other.time[near] - time[own]), other.position[near])


def _clear_best(pairs: _Pairs, tolerance: float, headings: int) -> Match | None:
    best, votes = _best(pairs, tolerance, headings)
    if votes < FEWEST_VOTES:
        return None
    rest = pairs.take(~pairs.within(best, RIVAL_DISTANCE * tolerance))
    return Match(best, votes) if votes >= LEAD * _best(rest, tolerance, headings)[1] else None


def _fits_better(pairs: _Pairs, turned: Pose, upright: Pose, tolerance: float) -> bool:
    close = [np.count_nonzero(pairs.within(pose, tolerance / 3)) for pose in (turned, upright)]
    return bool(close[0] > TURN_GAIN * close[1])


def _best(pairs: _Pairs, tolerance: float, headings: int) -> tuple[Pose, float]:
    """The pose with most votes, and their number."""
    if not len(pairs.own):
        return Pose(), 0
    centre = complex(np.median(pairs.own.real), np.median(pairs.own.imag))
    # Between two headings that are tried, a typical target moves by this much.
    blur = np.median(abs(pairs.own - centre)) * np.pi / headings if headings > 1 else 0
    cell, most, start = max(tolerance, float(blur)), 0, Pose()
    for turn in np.exp(2j * np.pi * np.arange(headings) / headings):
        votes = np.round((pairs.other - turn * (pairs.own - centre)) / cell)
        # One number for each cell sorts much faster than a complex one.
        keys = np.sort(votes.real * 2**26 + votes.imag)
        edges = np.flatnonzero(np.diff(keys, prepend=-np.inf, append=np.inf))
        if (counts := np.diff(edges)).max() > most:
            most, key = counts.max(), keys[edges[counts.argmax()]]
            start = Pose(complex(round(key / 2**26), key - round(key / 2**26) * 2**26) * cell - turn * centre, turn)
    pairs = pairs.take(pairs.within(start, NEIGHBOURHOOD * cell))
    turned = _refined(pairs, start, cell, tolerance, turning=True)
    if headings > 1:
        return turned
    upright = _refined(pairs, start._replace(turn=1 + 0j), cell, tolerance, turning=False)
    slight = abs(turned[0].heading) < 360 / HEADINGS
    return turned if slight and _fits_better(pairs, turned[0], upright[0], tolerance) else upright


def _refined(pairs: _Pairs, pose: Pose, cell: float, tolerance: float, turning: bool) -> tuple[Pose, float]:
    for distance in (2 * cell, cell, *(tolerance * share for share in _SHRINKING)):
        own, other = pairs.take(pairs.within(pose, min(distance, 2 * cell)))
        if not len(own):
            return pose, 0
        # The rotation of least squares is the angle of sum (b - mean b) conj(a - mean a).
        turn = np.exp(1j * np.angle(np.vdot(own - own.mean(), other - other.mean()))) if turning else pose.turn
        offsets = other - turn * own
        pose = Pose(complex(np.median(offsets.real), np.median(offsets.imag)), complex(turn))
    # Rain and clutter vote too, but evenly. The ring from 2 to 3 tolerances has five times the area of the middle.
    background = np.count_nonzero(pairs.within(pose, 3 * tolerance) & ~pairs.within(pose, 2 * tolerance)) / 5
    return pose, max(len(own) - background - CHANCE_SIGMAS * np.sqrt(background), 0)
