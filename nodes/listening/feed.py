"""What a source of live plots gives."""

import logging
from collections import Counter
from typing import NamedTuple, Protocol

from stream_fusion.domain.plots import Plots

GATHERING = 0.05
"""Seconds for which plots are gathered into one batch: little latency, and at most twenty messages a second."""

_log = logging.getLogger(__name__)


class Batch(NamedTuple):
    plots: Plots
    service_times: dict[str, float]
    """By node, the time of its latest service message."""
    drained: bool
    """Whether nothing more was waiting to be read."""
    last: bool = False
    cut_off: frozenset[str] = frozenset()
    """The nodes whose connection is down, and whose sky is therefore not known to be empty."""


class Feed(Protocol):
    @property
    def skipped(self) -> Counter[str]:
        """What was left out, by reason."""

    def read(self, last: bool) -> Batch:
        """What arrives within ``GATHERING``. The ``last`` read also gives what the feed was holding back."""


class JoinedFeed:
    """Datagrams, and the lines that have come over connections in the meantime."""

    def __init__(self, datagrams: Feed, lines: Feed) -> None:
        self._datagrams, self._lines = datagrams, lines

    @property
    def skipped(self) -> Counter[str]:
        return self._datagrams.skipped + self._lines.skipped

    def read(self, last: bool) -> Batch:
        first, second = self._datagrams.read(last), self._lines.read(last)
        plots = Plots.concatenate([first.plots, second.plots])
        return Batch(plots, first.service_times, first.drained and second.drained, cut_off=second.cut_off)


def say(text: str) -> None:
    """Tell the operator what had to be assumed."""
    _log.warning("%s.", text[0].upper() + text[1:], extra={"event": "assumed"})
