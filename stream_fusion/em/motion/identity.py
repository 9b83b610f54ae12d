"""Addresses, codes and callsigns as measurements that can be wrong, shared or changed."""

from stream_fusion.em.jit import lean
from stream_fusion.em.motion import gaussian
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.records import ADDRESS, CALLSIGN, CALLSIGN_REST, MMSI, MODE_A, Record

SHARED = (1e-6, 1e-2, 1e-3, 1e-6)
"""For an address, a Mode A code, a callsign and an MMSI: the probability that two targets have the same."""
WRONG = (1e-4, 3e-2, 3e-2, 1e-4)
"""The probability that a plot has another than its target has had, through garbling or a change."""
SURE = 1 / SHARED[ADDRESS]
"""The likelihood ratio of an identity that leaves no doubt."""
CONSPICUITY = (0o0000, 0o1000, 0o1200, 0o2000, 0o7000)
"""Mode A codes that many aircraft use at once, so that a match says nothing. A code's key is its value plus one."""


@lean.inlined
def _same(one: Record, other: Record, kind: int) -> bool:
    return one[kind] == other[kind] and (kind != CALLSIGN or one[CALLSIGN_REST] == other[CALLSIGN_REST])


@lean.helper
def likelihood_ratio(h: Record, plot: Record) -> float:
    """The probability of a plot's identities if it is this target's, over that if it is another's."""
    for kind in (ADDRESS, MMSI):
        if plot.identity[kind] and h.identity[kind]:  # the others then tell nothing more
            return 1 / SHARED[kind] if plot.identity[kind] == h.identity[kind] else WRONG[kind]
    ratio = 1.0
    for kind in (MODE_A, CALLSIGN):
        key = plot.identity[kind]
        if key and h.identity[kind]:
            if not _same(plot.identity, h.identity, kind):
                ratio *= WRONG[kind]
            elif kind != MODE_A or key - 1 not in CONSPICUITY:
                ratio /= SHARED[kind]
    return ratio


@lean.inlined
def unique(identity: Record) -> int:
    """The key that no other target should have, or 0."""
    return identity[ADDRESS] if identity[ADDRESS] else -identity[MMSI]


@lean.inlined
def begin(h: Record, plot: Record) -> None:
    for word in range(len(plot.identity)):
        h.identity[word] = h.rival_identity[word] = plot.identity[word]


@lean.helper
def update(h: Record, plot: Record) -> None:
    """Take a plot's identities. A code or a callsign gives way to another that comes twice running."""
    for kind in (ADDRESS, MODE_A, CALLSIGN, MMSI):
        if plot.identity[kind]:
            changeable = kind in (MODE_A, CALLSIGN)
            adopted = not h.identity[kind] or (changeable and _same(plot.identity, h.rival_identity, kind))
            for word in (kind, CALLSIGN_REST if kind == CALLSIGN else kind):
                h.rival_identity[word] = plot.identity[word]
                if adopted:
                    h.identity[word] = plot.identity[word]


@lean.inlined
def allowance(settings: Record, ratio: float, error: Point) -> float:
    """The variance to add to a plot whose identity leaves no doubt: it is then an outlier, not another target's."""
    return gaussian.outlier_variance(error, settings.outlier) if ratio >= SURE else 0.0
