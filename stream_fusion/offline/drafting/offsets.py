"""Where one node stands from another, on a flat site, from the targets that both see.

Each target of one node is paired with each plot that the other made at about that time. The pairs that are
one target agree on the offset; the rest scatter.
"""

import numpy as np

from stream_fusion.offline.drafting.chains import Chains
from stream_fusion.offline.drafting.sample import Path, Sample

MOST_PAIRS = 1_000_000
FEWEST_VOTES = 15
"""Pairs that must agree."""
LEAD = 2.0
"""The best offset must have this many times the votes of any other. Targets in formation give rivals."""
RIVAL_DISTANCE = 5
"""Tolerances from the best offset within which votes are its own scatter."""


def estimate_offset(chains: Chains, other: Sample, other_period: float, tolerance: float) -> complex | None:
    """From the other node's site to that of the chains' node. ``tolerance`` is their joint noise in metres."""
    votes = _votes(chains, other, other_period, tolerance)
    best, support = _densest(votes, tolerance)
    rival = _densest(votes[abs(votes - best) > RIVAL_DISTANCE * tolerance], tolerance)[1]
    return best if support >= max(FEWEST_VOTES, LEAD * rival) else None


def _votes(chains: Chains, other: Sample, period: float, tolerance: float) -> Path:
    middle = chains.position.mean(axis=1)
    # One vote from each place, or two different things that stand still would agree on a wrong offset in every scan.
    apart = np.sort(np.unique(np.round(middle / tolerance), return_index=True)[1])
    votes, count = [np.empty(0, complex)], 0
    middles = chains.time[apart].mean(axis=1), middle[apart], chains.velocity[apart]
    for time, position, velocity in zip(*middles, strict=True):
        near = slice(*other.time.searchsorted([time - period / 2, time + period / 2]))
        votes.append(other.position[near] - position - velocity * (other.time[near] - time))
        if (count := count + len(votes[-1])) > MOST_PAIRS:
            break
    return np.concatenate(votes)


def _densest(votes: Path, tolerance: float) -> tuple[complex, int]:
    """The centre of the densest cluster, and the number of votes within the tolerance of it."""
    if not len(votes):
        return 0j, 0
    cells, counts = np.unique(np.round(votes / tolerance), return_counts=True)
    centre = complex(cells[counts.argmax()] * tolerance)
    for reach in (2.0, 1.5, 1.0):
        near = votes[abs(votes - centre) <= reach * tolerance]
        if len(near):
            centre = complex(np.median(near.real), np.median(near.imag))
    return centre, len(near)
