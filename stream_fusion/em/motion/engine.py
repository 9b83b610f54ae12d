"""One step of the motion model, kernel by kernel."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.domain.frames import LABEL
from stream_fusion.em.motion import alignment, births, calibration, consensus, fit, gating, identity, lifecycle, window
from stream_fusion.em.motion.chain import BATCH
from stream_fusion.em.motion.grid import Grid
from stream_fusion.em.motion.records import MAX_MEMBERS, PROPOSAL
from stream_fusion.em.motion.settings import Settings
from stream_fusion.em.motion.storage import Storage
from stream_fusion.em.motion.surroundings import MAX_NEIGHBOURS

CLEAR_MARGIN = 3.0
"""The log-odds by which a proposal must beat its rival: twenty to one."""
LONG_ENOUGH = 4
"""Plots with which a proposal is taken even though it has a rival."""
BIRTH_ROUNDS = 8
"""In one step; what is left waits for the next."""
PARTS = 8
"""Ranges of work to a thread, so that all finish at about the same time."""
SHARE = 200
"""Groups or seeds that are worth waking a thread for."""


class Engine:
    """Slides the window and fits it. Only work that shares nothing goes to threads, so their number changes nothing."""

    def __init__(self, settings: Settings, nodes: Records, threads: int) -> None:
        self.storage = Storage(settings, nodes)
        self._settings = settings
        self._reach = settings.max_speed * settings.window + settings.cell
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads, "fit")
        self._aligns = bool(settings.align) and len(nodes) > 1
        if settings.align:
            alignment.solve_biases(self.storage.scene, self.storage.alignment, 0.0)

    def step(self, arrivals: Records, end: float, seconds: float) -> Records:
        """Fit the window that ends at ``end``, ``seconds`` after the last. Returns the labels of plots that leave.

        The storage has room for the arrivals.
        """
        storage, clock, scan = self.storage, self.storage.clock, self._settings.scan
        if self._aligns and end // scan != (end - seconds) // scan:
            alignment.solve_biases(storage.scene, storage.alignment, max(scan, seconds))
            alignment.apply_biases(storage.scene)
        # A node's plots are near one another in space, so that tracks find them near one another in memory.
        arrivals = arrivals.take(arrivals["node"].argsort(kind="stable"))
        window.admit(storage.scene, storage.maps, arrivals, end, seconds)
        self._link(clock["fresh_plot"], 0)
        self._fit()
        window.map_clutter(storage.scene, storage.maps)
        first_new = clock["track_count"]
        self._start_tracks()
        if clock["track_count"] > first_new:
            # A new track may have a better claim to plots that others hold: link it to them all, and fit again.
            fit.refit_tracks(storage.scene, first_new)
            self._link(clock["first_plot"], first_new)
            fit.refit_tracks(storage.scene, first_new)
            self._fit()
        lifecycle.review_tracks(storage.scene)
        cells = storage.grid(clock["track_count"], self._reach)
        identity.settle_identities(storage.scene, cells, storage.scratch()[0])
        calibration.calibrate(storage.scene, storage.alignment)
        labels = np.empty(clock["plot_count"] - clock["first_plot"], LABEL)
        return labels[: window.retire(storage.scene, end - self._settings.window, labels)].copy()

    def _link(self, first_plot: int, first_track: int) -> None:
        storage = self.storage
        plots = storage.clock["plot_count"] - first_plot
        cells = storage.grid(plots, self._settings.cell)
        while first_track < storage.clock["track_count"]:
            storage.reserve_looks(plots + BATCH)
            first_track = gating.link_plots(storage.scene, cells, storage.scratch()[0], first_plot, first_track)

    def _fit(self) -> None:
        scene, (members, starts, place, _) = self.storage.scene, self.storage.scratch()
        groups = fit.find_groups(scene, members, starts, place)
        self._share_out(groups, lambda first, last: fit.fit_groups(scene, members, starts, first, last))

    def _start_tracks(self) -> None:
        """Start tracks from the clear proposals first: the plots that they take may settle the others.

        Targets in trail need this, since each plot also lines up with the earlier ones of the target ahead.
        """
        storage, clock = self.storage, self.storage.clock
        cells, seeds = storage.grid(clock["plot_count"] - clock["first_plot"], self._reach), storage.scratch()[0]
        seeds = seeds[: consensus.index_unexplained(storage.scene, cells, seeds)]
        proposals = self._propose(cells, seeds)
        consensus.map_stillness(storage.scene, storage.maps, seeds, proposals)
        for _ in range(BIRTH_ROUNDS):
            proposals = proposals[proposals["score"] > math.log(self._settings.propose)]
            clear = proposals["margin"] > CLEAR_MARGIN
            if not clear.any():
                break
            self._accept(proposals[clear])
            proposals = self._propose(cells, proposals["member"][~clear, 0])
        good = proposals["score"] > math.log(self._settings.propose)
        self._accept(proposals[good & (proposals["count"] >= LONG_ENOUGH)])

    def _accept(self, proposals: Records) -> None:
        if len(proposals):
            storage, chosen = self.storage, np.empty(len(proposals), bool)
            births.choose_proposals(storage.scene, proposals, (-proposals["score"]).argsort(kind="stable"), chosen)
            storage.reserve_tracks(len(proposals))
            storage.reserve_looks(int(proposals["count"][chosen].sum()) + len(proposals) * (BATCH + 1))
            births.start_tracks(storage.scene, proposals[chosen])

    def _propose(self, cells: Grid, seeds: Ints) -> Records:
        scene, proposals = self.storage.scene, np.empty(len(seeds), PROPOSAL)

        def propose(first: int, last: int) -> None:
            found, ratios = np.empty(len(cells.key), np.int64), np.empty(MAX_NEIGHBOURS + MAX_MEMBERS)
            trial = np.empty(2, PROPOSAL)
            consensus.propose(scene, cells, seeds[first:last], proposals[first:last], found, ratios, trial)

        if len(seeds):
            self._share_out(len(seeds), propose)
        return proposals

    def _share_out(self, count: int, work: Callable[[int, int], None]) -> None:
        """Call ``work(first, last)`` on ranges that cover ``count`` items."""
        parts = min(count // SHARE, PARTS * self._threads)
        if parts < 2 or self._threads == 1:
            work(0, count)
            return
        ranges = iter(list(pairwise(count * part // parts for part in range(parts + 1))))

        def take_turns() -> None:
            for bounds in ranges:
                work(*bounds)

        # This thread works too: a core that goes idle is slow to come back.
        others = [self._pool.submit(take_turns) for _ in range(min(self._threads, parts) - 1)]
        take_turns()
        for other in others:
            other.result()
