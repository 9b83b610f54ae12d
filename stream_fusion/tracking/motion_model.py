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
from stream_fusion.em.motion import admission, report
from stream_fusion.em.motion.engine import Engine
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
            _warm_up("cloud" if any(node.kind == "cloud" for node in network.nodes) else "plots")

    @property
    def idle(self) -> bool:
        """Lost tracks do not count, if the longest run of empty windows would outlast the memory of them."""
        store = self.engine.storage
        settings, tracks = store.scene.settings[0], store.scene.tracks[: store.progress.track_count]
        memory = settings.coast or settings.lifetime * tracks["beat"]
        forgotten = tracks["confirmed"] & ~tracks["shown"] & (memory < LONGEST_IDLE_RUN * self._hop)
        return bool(store.progress.first_plot == store.progress.next_plot and forgotten.all())

    def fit(self, arrivals: Records, number: int, end: float) -> Frame:
        arrivals, done, progress = rows(arrivals), [], self.engine.storage.progress
        if progress.fresh_plot and end - progress.now > LONGEST_IDLE_RUN * self._hop:
            progress.track_count = 0
        if len(arrivals) or progress.track_count or progress.first_plot < progress.next_plot:
            done = [self.engine.step(*step) for step in self._steps(arrivals, end)]
        plots, labels = joined([step[0] for step in done], CLUSTERED), joined([step[1] for step in done], LABEL)
        tracks, seen_by, nodes = self._report()
        return Frame(number, end, tracks, seen_by, plots, labels, nodes)

    def open_labels(self) -> Records:
        return by_name(motion_state.open_labels(self.engine.storage), LABEL)

    def snapshot(self) -> dict[str, np.ndarray]:
        return motion_state.snapshot(self.engine.storage)

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.engine.storage = Storage(self.engine.storage.scene.settings, self._blank_nodes.copy(), self.engine.threads)
        motion_state.restore(self.engine.storage, state)
        self.engine.storage.prepare(0)

    def _steps(self, arrivals: Records, end: float) -> Iterator[tuple[Records, float, float]]:
        """A hop in steps, each with its plots, its end and its length. Only the last may be empty."""
        scene = self.engine.storage.scene
        steps = max(math.ceil(self._hop / admission.longest_step(scene.settings, scene.nodes, arrivals) - 0.25), 1)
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

    def _report(self) -> tuple[Records, Bools, Records]:
        engine, scene, work = self.engine, self.engine.storage.scene, self.engine.storage.work
        nodes = np.empty(len(scene.nodes), NODE_ESTIMATE)
        listed, named = report.list_reported(scene, rows(nodes), work.slots, work.places)
        ids = work.places[:listed]
        count = report.rank(scene.tracks, work.slots, ids, ids.argsort(kind="stable"), work.moves)
        tracks = np.zeros(count, TRACK)
        seen_by, keys = np.zeros((count, len(nodes)), bool), np.empty((count, identity_keys.WORDS), np.int64)
        arguments = scene, work.slots[:listed], work.moves, rows(tracks), seen_by, keys, work.hypotheses
        engine.share(report.report_tracks, engine.parts(count), *arguments)
        if named:
            identity_keys.fill_texts(tracks, keys)
        return tracks, seen_by, nodes


@cache
def _warm_up(kind: str) -> None:
    """Track one target under two nodes, which loads or compiles every kernel that such nodes need."""
    network = Network(
        "warm", (Node("a", 1.0, sigma_position=1.0), Node("b", 1.0, sigma_position=1.0, kind=kind)), 10.0, 1.0
    )
    model, locator = MotionModel(network, 1.0, 1, False, warm=False), Locator(network)
    for second in range(6):
        plots = Plots.from_columns({"time": second, "node": ["a", "b"], "x": 100.0, "y": second, "mmsi": "1" * 9})
        model.fit(locator.locate(plots, plots.node), second, float(second))
