"""The motion model, as the tracker sees it."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from stream_fusion.domain import identity_keys
from stream_fusion.domain.arrays import Bools, Records, by_name, joined
from stream_fusion.domain.frames import CLUSTERED, LABEL, NODE_ESTIMATE, TRACK, Frame
from stream_fusion.domain.locate import Locator
from stream_fusion.domain.network import Network, Node
from stream_fusion.domain.plots import Plots
from stream_fusion.em.jit import rows
from stream_fusion.em.motion import admission, records, report
from stream_fusion.em.motion.engine import Engine
from stream_fusion.em.motion.lifecycle import NAMED_MEMORY
from stream_fusion.em.motion.storage import Storage
from stream_fusion.tracking import motion_state
from stream_fusion.tracking.model import LONGEST_IDLE_RUN
from stream_fusion.tracking.motion_settings import node_records, settings_for


class MotionModel:
    """Trajectories in space and time, with clutter. See ``Model`` for the methods."""

    def __init__(self, network: Network, hop: float, threads: int, anonymous: bool, warm: bool = True) -> None:
        settings = settings_for(network, hop, anonymous)
        self.window, self._hop = float(settings["window"][0]), hop
        self._blank_nodes = node_records(network)
        self.engine = Engine(settings, self._blank_nodes.copy(), threads)
        if warm:
            _warm_up()

    @property
    def idle(self) -> bool:
        """Lost tracks do not count, if the longest run of empty windows would outlast the memory of them."""
        store = self.engine.storage
        settings, tracks = store.scene.settings[0], store.scene.tracks[: store.progress["track_count"]]
        memory = settings.coast or settings.memory * NAMED_MEMORY * tracks["beat"]
        forgotten = tracks["confirmed"] & ~tracks["shown"] & (memory < LONGEST_IDLE_RUN * self._hop)
        return bool(store.progress["first_plot"] == store.progress["next_plot"] and forgotten.all())

    def fit(self, arrivals: Records, number: int, end: float) -> Frame:
        arrivals, done, progress = rows(arrivals), [], self.engine.storage.progress
        if progress["fresh_plot"] and end - progress["now"] > LONGEST_IDLE_RUN * self._hop:
            progress["track_count"] = 0
        if len(arrivals) or progress["track_count"] or progress["first_plot"] < progress["next_plot"]:
            done = [self.engine.step(*step) for step in self._steps(arrivals, end)]
        plots, labels = (joined([step[k] for step in done], kind) for k, kind in enumerate((CLUSTERED, LABEL)))
        nodes = np.empty(len(self.engine.storage.scene.nodes), NODE_ESTIMATE)
        report.report_nodes(self.engine.storage.scene, rows(nodes))
        return Frame(number, end, *self._tracks(), plots, labels, nodes)

    def open_labels(self) -> Records:
        return by_name(motion_state.open_labels(self.engine.storage), LABEL)

    def snapshot(self) -> dict[str, np.ndarray]:
        return motion_state.snapshot(self.engine.storage)

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.engine.storage = Storage(self.engine.storage.scene.settings, self._blank_nodes.copy())
        motion_state.restore(self.engine.storage, state)

    def _steps(self, arrivals: Records, end: float) -> Iterator[tuple[Records, float, float]]:
        """A hop in steps, each with its plots, its end and its length. Only the last may be empty."""
        steps = max(math.ceil(self._hop / admission.longest_step(self.engine.storage.scene, arrivals) - 0.25), 1)
        start, before = 0, end - self._hop
        for remaining in range(steps - 1, -1, -1):
            until = end - remaining * self._hop / steps
            stop = int(arrivals["time"].searchsorted(until, "right")) if remaining else len(arrivals)
            cuts = [start, stop]
            if steps > 1 and stop > start and arrivals["time"][start] == arrivals["time"][stop - 1]:
                # Looks that share one time stamp can only be told apart by their nodes.
                cuts[1:1] = start + 1 + np.flatnonzero(np.diff(arrivals["node"][start:stop]))
            for first, last in pairwise(cuts if stop > start or not remaining else ()):
                yield arrivals[first:last], until, until - before
                start, before = stop, until

    def _tracks(self) -> tuple[Records, Bools]:
        store = self.engine.storage
        room = int(store.progress["track_count"])
        slots, ids = store.scratch("slots", room, np.int64), store.scratch("ids", room, np.int64)
        slots = slots[ids[: report.list_reported(store.scene, slots, ids)].argsort(kind="stable")]
        count = report.drop_namesakes(store.scene, slots)
        tracks, seen_by = np.zeros(count, TRACK), np.zeros((count, len(store.scene.nodes)), bool)
        keys, spare = (
            np.empty((count, identity_keys.WORDS), np.int64),
            store.scratch("spare", count, records.HYPOTHESIS),
        )
        self.engine.share(report.report_tracks, 0, count, store.scene, slots, rows(tracks), seen_by, keys, spare)
        identity_keys.fill_texts(tracks, keys)
        return tracks, seen_by


@cache
def _warm_up() -> None:
    """Track one target under two nodes, which loads or compiles every kernel."""
    network = Network(
        "warm", (Node("a", 1.0, sigma_position=1.0), Node("b", 1.0, sigma_position=1.0, kind="cloud")), 10.0, 1.0
    )
    model, locator = MotionModel(network, 1.0, 1, False, warm=False), Locator(network)
    for second in range(6):
        plots = Plots.from_columns({"time": second, "node": ["a", "b"], "x": 100.0, "y": second})
        model.fit(locator.locate(plots, plots.node), second, float(second))
