"""Each target's size, habits of reporting and identities, by its id."""

import string

import numpy as np

from nodes.simulation.scenario import Scenario
from stream_fusion.domain.arrays import Bools, Floats, Ints, Records
from stream_fusion.domain.plots import IDENTITIES

TRAITS = np.dtype([*((name, "f8") for name in ("length", "width", "visibility", "report_every")), ("scored", "?")])

_MADE_UP = {
    "address": lambda target: f"{0x100000 + target * 7919 % 0xE00000:06X}",
    "mode_a": lambda target: f"{0o2001 + target * 37 % 0o4777:04o}",
    "callsign": lambda target: f"SIM{target % 100_000}",
    "mmsi": lambda target: str(201_000_000 + target * 7919 % 500_000_000),
}
"""Each multiplier shares no factor with its modulus, so that all values are used before one comes again."""
_ALPHABETS = {
    "address": "0123456789ABCDEF",
    "mode_a": string.octdigits,
    "callsign": string.ascii_uppercase,
    "mmsi": string.digits,
}


class Register:
    """A target's id is its place in the scenario, plus the number of places for each life that went before."""

    def __init__(self, scenario: Scenario) -> None:
        self._tables = [target.traits for target in scenario.targets] + [group.traits for group in scenario.traffic]
        self._repeats = [target.life.repeat or 0 for target in scenario.targets] + [0] * len(scenario.traffic)
        counts = [1] * len(scenario.targets) + [group.count * len(group.formation) for group in scenario.traffic]
        self._table_of_place = np.repeat(np.arange(len(counts)), counts)
        self._traits = np.array([tuple(getattr(t, name) for name in TRAITS.names or ()) for t in self._tables], TRAITS)
        self.places = sum(counts)
        self.first_places = np.cumsum([len(scenario.targets), *counts[len(scenario.targets) :]])
        """Of each traffic table."""

    def traits(self, targets: Ints) -> Records:
        return self._traits.take(self._table(targets))

    def has_any(self, targets: Ints, fields: tuple[str, ...]) -> Bools:
        has = [any(own.field in fields and own.text != "" for own in table.identities) for table in self._tables]
        return np.array(has, bool)[self._table(targets)]

    def identities(self, field: str, targets: Ints, time: Floats) -> np.ndarray:
        """Empty for a target that has none, and for clutter."""
        texts, real = np.zeros(len(targets), f"U{IDENTITIES[field]}"), np.flatnonzero(targets >= 0)
        tables = self._table(targets[real])
        for table in np.unique(tables):
            rows = real[tables == table]
            own_time = time[rows] - targets[rows] // self.places * self._repeats[table]
            for own in self._tables[table].identities:
                if own.field == field:
                    due = rows[own_time >= own.start]
                    texts[due] = list(map(_MADE_UP[field], targets[due].tolist())) if own.text is None else own.text
        return texts

    def _table(self, targets: Ints) -> Ints:
        return self._table_of_place[targets % max(self.places, 1)]


def garbled(field: str, texts: np.ndarray, chance: float, random: np.random.Generator) -> np.ndarray:
    """Each with one character wrong, by that chance."""
    texts = texts.copy()
    for row in np.flatnonzero((random.random(len(texts)) < chance) & (texts != "")):
        text = str(texts[row])
        place = random.integers(len(text))
        others = _ALPHABETS[field].replace(text[place], "")
        texts[row] = text[:place] + others[random.integers(len(others))] + text[place + 1 :]
    return texts
