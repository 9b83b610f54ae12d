"""Which fault strikes whom, when, and for how long."""

import random
from collections import Counter
from dataclasses import dataclass
from enum import StrEnum

from stream_fusion.mqtt.topics import WORKER
from stream_fusion.soak.settings import Settings

BROKER = "broker"
INTERVAL = 30.0
"""Seconds between faults: time to recover. A short test packs them closer, so that every kind occurs."""
OUTAGES = (0.5, 8.0)
"""Seconds that a fault lasts, and at most half the interval."""


class Kind(StrEnum):
    BROKER_KILL = "broker kill"
    WORKER_KILL = "worker kill"
    BOTH_KILL = "broker and worker kill"
    NODE_KILL = "node kill"
    NODE_CUT = "node link cut"
    WORKER_CUT = "worker link cut"
    NODE_SLOW = "node link slow"
    WORKER_SLOW = "worker link slow"
    REPEATS = "repeats"
    GARBAGE = "garbage"


CUTS = (Kind.NODE_CUT, Kind.WORKER_CUT)
SLOWDOWNS = (Kind.NODE_SLOW, Kind.WORKER_SLOW)
_KILLING_THE_BROKER = (Kind.BROKER_KILL, Kind.BOTH_KILL)
_KILLING_THE_WORKER = (Kind.WORKER_KILL, Kind.BOTH_KILL)


@dataclass(frozen=True)
class Fault:
    kind: Kind
    victims: tuple[str, ...]
    """Empty for a burst of messages."""
    start: float
    end: float
    """Both in seconds of the test."""

    def __str__(self) -> str:
        whom = f" ({self.victims[0]})" if self.kind.startswith("node") else ""
        return f"{self.kind}{whom}, for {self.end - self.start:.1f} s" if self.victims else self.kind.value


def plan_faults(settings: Settings) -> list[Fault]:
    """The same for the same seed. The worker is spared in the second half, so that a leak in it has time to show."""
    if not settings.faults:
        return []
    chance = random.Random(settings.seed)
    kinds = [kind for kind in Kind if not (settings.broker and kind in _KILLING_THE_BROKER)]
    count = max(len(kinds), round(settings.duration / INTERVAL))
    interval = settings.duration / (count + 2)
    used: Counter[Kind] = Counter()
    faults = []
    for slot in range(1, count + 1):
        start = slot * interval
        allowed = [kind for kind in kinds if start < settings.duration / 2 or kind not in _KILLING_THE_WORKER]
        last_chance = start + len(_KILLING_THE_WORKER) * interval >= settings.duration / 2
        kind = min(allowed, key=lambda k: (used[k], last_chance and k not in _KILLING_THE_WORKER, chance.random()))
        used[kind] += 1
        victims = _victims(kind, settings.node_names, chance)
        length = chance.uniform(*(min(outage, interval / 2) for outage in OUTAGES)) if victims else 0
        faults.append(Fault(kind, victims, round(start, 2), round(start + length, 2)))
    return faults


def _victims(kind: Kind, nodes: list[str], chance: random.Random) -> tuple[str, ...]:
    match kind:
        case Kind.BROKER_KILL:
            return (BROKER,)
        case Kind.BOTH_KILL:
            return BROKER, WORKER
        case Kind.NODE_KILL:
            return (chance.choice(nodes[1:] or nodes),)  # the first is spared, for the same reason as the worker
        case Kind.NODE_CUT | Kind.NODE_SLOW:
            return (chance.choice(nodes),)
        case Kind.REPEATS | Kind.GARBAGE:
            return ()
        case _:
            return (WORKER,)
