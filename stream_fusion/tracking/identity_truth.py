"""The identities of plots as their true targets, for scoring tracks that were made without them."""

from collections.abc import Iterable

import numpy as np

from stream_fusion.domain.arrays import Ints
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.scoring_tables import NOT_SCORED

LONGEST_SILENCE = {"address": 120.0, "mmsi": 600.0, "callsign": 120.0, "mode_a": 120.0}
"""Seconds, after which an identity is a new target: it has left and come back. A moored ship reports every 180 s."""
SHARED_CODES = ("0000", "1000", "1200", "2000", "7000")
"""Mode A codes that many aircraft have at once."""

_BEST_FIRST = (("address", "mmsi"), ("callsign",), ("mode_a",))


def targets_by_identity(batches: Iterable[Plots]) -> tuple[Ints, Ints]:
    """The plots' rows in order, and each one's target as a number, or ``NOT_SCORED`` where it has no identity."""
    plots = Plots.concatenate(list(batches))
    names = next((names for names in _BEST_FIRST if plots.optional.keys() & names), None)
    if names is None:
        raise InputError("no plot has an address, an MMSI, a callsign or a Mode A code to take as the truth")
    targets = np.full(len(plots), NOT_SCORED)
    for name in names:
        named = ~np.isin(plots[name], ["", *(SHARED_CODES if name == "mode_a" else ())]) & (targets == NOT_SCORED)
        order = np.flatnonzero(named)[np.lexsort([plots.time[named], plots[name][named]])]
        texts, begins = plots[name][order], np.ones(len(order), bool)
        begins[1:] = (texts[1:] != texts[:-1]) | (np.diff(plots.time[order]) > LONGEST_SILENCE[name])
        targets[order] = targets.max(initial=0) + np.cumsum(begins)
    by_row = np.argsort(plots.row)
    return plots.row[by_row], targets[by_row]
