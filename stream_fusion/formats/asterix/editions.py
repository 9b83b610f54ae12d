"""From blocks to reports. No block says which edition of its category it is in, so the records have to show it."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Bools, Ints, Records
from stream_fusion.formats.asterix.blocks import HEADER, Blocks, split
from stream_fusion.formats.asterix.clock import DAY
from stream_fusion.formats.asterix.items import Items
from stream_fusion.formats.asterix.layouts import LAYOUTS
from stream_fusion.formats.asterix.reports import interpret, joined
from stream_fusion.formats.asterix.sizes import ABSENT, EXTENSIBLE

DAMAGED = "damaged blocks"


class _Reading(NamedTuple):
    """Blocks of one category as one edition has them."""

    reports: Records
    fits: Bools
    """For each block, as are the others."""
    filled: Bools
    credible: Bools
    """Whether all of its records have what one of ADS-B must: an address, a time of day and a place on the Earth."""


class Editions:
    """A block is read in an edition that it fits; of several, in a credible one, and then in its source's usual one."""

    def __init__(self, skipped: Counter[str], note: Callable[[str], None]) -> None:
        self._skipped, self._note = skipped, note
        self._votes: dict[tuple[int, int], Ints] = {}
        """By category and source, how often each edition has filled a block or been credible."""

    def reports(self, blocks: Blocks) -> Records:
        """In the order of their records."""
        parts, categories = [], blocks.category
        for category in np.flatnonzero(np.bincount(categories)).tolist():
            own = blocks.take(categories == category)
            if category in LAYOUTS:
                parts += self._read(category, own)
            else:
                self._skipped[f"blocks of CAT{category:03}"] += len(own.start)
        reports = joined(parts)
        reports = reports.take(np.argsort(reports["start"], kind="stable"))
        # A record without a SAC/SIC is from the source of the one before it in its block.
        leading = (reports["source"] != ABSENT) | (np.diff(reports["block"], prepend=ABSENT) != 0)
        reports["source"] = reports["source"][np.flatnonzero(leading)][np.cumsum(leading) - 1]
        return reports

    def _read(self, category: int, blocks: Blocks) -> list[Records]:
        readings = [_reading(category, edition, blocks) for edition in LAYOUTS[category]]
        if damaged := np.count_nonzero(~np.any([reading.fits for reading in readings], axis=0) & ~blocks.cut):
            self._skipped[DAMAGED] += int(damaged)
        if len(readings) == 1:
            return [readings[0].reports]
        chosen = self._choose(category, blocks, readings)
        return [
            reading.reports.compress(np.isin(reading.reports["block"], blocks.start[chosen == index]))
            for index, reading in enumerate(readings)
        ]

    def _choose(self, category: int, blocks: Blocks, readings: list[_Reading]) -> Ints:
        fits, filled, credible = np.array([reading[1:] for reading in readings], int).transpose(1, 2, 0)
        sources = blocks.octets.unsigned(EXTENSIBLE.ends(blocks.octets, blocks.start + HEADER), 2)
        votes = filled + credible
        for source in np.unique(sources).tolist():
            own = sources == source
            votes[own] = self._votes[category, source] = self._votes.get((category, source), 0) + votes[own].sum(axis=0)
        merit = (fits + credible) * (votes.max() + 1) + votes
        best = merit == merit.max(axis=1, keepdims=True)
        for block in np.flatnonzero((best * credible).sum(axis=1) > 1)[:1]:
            first, *others = (name for name, tied in zip(LAYOUTS[category], best[block], strict=True) if tied)
            self._note(f"CAT{category:03} fits editions {first} and {' and '.join(others)} alike; {first} was assumed")
        return merit.argmax(axis=1)


def _reading(category: int, edition: str, blocks: Blocks) -> _Reading:
    layout, data = LAYOUTS[category][edition], blocks.octets.data
    found = split(layout, blocks.octets, blocks.start, blocks.end)
    fits = found.sound | (blocks.cut & (np.bincount(found.block, minlength=len(blocks.start)) > 0))
    block, start, end = (column[fits[found.block]] for column in found[:3])
    reports = interpret(category, edition, Items(layout, blocks.octets, start))
    reports["block"], reports["start"], reports["received"] = blocks.start[block], start, blocks.received[block]
    reports["digest"] = [hash(data[first:last]) for first, last in zip(start.tolist(), end.tolist(), strict=True)]
    credible = fits & (category == 21)
    credible[block[~((reports["address"] > 0) & (reports["time_of_day"] <= DAY) & (abs(reports["lat"]) <= 90))]] = False
    return _Reading(reports, fits, found.filled, credible)
