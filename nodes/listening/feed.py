"""What a source of live plots gives."""

from collections import Counter
from typing import NamedTuple, Protocol

from stream_fusion.domain.plots import Plots

GATHERING = 0.05
"""Seconds for which plots are gathered into one batch: little latency, and at most twenty messages a second."""


class Batch(NamedTuple):
    plots: Plots
    service_times: dict[str, float]
    """By node, the time of its latest service message."""
    drained: bool
    """Whether nothing more was waiting to be read."""
    last: bool = False


class Feed(Protocol):
    skipped: Counter[str]
    """What was left out, by reason."""

    def read(self, last: bool) -> Batch:
        """What arrives within ``GATHERING``. The ``last`` read also gives what the feed was holding back."""
