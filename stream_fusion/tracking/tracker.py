"""The public face of the sliding window."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, Literal

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.frames import Frame
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.tracking.sliding import SlidingWindow


class Tracker:
    """Plots and watermarks in, frames out. The order and batching of ``add`` calls change nothing.

    ``hop`` is the time between window ends; by default the shortest scan period. ``threads`` defaults to the
    machine's cores, and has no effect on the result. ``anonymous`` ignores identities in association.
    """

    def __init__(
        self,
        network: Network,
        *,
        hop: float | None = None,
        model: Literal["motion", "line"] = "motion",
        threads: int | None = None,
        anonymous: bool = False,
    ) -> None:
        self._sliding = SlidingWindow(network, hop=hop, model=model, threads=threads, anonymous=anonymous)
        self.network, self.hop = network, self._sliding.clock.hop

    @property
    def late(self) -> int:
        """How many plots came after their last window had closed."""
        return self._sliding.late

    @property
    def window(self) -> float:
        """Seconds for which a plot's label can still change."""
        return self._sliding.clock.window

    @property
    def time(self) -> float | None:
        """The end of the last closed window."""
        return self._sliding.clock.time

    def add(self, plots: Plots | Any) -> int:
        """Take ``Plots``, or a mapping or DataFrame of columns. Returns how many were too late to be used.

        A batch with an invalid plot or an unknown node raises ``InputError``, and none of it is taken.
        """
        return self._sliding.add(self._as_plots(plots))

    def advance(self, until: float) -> list[Frame]:
        """Close each window that ends at or before ``until``, the time up to which all plots have been added."""
        return list(self.frames(until))

    def frames(self, until: float) -> Iterator[Frame]:
        """``advance``, one window at a time: each is fitted only when it is asked for."""
        return self._sliding.frames(until)

    def finish(self) -> list[Frame]:
        """Close windows until every added plot has been fitted. The tracker can go on afterwards."""
        return self._sliding.finish()

    def run(self, batches: Iterable[Plots | Any]) -> Iterator[Frame]:
        """Track a recording, given as batches that follow one another in time, to its end."""
        for plots in map(self._as_plots, batches):
            if self.add(plots) < len(plots):
                yield from self.frames(math.nextafter(plots.time.max(), -math.inf))
        yield from self.finish()

    def open_labels(self) -> Records:
        """``row`` and ``track_id`` of the fitted plots whose labels no frame has given yet."""
        return self._sliding.open_labels()

    def _as_plots(self, batch: Plots | Any) -> Plots:
        names = self.network.node_names
        return batch if isinstance(batch, Plots) else Plots.from_columns(batch, names[0] if len(names) == 1 else None)
