"""Whose clock the windows follow, when nodes disagree wildly or time starts again."""

from __future__ import annotations

from collections.abc import Sequence

from stream_fusion.worker.lanes import WILD, Lane, Stray

OUTVOTED_WAIT = 60.0
"""Seconds for which all others must be gone before the windows follow a clock that they had outvoted."""
EVIDENCE_HOPS = 2
"""A stray clock must run for this many hops to be more than a glitch."""


def largest_party(lanes: Sequence[Lane], now: float, wall: float) -> list[tuple[Lane, Stray]]:
    """The most nodes whose stray times agree. A tie goes to the wall clock, then to who spoke first."""
    strays = [
        (lane, lane.stray) for lane in lanes if lane.stray and (lane.stray.line or now - lane.heard <= lane.patience)
    ]
    parties = ([other for other in strays if _agree(stray, other[1])] for _, stray in strays)
    return max(parties, key=lambda party: (len(party), _on_time(party, wall), -_since(party)), default=[])


def prevails(
    party: list[tuple[Lane, Stray]], incumbents: Sequence[Lane], quiet: float, now: float, wall: float, hop: float
) -> bool:
    """Whether the windows should move to a party's time. ``quiet`` is how long no node has kept the present one."""
    strays = [stray for _, stray in party]
    ripe = now - _since(party) >= min(lane.patience for lane, _ in party)
    sustained = any(is_sustained(stray, hop) for stray in strays)
    if incumbents:
        theirs = any(abs(lane.mark - wall) <= WILD for lane in incumbents)
        return ripe and sustained and (len(party), _on_time(party, wall)) > (len(incumbents), theirs)
    if all(stray.outvoted for stray in strays):
        return quiet >= OUTVOTED_WAIT
    if any(stray.deliberate or (stray.rewound and sustained) for stray in strays):
        return True
    return ripe and (sustained or (_on_time(party, wall) and strays[0].ahead))


def is_sustained(stray: Stray, hop: float) -> bool:
    return stray.stop - stray.start >= EVIDENCE_HOPS * hop


def _agree(one: Stray, other: Stray) -> bool:
    return one.start - WILD <= other.stop and other.start - WILD <= one.stop


def _on_time(party: list[tuple[Lane, Stray]], wall: float) -> bool:
    return any(abs(stray.stop - wall) <= WILD for _, stray in party)


def _since(party: list[tuple[Lane, Stray]]) -> float:
    return min(stray.since for _, stray in party)
