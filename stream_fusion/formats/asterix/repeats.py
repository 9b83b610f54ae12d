"""Records that a redundant network delivers a second time."""

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Ints, Records

REPEAT_SPAN = 0.4
"""Seconds within which two equal records are one: less than a scan, more than two networks differ in delay."""


class Repeats:
    REMEMBERED = 20_000
    """Records, at least: seconds of the busiest feed, whose second copy follows within milliseconds."""

    def __init__(self) -> None:
        self._digests: Ints = np.empty(0, np.int64)
        self._times: Floats = np.empty(0)

    def among(self, reports: Records) -> Bools:
        """Which of these timed reports have come before."""
        digests, times = _distinct(reports["digest"] ^ reports["source"], reports["block"]), reports["time"]
        near = self._times > times.min(initial=np.inf) - REPEAT_SPAN
        every_digest, every_time = np.append(self._digests[near], digests), np.append(self._times[near], times)
        order = np.argsort(every_digest, kind="stable")
        repeated = np.zeros(len(order), bool)
        repeated[order[1:]] = (np.diff(every_digest[order]) == 0) & (abs(np.diff(every_time[order])) < REPEAT_SPAN)
        repeated = repeated[len(order) - len(reports) :]
        self._digests = np.append(self._digests, digests[~repeated])[-self.REMEMBERED :]
        self._times = np.append(self._times, times[~repeated])[-self.REMEMBERED :]
        return repeated


def _distinct(digests: Ints, block: Ints) -> Ints:
    """Equal records within one block are made to differ: a network doubles whole blocks."""
    if not (block[1:] == block[:-1]).any():
        return digests
    order = np.argsort(digests, kind="stable")
    is_first = np.append(True, (np.diff(digests[order]) != 0) | (np.diff(block[order]) != 0))
    digests[order] += np.arange(len(order)) - np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    return digests
