"""``python -m stream_fusion.tracking.precompile`` fills the cache of kernels, for an image build or a test run."""

import numpy as np

from stream_fusion.domain.plots import Plots
from stream_fusion.em.lines import fit_lines
from stream_fusion.formats.network_file import parse_network
from stream_fusion.formats.outputs.csv_text import Numbers, join_rows
from stream_fusion.formats.tables.scanner import scan
from stream_fusion.tracking import revisits
from stream_fusion.tracking.smoothing import SmoothingWindow
from stream_fusion.tracking.tracker import Tracker

_NETWORK = {
    "name": "precompile",
    "targets": {"max_speed": 10.0, "max_acceleration": 1.0},
    "nodes": {"radar": {"sigma_position": 1.0, "scan_period": 1.0, "kind": "cloud"}},
}


def precompile() -> None:
    time = np.arange(30.0)
    x, y = 5 * time, 100 + time + np.sin(time)
    fit_lines(x, y)
    fit_lines(x, y, 1, init="paper")
    for model in ("line", "motion"):
        list(Tracker(parse_network(_NETWORK, "network"), model=model).run([{"time": time, "x": x, "y": y}]))
    smoothing = SmoothingWindow(parse_network(_NETWORK, "network"))
    smoothing.add(Plots.from_columns({"time": time, "x": x, "y": y}, "radar"))
    list(smoothing.finish())
    revisits.warm_up()
    scan([], 0, {})
    join_rows([Numbers(time, 0)])


if __name__ == "__main__":
    precompile()
